import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simrisk
from simrisk.running.progress import progress_lines

CALL_CENTRE = Path(__file__).parents[1] / "examples" / "call_centre"

STUDY = """
budget = 100
[simulator]
adapter = "function"
target = "model.py:run"
[inputs.service]
data = "data.csv"
values = "minutes"
fit = "exponential"
"""
MODEL = """
def run(run):
    return {"work": run.inputs["service"].sample(20).sum()}
"""


@pytest.fixture
def study(tmp_path):
    def write(text=STUDY, model=MODEL):
        (tmp_path / "data.csv").write_text("minutes\n3\n1\n8\n0\n2\n4\n")
        (tmp_path / "model.py").write_text(model, encoding="utf-8")
        (tmp_path / "study.toml").write_text(text)
        return "study.toml"

    return write


def test_the_call_centre_gives_the_same_result_with_one_worker_and_two(command, tmp_path):
    shutil.copytree(CALL_CENTRE, tmp_path / "demo", ignore=shutil.ignore_patterns("*-results"))
    path = tmp_path / "demo" / "study.toml"
    path.write_text(path.read_text().replace("budget = 1000", "budget = 120"))
    one, two = command("run", path), command("run", path, "--workers", 2, "--out", "two")
    assert (one.returncode, two.returncode) == (0, 0), one.stderr + two.stderr
    for phrase in ("wait: ", "95% interval", "Usual interval", "Error from", "Bias"):
        assert phrase in one.stdout
    first = json.loads((tmp_path / "demo" / "study-results" / "result.json").read_text())
    assert first == json.loads((tmp_path / "two" / "result.json").read_text())
    assert first["runs"] == 120


def test_fit_prints_the_inputs(command, study):
    entry = json.loads(command("fit", study(), "--json").stdout)["service"]
    assert (entry["fit"], entry["observations"], entry["mean"]) == ("exponential", 6, 3)
    text = command("fit", study()).stdout
    assert "mean = 3" in text
    assert "only 6 observations" in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "bugdet", 'Did you mean "budget"'),
        ("budget = 100", "budget = 10", "at least 27"),
        ('"function"', '"funktion"', 'Did you mean "function"'),
        ('"minutes"', '"minuets"', 'Did you mean "minutes"'),
        ('"exponential"', '"gamma"', "row 5"),
        ('fit = "exponential"', "where = { minutes = { above = 9 } }", "minutes"),
        ('fit = "exponential"', "where = { minutes = { above = 3 } }", "Too few observations: 2"),
    ],
)
def test_a_users_mistake_exits_with_2(command, study, old, new, message):
    done = command("run", study(STUDY.replace(old, new)))
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_an_unwritable_folder_is_found_before_any_run(command, study):
    done = command("run", study(model="def run(run): raise SystemExit"), "--out", "data.csv/x")
    assert (done.returncode, "Cannot write to the folder" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("body", "message"), [("1 / 0", 'model.py", line 1'), ("float('nan')", "is NaN")]
)
def test_a_failing_simulator_exits_with_1(command, study, body, message):
    done = command("run", study(model=f"def run(run): return {body}"))
    assert done.returncode == 1
    assert message in done.stderr
    assert "simrisk/" not in done.stderr


def test_names_cannot_drive_the_terminal(command, study):
    done = command("run", study(model=MODEL.replace("work", "[red]é\\x1b[2J")))
    assert "[red]é\\x1b[2J: " in done.stdout


def test_help_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "simrisk", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "grpc", "salabim", "simpy"}


def test_check(command, study):
    done = command("check", study())
    assert done.returncode == 0
    assert "The same seed repeats" in done.stdout
    assert "100 runs will take about" in done.stdout
    unseeded = study(model="import os\ndef run(run): return int.from_bytes(os.urandom(4))")
    done = command("check", unseeded)
    assert (done.returncode, done.stdout.count("FAILED")) == (1, 2)
    assert "Check: The simulator is not repeatable" in command("run", unseeded).stderr


def test_a_forgotten_opening_time_is_named(command, study, tmp_path):
    keys = 'data = "log.csv"\ntimes = "at"\n'
    text = 'time_unit = "minutes"' + STUDY[: STUDY.index("data =")] + keys
    (tmp_path / "log.csv").write_text(
        "at\n" + "".join(f"2025-03-13 09:{m:02}\n" for m in range(60))
    )
    done = command(
        "run", study(text, "def run(run): return 1 / len(run.inputs['service'].times(240))")
    )
    assert "nothing arrives before 09:00, and the simulator's time 0 is midnight" in done.stderr


def test_the_version(command):
    assert command("--version").stdout == f"simrisk {simrisk.__version__}\n"


def test_workers_may_be_automatic(command):
    command("init", ".")
    alone, shared = (
        command("run", "study.toml", "--fresh", *more) for more in ([], ["--workers", "auto"])
    )
    assert alone.stdout.split("Saved")[0] == shared.stdout.split("Saved")[0] != ""
    refused = command("run", "study.toml", "--workers", "many")
    assert (refused.returncode, '"auto"' in refused.stderr) == (2, True)


def test_a_log_gets_lines_of_progress_when_they_are_due(capsys):
    progress_lines(2000, seconds=1e6)(5)
    progress_lines(2000, seconds=0)(1500)
    assert capsys.readouterr().err == "Simulating: 1,500 of at most 2,000 runs\n"
