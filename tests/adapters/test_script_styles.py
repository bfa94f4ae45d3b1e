"""The examples, each of which is the same queue in another style, and two published models."""

import re
import runpy
import shutil
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pytest

import simrisk
from benchmarks.queues import single_server_waits
from simrisk.studyfile import load
from simrisk.testing import check_adapter
from tests.adapters.running import values
from tests.adapters.scripting import checked

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "examples" / "scripts"
INPUTS = load(FOLDER / "bank.toml").fit_inputs()


def published(name):
    absent = pytest.mark.skipif(not find_spec(name), reason=f"{name} is not installed")
    return pytest.param(f"published/{name}.toml", marks=absent)


def queue(run):
    draws = (run.inputs[name].sample(40) for name in ("gap", "service"))
    return {"wait": single_server_waits(*draws).mean()}


@pytest.mark.parametrize(
    "name", [*sorted(path.name for path in FOLDER.glob("*.toml")), published("openqtsim")]
)
def test_every_style_gives_the_waits_of_lindleys_recursion(name):
    simulator = load(FOLDER / name).create_simulator()
    expected = values(queue, [1, 2, 1], INPUTS)
    # openqtsim's clock starts at the seconds since 1970, which costs it digits.
    tolerance = 1e-5 if "openqtsim" in name else 1e-9
    assert values(simulator, [1, 2, 1], INPUTS) == pytest.approx(expected, rel=tolerance)
    report = checked(simulator, INPUTS)
    assert (report.passed, report.warnings) == (True, [])


@pytest.mark.parametrize("name", ["bank.toml", "salabim_bare.toml"])
def test_a_script_gives_the_variance_and_bias_of_the_function_form(name):
    found, expected = (
        simrisk.quantify(model, INPUTS, budget=150, seed=1).outputs["wait"]
        for model in (load(FOLDER / name).create_simulator(), queue)
    )
    # They meet the same customers, so they agree far within their errors.
    assert found.interval == pytest.approx(expected.interval)
    assert found.input_variance == pytest.approx(expected.input_variance)
    assert found.bias.estimate == pytest.approx(expected.bias.estimate)


@pytest.mark.parametrize("name", [published("treat_sim")])
def test_a_model_that_thins_gets_the_fitted_arrivals(name):
    file = load(FOLDER / name)
    simulator, inputs = file.create_simulator(), file.fit_inputs()
    counts = values(lambda run: len(run.inputs["arrivals"].times()), range(5), inputs)
    assert values(simulator, range(5), inputs) == counts
    report = checked(simulator, inputs)
    assert (report.passed, report.warnings) == (True, [])


def test_the_contract_holds_in_workers_too():
    settings = load(FOLDER / "simpy_modules.toml").simulator.model_extra
    check_adapter("simpy", settings, FOLDER, INPUTS, failing_options={"env": 0})


def test_the_generator_reproduces_the_data():
    for name, text in runpy.run_path(str(FOLDER / "generate_data.py"))["files"]().items():
        assert text == (FOLDER / name).read_text("utf-8")


def test_the_how_to_leads_from_inspect_to_the_answer(command, tmp_path):
    page = (ROOT / "docs" / "scripts.md").read_text("utf-8")
    for name in ("bank.py", "generated_times.csv"):
        shutil.copy(FOLDER / name, tmp_path)
    inspect, check, run = re.findall(r"^    simrisk (.+?)(?: > .+)?$", page, re.MULTILINE)
    printed, edited = re.findall(r"^```toml\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[:2]
    timeless = partial(re.sub, r"takes about \S+", "")
    assert timeless(command(*inspect.split()).stdout) == timeless(printed)
    (tmp_path / "study.toml").write_text(edited, "utf-8")
    for line, shown in zip(
        (check, run), re.findall(r"^```text\n(.*?)^```", page, re.S | re.M), strict=True
    ):
        done = command(*line.split())
        assert done.returncode == 0, done.stderr
        assert shown.split("A run takes")[0] in done.stdout
    assert (tmp_path / "study-results" / "result.json").exists()
    assert (tmp_path / "bank.py").read_bytes() == (FOLDER / "bank.py").read_bytes()
