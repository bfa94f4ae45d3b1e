"""The story that `make demo` tells: the model differs, is calibrated, and staffs the help line."""

import json
import re
import runpy
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "examples" / "help_line"
GENERATOR = runpy.run_path(str(FOLDER / "generate_log.py"))


@pytest.fixture
def result_of(command, tmp_path):
    """Runs a copy of one of the demo's studies, on a smaller budget."""

    def run(name, budget):
        shutil.copytree(FOLDER, tmp_path / "demo", ignore=shutil.ignore_patterns("*-results"))
        path = tmp_path / "demo" / name
        path.write_text(re.sub(r"budget = \d+", f"budget = {budget}", path.read_text()))
        done = command("run", path, "--out", "out")
        assert done.returncode == 0, done.stderr
        return json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))

    return run


def verdicts(result):
    return {name: check["verdict"] for name, check in result["validation"].items()}


def test_the_generator_reproduces_the_log():
    assert GENERATOR["log"]().encode() == (FOLDER / "generated_calls.csv").read_bytes()


def test_make_runs_the_two_studies_in_turn():
    studies = re.findall(r"simrisk run (\S+)", (ROOT / "Makefile").read_text("utf-8"))
    assert [ROOT / study for study in studies] == [FOLDER / "check.toml", FOLDER / "staffing.toml"]


def test_the_model_as_written_differs_from_the_log(result_of):
    result = result_of("check.toml", budget=120)
    assert verdicts(result) == dict.fromkeys(["wait", "abandoned", "wait_by_hour"], "differs")
    assert all(check["simulated"] < check["logged"] for check in result["validation"].values())


def test_calibration_finds_the_hidden_time_and_one_more_agent_is_chosen(result_of):
    result = result_of("staffing.toml", budget=600)
    low, high = result["calibration"]["WRAP_UP"]["interval"]
    assert 1 < low < GENERATOR["WRAP_UP_SECONDS"] / 60 < high < 2
    assert verdicts(result) == {"wait": "consistent", "abandoned": "consistent"}
    assert result["choice"]["fails"] == ["EXTRA_AGENTS=0"]
    assert result["choice"]["possibly_best"] == ["EXTRA_AGENTS=1"]
