import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from functools import partial

import numpy as np
import pytest

from benchmarks import infinite_server as mtm
from simrisk import InputError, SimulatorError, Study, fit_distribution, quantify, read_runs
from simrisk.study import ledger_of
from simrisk.workflows.resume import stored
from tests.waiting import PATIENCE_SECONDS, until

INPUTS = mtm.QUICK.inputs()
LOGGING = """
import os, time
def run(run):
    path = os.path.join(os.path.dirname(__file__), "started.log")
    with open(path, "a") as log:
        log.write(run.id + "\\n")
    with open(path) as log:
        is_held = len(log.readlines()) >= float(os.environ.get("HOLD_AT", "inf"))
    time.sleep(600 if is_held else 0.005)
    return {"work": run.inputs["service"].sample(5).sum()}
"""


def started(folder):
    log = folder / "started.log"
    return log.read_text().split() if log.exists() else []


def launch(folder, runs, **settings):
    """The real command, once it has started this many runs in all.

    It is held three runs later, so that it cannot finish while the test waits for a processor.
    """
    arguments = [sys.executable, "-m", "simrisk", "run", "study.toml"]
    settings["env"] = os.environ | {"HOLD_AT": str(runs + 3)}
    process = subprocess.Popen(
        arguments, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **settings
    )
    until(lambda: len(started(folder)) >= runs or process.poll() is not None, pause=0.001)
    assert process.returncode is None, process.communicate()
    return process


@pytest.mark.slow
def test_killed_at_random_moments(command, study, tmp_path):
    assert command("run", study(model=LOGGING), "--out", "unbroken").returncode == 0
    (tmp_path / "started.log").unlink()
    chance, kills = random.Random(0), 20
    for moment in sorted(chance.sample(range(1, 140), kills)):
        with launch(tmp_path, max(moment, len(started(tmp_path)) + 1)) as process:
            time.sleep(chance.uniform(0, 0.008))
            process.kill()
    assert "Resuming with" in command("run", "study.toml").stderr
    results = [
        (tmp_path / name / "result.json").read_text() for name in ("unbroken", "study-results")
    ]
    assert results[0] == results[1]
    calls = Counter(started(tmp_path))
    assert len(calls) == len(read_runs(tmp_path / "study-results")) == 150
    assert calls.total() - 150 <= kills * (1 + 3)  # one in flight at each kill, and the checks


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_keeps_every_finished_run(study, tmp_path):
    study(model=LOGGING)
    # A shell's background job starts with this signal ignored.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with launch(tmp_path, 20, preexec_fn=listen) as process:
        process.send_signal(signal.SIGINT)
        so_far, message = (text.decode() for text in process.communicate(timeout=PATIENCE_SECONDS))
    assert (process.returncode, "the same command resumes" in message) == (130, True)
    assert so_far.startswith(("Provisional results", "There are too few runs"))
    assert len(read_runs(tmp_path / "study-results")) >= len(started(tmp_path)) - 1


def test_a_change_is_named_and_the_old_runs_are_kept(command, study, tmp_path):
    assert command("run", study()).returncode == 0
    before = (tmp_path / "study-results" / "result.json").read_text()
    study("seed = 5", model="def run(run): return run.inputs['service'].sample()")
    (tmp_path / "data.csv").write_text("minutes\n1\n2\n3\n")
    refused = command("run", "study.toml")
    assert refused.returncode == 2
    for name in ("the setting seed", "the model (model.py)", 'the data or fit of "service"'):
        assert name in refused.stderr
    assert command("run", "study.toml", "--fresh").returncode == 0
    earlier = tmp_path / "study-results" / "earlier-1"
    assert ((earlier / "result.json").read_text(), len(read_runs(earlier))) == (before, 150)


def test_from_python(tmp_path):
    first = quantify(mtm.from_streams, INPUTS, budget=200, store=tmp_path, options={"n": 1})
    again = quantify(mtm.from_streams, INPUTS, budget=200, store=tmp_path, options={"n": 1})
    runs = read_runs(tmp_path)
    assert (again.to_dict(), len(runs), set(runs["options.n"])) == (first.to_dict(), 200, {1})
    nominal = runs[runs["id"].str.startswith("nominal")]
    assert nominal["outputs.output"].mean() == pytest.approx(
        first.outputs["output"].estimate, rel=0.05
    )
    larger = quantify(mtm.from_streams, INPUTS, budget=400, store=tmp_path, options={"n": 1})
    assert larger.outputs == quantify(mtm.from_streams, INPUTS, budget=400).outputs
    assert len(read_runs(tmp_path)) <= 400 + 0.35 * 200


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"options": {"n": 2}}, "options"),
        ({"method": "taylor"}, "method"),
        ({"bias": "none"}, "bias"),
        ({"model": mtm.from_parameters}, "the model"),
        ({"inputs": INPUTS | {"service": fit_distribution([1, 2, 9], "exponential")}}, '"service"'),
    ],
)
def test_changes_from_python(tmp_path, change, name):
    call = {"model": mtm.from_streams, "inputs": INPUTS, "budget": 100, "store": tmp_path}
    quantify(**call)
    with pytest.raises(InputError, match=f"a change in [^,]*{name}[^,]*,"):
        quantify(**call | change)


def test_a_change_deep_in_an_option_is_noticed(tmp_path):
    call, table = {"budget": 100, "store": tmp_path}, np.zeros(5000)
    quantify(mtm.from_streams, INPUTS, options={"table": table, "n": 1}, **call)
    quantify(mtm.from_streams, INPUTS, options={"n": 1, "table": table.copy()}, **call)
    table[2500] = 1
    with pytest.raises(InputError, match=r"a change in the setting options\.table,"):
        quantify(mtm.from_streams, INPUTS, options={"table": table, "n": 1}, **call)


def test_a_scenario_whose_runs_all_failed_is_not_one_that_stays(tmp_path):
    def model(run):
        return run.rng.exponential(6 / run.options["n"])

    call = {"budget": 100, "store": tmp_path}
    with pytest.raises(SimulatorError, match="division by zero"):
        quantify(model, {}, grid={"n": [1, 0]}, **call)
    runs = read_runs(tmp_path)
    assert set(zip(runs["options.n"], runs["error"].isna(), strict=True)) == {(1, True), (0, False)}
    with pytest.raises(InputError, match=r"a change in the setting options\.n,"):
        quantify(model, {}, grid={"n": [2, 0]}, **call)
    resumed = quantify(model, {}, grid={"n": [1, 2]}, **call)
    assert resumed.to_dict() == quantify(model, {}, grid={"n": [1, 2]}, budget=100).to_dict()


def test_a_second_process_is_turned_away(command, study, tmp_path):
    with stored(ledger_of(Study(INPUTS)), dict, tmp_path / "busy"):
        refused = command("run", study(), "--out", "busy")
    assert (refused.returncode, "Another simrisk" in refused.stderr) == (2, True)


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_loses_nothing(command, study, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"
    arguments = [sys.executable, "-c", f"{limit}; from simrisk.cli import main; main()"]
    full = subprocess.run(
        [*arguments, "run", study(model=LOGGING)], cwd=tmp_path, capture_output=True
    )
    assert (full.returncode, b"The runs in it are safe" in full.stderr) == (1, True)
    assert command("run", "study.toml").returncode == 0
    assert len(started(tmp_path)) <= 150 + 1 + 3
