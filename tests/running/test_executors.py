import multiprocessing
import os
import random
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import simrisk
from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from simrisk.running.plugins import as_simulator
from tests.waiting import PATIENCE_SECONDS

INPUTS = {"service": simrisk.fit_distribution(np.random.default_rng(0).gamma(3, 2, 80), "gamma")}
SPECS = [RunSpec(f"r{seed}", seed) for seed in range(200)]


def execute(model, specs=SPECS, workers=1, inputs=None):
    with open_executor(as_simulator(model), inputs or {}, workers) as executor:
        return {outcome.id: outcome for outcome in executor.run(specs)}


def test_workers_give_identical_outcomes_for_a_closure():
    scale = 2.5

    def model(run):
        if run.seed == 3:
            sys.exit("three")
        drawn = run.inputs["service"].sample(5).sum() * scale
        return {"drawn": drawn, "other": random.random() + np.random.rand() + run.rng.random()}

    specs = [
        *SPECS,
        RunSpec("shifted", 1, {"service": np.array([1.0, -1.0])}),
        RunSpec("resampled", 1, resample=4),
    ]
    one, two = (execute(model, specs, workers, INPUTS) for workers in (1, 2))
    assert one.keys() == two.keys() == {spec.id for spec in specs}
    assert one["r3"].error.startswith("It raised SystemExit: three")
    for name, outcome in one.items():
        assert (outcome.outputs, outcome.error) == (two[name].outputs, two[name].error)
        if not outcome.error:
            np.testing.assert_equal(outcome.uses["service"].score, two[name].uses["service"].score)
    assert len({one[name].outputs["drawn"] for name in ("r1", "shifted", "resampled")}) == 3


@pytest.mark.parametrize("workers", [1, 2])
def test_each_process_prepares_and_closes_once_over_all_stages(tmp_path, workers):
    class Logged(simrisk.Simulator):
        def note(self, event):
            with (tmp_path / str(os.getpid())).open("a") as log:
                log.write(event + " ")

        def prepare(self):
            self.note("prepare")

        def run(self, run):
            return os.getpid()

        def close(self):
            self.note("close")

    with open_executor(Logged(), {}, workers) as executor:
        outcomes = [o for stage in (SPECS[:50], [], SPECS[50:]) for o in executor.run(stage)]
    assert sorted(o.id for o in outcomes) == sorted(spec.id for spec in SPECS)
    processes = {int(o.outputs["output"]) for o in outcomes}
    assert (os.getpid() in processes) == (workers == 1)
    assert {int(log.name): log.read_text() for log in tmp_path.iterdir()} == dict.fromkeys(
        processes, "prepare close "
    )


def test_an_error_shows_only_the_users_lines():
    def pick():
        return random.choice([])

    error = execute(lambda run: pick(), SPECS[:1])["r0"].error
    assert error.startswith("It raised IndexError")
    assert "return random.choice([])" in error
    assert error.count('File "') == error.count(__file__) == 2


def test_an_error_shows_its_cause():
    def model(run):
        try:
            return run.inputs["servce"]
        except KeyError as error:
            raise RuntimeError("no input") from error

    error = execute(model, SPECS[:1], inputs=INPUTS)["r0"].error
    assert "RuntimeError: no input" in error
    assert 'Did you mean "service"?' in error


def test_ctrl_c_is_not_a_failed_run():
    def model(run):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        execute(model)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_simulator_that_cannot_start(workers):
    class Unlicensed(simrisk.Simulator):
        def prepare(self):
            raise OSError("no licence")

        def run(self, run):
            return 0

    with pytest.raises(simrisk.SimulatorError, match=r"could not be started.*no licence"):
        execute(Unlicensed(), workers=workers)
    assert not multiprocessing.active_children()


def test_an_unpicklable_model_or_option():
    lock = threading.Lock()
    with pytest.raises(simrisk.SimulatorError, match=r"model.*cannot be sent.*lock.*one worker"):
        execute(lambda run: lock.locked(), workers=2)
    with pytest.raises(simrisk.SimulatorError, match="options cannot be sent"):
        execute(lambda run: 0, [RunSpec("a", 1, options={"lock": lock})], workers=2)


def test_leaving_early_ends_busy_workers():
    simulator = as_simulator(lambda run: time.sleep(600) if run.seed else 0)
    with open_executor(simulator, {}, 2) as executor:
        assert next(executor.run(SPECS)).id == "r0"
        assert len(multiprocessing.active_children()) == 2
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2"])
def test_a_wrong_number_of_workers(workers):
    with pytest.raises(simrisk.InputError, match="whole number, 1 or more"):
        execute(lambda run: 0, workers=workers)


UNGUARDED = """
import os, time
from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from simrisk.running.plugins import as_simulator

def model(run):
    os.write(1, b"running\\n")
    time.sleep(600)

os.write(1, b"top level\\n")
with open_executor(as_simulator(model), {}, 2) as executor:
    list(executor.run([RunSpec(str(seed), seed) for seed in range(9)]))
"""


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_no_worker_outlives_a_script_without_a_main_guard(tmp_path, how):
    (tmp_path / "script.py").write_text(UNGUARDED)
    script = subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        lines = [script.stdout.readline().strip() for _ in range(3)]
        assert lines == ["top level", "running", "running"]
        if how == "ctrl-c":
            os.killpg(script.pid, signal.SIGINT)
        else:
            script.kill()
        # The workers share these pipes, which close only when all of them have ended.
        _, errors = script.communicate(timeout=PATIENCE_SECONDS)
    except BaseException:
        os.killpg(script.pid, signal.SIGKILL)
        raise
    assert errors.count("KeyboardInterrupt") == (how == "ctrl-c")
