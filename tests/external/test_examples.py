import json
import math
import os
import runpy
import shutil
import subprocess
import sys

import pytest

import simrisk
from benchmarks.queues import single_server_waits
from simrisk.studyfile import load
from simrisk.testing import check_simulator
from tests.external.common import EXAMPLES, QUEUE, failure

OPTIONS = {"customers": 200}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(EXAMPLES / "executables", tmp_path_factory.mktemp("copy") / "my study")


@pytest.fixture(scope="module")
def built(folder):
    compiler = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")
    if not compiler:
        pytest.skip("There is no C compiler on the PATH.")
    subprocess.run([compiler, "-O2", "-o", "mm1", "mm1.c", "-lm"], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def inputs(folder):
    return load(folder / "c.toml").fit_inputs()


@pytest.fixture(scope="module")
def function_form(inputs):
    def queue(run):
        draws = (run.inputs[name].sample(OPTIONS["customers"]) for name in ("gaps", "service"))
        return {"wait": single_server_waits(*draws).mean()}

    return simrisk.quantify(queue, inputs, budget=4000).outputs["wait"]


def test_the_generator_reproduces_the_data(folder):
    table = runpy.run_path(str(folder / "generate_data.py"))["table"]()
    assert table == (folder / "generated_times.csv").read_text("utf-8")


@pytest.mark.parametrize(("study", "budget"), [("c", 2000), ("variates", 1000), ("dakota", 200)])
def test_each_form_agrees_with_the_function(request, folder, inputs, function_form, study, budget):
    if study != "dakota":
        request.getfixturevalue("built")
    file = load(folder / f"{study}.toml")
    result = simrisk.quantify(file.create_simulator(), inputs, budget=budget, options=file.options)
    assert not [warning for warning in result.warnings if "repeatable" in warning]

    def figures(wait):
        return [
            (wait.estimate, math.sqrt(wait.simulation_variance)),
            (wait.input_variance, wait.input_variance_se),
            (wait.bias.estimate, wait.bias.standard_error),
        ]

    pairs = zip(figures(result.outputs["wait"]), figures(function_form), strict=True)
    for (value, error), (expected, its_error) in pairs:
        print(f"{study}: {value:.4f} +- {error:.4f}, function: {expected:.4f} +- {its_error:.4f}")
        assert abs(value - expected) < 3 * math.hypot(error, its_error)


def test_the_c_program_says_when_its_variates_run_out(built):
    simulator = load(built / "variates.toml").create_simulator()
    assert 'ran out of variates for "service". It was sent 200' in failure(simulator, customers=300)


def test_the_ciw_adapter_installs_and_runs_a_study(command, tmp_path, monkeypatch):
    site = tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", site, *offline]
    subprocess.run([*install, EXAMPLES / "ciw_adapter"], check=True)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)

    done = command("run", EXAMPLES / "ciw_adapter" / "study.toml", "--out", "out")
    assert done.returncode == 0, done.stderr
    result = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    # Nearly every arrival is served, and their number is 100 over the mean gap. Its estimate from
    # 100 gaps has a relative standard error of a tenth.
    services = result["outputs"]["services"]
    arrivals = 100 / result["inputs"]["gaps"]["mean"]
    assert services["estimate"] == pytest.approx(arrivals, rel=0.06)
    assert math.sqrt(services["contributions"]["gaps"]) == pytest.approx(arrivals / 10, rel=0.2)


def test_the_ciw_simulator_keeps_the_contract():
    folder = EXAMPLES / "ciw_adapter"
    create = runpy.run_path(str(folder / "simrisk_ciw.py"))["create"]
    simulator = create({"model": "desk.py", "until": 50}, folder)
    check_simulator(
        simulator, QUEUE, options={"servers": 1}, failing_options={"servers": "x"}, workers=1
    )
