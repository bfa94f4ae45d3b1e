import ctypes
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from collections import Counter

import pytest

import simrisk
from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from simrisk.running.plugins import as_simulator
from tests.waiting import until, until_ended

SPECS = [RunSpec(f"r{seed}", seed) for seed in range(60)]


def execute(model, log, specs=SPECS, **where):
    """The outputs and errors by seed, and how often each run was started."""

    def logged(run):
        with log.open("a") as file:
            file.write(f"{run.seed}\n")
        return model(run, log.read_text().split().count(str(run.seed)))

    with open_executor(as_simulator(logged), {}, **where) as executor:
        outcomes = list(executor.run(specs))
    assert not multiprocessing.active_children()
    assert sorted(o.id for o in outcomes) == sorted(spec.id for spec in specs)
    answers = {int(o.id[1:]): o.error or o.outputs["output"] for o in outcomes}
    return answers, Counter(map(int, log.read_text().split()))


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_a_crash_fails_only_its_own_run_and_a_passing_one_fails_none(tmp_path):
    def model(run, attempt):
        time.sleep(0.001)
        if run.seed == 20:
            ctypes.string_at(0)
        if run.seed == 21 and attempt == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        return run.seed

    answers, starts = execute(model, tmp_path / "log", workers=2)
    assert "worker process died of SIGSEGV" in answers.pop(20)
    assert answers == {seed: seed for seed in range(60) if seed != 20}
    assert {seed: n for seed, n in starts.items() if n > 1} == {20: 2, 21: 2}


def test_a_crash_among_very_quick_runs_is_traced_to_the_right_one():
    specs = [RunSpec(f"r{seed}", seed) for seed in range(3000)]
    simulator = as_simulator(lambda run: os._exit(3) if run.seed == 1500 else run.seed)
    with open_executor(simulator, {}, 2) as executor:
        outcomes = list(executor.run(specs))
    assert [o.id for o in outcomes if "died with exit status 3" in (o.error or "")] == ["r1500"]
    assert sorted(o.outputs["output"] for o in outcomes if not o.error) == [
        seed for seed in range(3000) if seed != 1500
    ]


def test_the_time_limit_ends_compiled_code_and_what_it_started(tmp_path):
    def model(run, attempt):
        time.sleep(0.001)
        if run.seed == 5:
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            (tmp_path / f"{child.pid}.pid").touch()
            re.match("(a+)+$", "a" * 99 + "b")  # never lets another thread run
        return run.seed

    # The batch that waits behind the hung one is more than a pipe holds.
    specs = [RunSpec(s.id, s.seed, options={"ballast": bytes(100_000)}) for s in SPECS]
    answers, starts = execute(model, tmp_path / "log", specs, time_limit=3)
    assert "time limit of 3 s" in answers.pop(5)
    assert answers == {seed: seed for seed in range(60) if seed != 5}
    assert starts[5] == 2
    pids = [file.stem for file in tmp_path.glob("*.pid")]
    assert len(pids) == 2
    until_ended(pids)


def test_only_what_may_pass_is_tried_again(tmp_path):
    def model(run, attempt):
        value = run.rng.random()
        if run.seed == 1 and attempt < 3:
            raise MemoryError if attempt == 1 else ConnectionResetError
        if run.seed == 2:
            raise OSError("no disk")
        if run.seed == 3:
            raise ValueError("wrong")
        return float("nan") if run.seed == 4 else value

    answers, starts = execute(model, tmp_path / "log", SPECS[:5])
    assert starts == {0: 1, 1: 3, 2: 3, 3: 1, 4: 1}
    assert answers[1] == simrisk.Run(SPECS[1], {}).rng.random()
    assert answers[2].startswith("It raised OSError: no disk")


def test_a_model_that_crashes_as_it_loads():
    class Broken(simrisk.Simulator):
        def prepare(self):
            os._exit(7)

        def run(self, run):
            return 0

    with (
        pytest.raises(simrisk.SimulatorError, match="while loading the model with exit status 7"),
        open_executor(Broken(), {}, time_limit=600) as executor,
    ):
        list(executor.run(SPECS))


def test_slow_runs_are_yielded_alone_and_quick_ones_are_not_lost_to_ctrl_c():
    with open_executor(as_simulator(lambda run: time.sleep(0.001) or 0), {}) as executor:
        assert [len(batch) for batch in executor.batches(SPECS[:5])] == [1] * 5

    def model(run):
        if run.seed == 40:
            raise KeyboardInterrupt
        return 0

    seen = []
    with pytest.raises(KeyboardInterrupt), open_executor(as_simulator(model), {}) as executor:
        seen.extend(outcome.id for outcome in executor.run(SPECS))
    assert seen == [spec.id for spec in SPECS[:40]]


def test_ctrl_c_yields_what_has_finished(tmp_path):
    def model(run):
        time.sleep(0.001)
        while run.seed == 2 and not (tmp_path / "go").exists():
            time.sleep(0.01)
        if run.seed == 3:
            (tmp_path / "stuck").touch()
            time.sleep(600)
        return 0

    def interrupt(executor):
        for outcome in executor.run(SPECS):
            seen.append(outcome.id)
            if outcome.id == "r1":
                (tmp_path / "go").touch()
                until((tmp_path / "stuck").exists)
                signal.raise_signal(signal.SIGINT)
                seen.append("stored")

    seen = []
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with (
            pytest.raises(KeyboardInterrupt),
            open_executor(as_simulator(model), {}, time_limit=900) as executor,
        ):
            interrupt(executor)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert seen == ["r0", "r1", "stored", "r2"]
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("limit", [0, -1, "5", float("nan")])
def test_a_wrong_time_limit(limit):
    with pytest.raises(simrisk.InputError, match=r"time_limit.*above 0"):
        open_executor(as_simulator(lambda run: 0), {}, time_limit=limit)
