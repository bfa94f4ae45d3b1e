"""Replayed days reach every kind of simulator, and give the answer of a plain function."""

import json
import sys

import numpy as np
import pytest
from scipy import stats

import simrisk
from simrisk_adapters import Script
from simrisk_adapters.executable import Executable
from tests.methods.days import answer, calls, days, fitted, totals

DAYS = days()
EXACT = totals(DAYS).mean(), stats.sem(totals(DAYS)) ** 2
SCRIPT = """
import random, simpy
env, count = simpy.Environment(), 0
def source():
    global count
    while True:
        yield env.timeout(random.expovariate(7))
        count += 1
env.process(source())
env.run(until=8)
"""
PROGRAM = """
import json, sys
for line in sys.stdin:
    print(json.dumps({"output": len(json.loads(line)["variates"]["arrivals"])}), flush=True)
"""
STUDY = """
budget = 100
[inputs.arrivals]
data = "log.csv"
times = "time"
cycle = 8
cycle_column = "day"
process = "replay"
"""


def figures(output):
    return output.estimate, output.input_variance


def test_an_unedited_script(tmp_path):
    (tmp_path / "model.py").write_text(SCRIPT)
    script = Script(
        tmp_path / "model.py",
        replace={"arrivals": "random.expovariate(7)"},
        outputs={"output": "count"},
    )
    output = answer(script, fitted(DAYS), 100)
    assert (figures(output), output.caveats) == (pytest.approx(EXACT), [])


def test_an_executable(tmp_path):
    (tmp_path / "model.py").write_text(PROGRAM)
    command = [sys.executable, str(tmp_path / "model.py")]
    program = Executable(command, persistent=True, variates={"arrivals": "cycle"})
    output = answer(program, fitted(DAYS), 100)
    assert (figures(output), output.caveats) == (pytest.approx(EXACT), [])


def test_workers_and_a_store(tmp_path):
    first = answer(calls, fitted(DAYS), 100, workers=2, store=tmp_path)
    assert figures(first) == pytest.approx(EXACT)
    assert answer(calls, fitted(DAYS), 100, store=tmp_path) == first
    assert len(simrisk.read_runs(tmp_path)) == 100
    # The pooled times, and so the fitted rate, are the same, but the days are not.
    moved = [np.append(DAYS[0], DAYS[1][-1]), DAYS[1][:-1], *DAYS[2:]]
    with pytest.raises(simrisk.InputError, match='the data or fit of "arrivals"'):
        answer(calls, fitted(moved), 100, store=tmp_path)


def test_export_and_import(command, tmp_path):
    rows = [f"{day},{time}" for day, times in enumerate(DAYS) for time in times]
    (tmp_path / "log.csv").write_text("\n".join(["day,time", *rows]))
    (tmp_path / "study.toml").write_text(STUDY)
    result = tmp_path / "study-results" / "result.json"
    while not result.exists():
        assert command("export", "study.toml", "runs.jsonl").returncode == 0
        runs = map(json.loads, (tmp_path / "runs.jsonl").read_text().splitlines())
        done = ({"id": run["id"], "n": len(run["parameters"]["arrivals"]["times"])} for run in runs)
        (tmp_path / "done.jsonl").write_text("\n".join(map(json.dumps, done)))
        assert command("import", "study.toml", "done.jsonl").returncode == 0
    output = json.loads(result.read_text())["outputs"]["n"]
    assert (output["estimate"], output["input_variance"]) == pytest.approx(EXACT)
