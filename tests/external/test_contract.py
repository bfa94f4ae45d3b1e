import os
import subprocess
import sys
import threading

import pytest

import simrisk
from simrisk.testing import check_adapter, check_simulator
from tests.external.common import QUEUE

MODELS = """
import random

def function(run):
    work = run.inputs["gaps"]() + run.inputs["service"]() + random.random()
    return work / run.options["speed"]

def simpy(run):
    import simpy
    env = simpy.Environment()
    env.timeout(function(run))
    env.run()
    return env.now

def salabim(run):
    import salabim as sim
    class Job(sim.Component):
        def process(self):
            self.hold(function(run) + sim.Uniform(0, 1).sample())
    env = sim.Environment()
    Job()
    env.run()
    return env.now()
"""
PROGRAM = """
import json, sys
for line in sys.stdin:
    run = json.loads(line)
    work = run["variates"]["gaps"][0] + run["parameters"]["service"]["mean"]
    print(json.dumps({"work": work / run["options"]["speed"]}), flush=True)
"""
DRIVER = """
import sys
a, b, c = (float(line.split()[0]) for line in open(sys.argv[1]).readlines()[1:4])
open(sys.argv[2], "w").write(str((a + b) / c))
"""
PYTHON = [sys.executable, "-I", "-S"]
LINES = {"command": [*PYTHON, "program.py"], "variates": {"gaps": 1}}
DAKOTA = {
    "command": [*PYTHON, "driver.py"],
    "protocol": "dakota",
    "variates": {"gaps": 1},
    "variables": {"a": "variates.gaps", "b": "parameters.service.mean", "c": "options.speed"},
    "outputs": ["work"],
}


@pytest.mark.parametrize(
    ("adapter", "settings", "workers"),
    [
        # Workers are slow to start, so each class of simulator meets them once.
        ("function", {"target": "models.py:function"}, 1),
        ("simpy", {"target": "models.py:simpy"}, 1),
        ("salabim", {"target": "models.py:salabim"}, 2),
        ("executable", LINES, 1),
        ("executable", LINES | {"persistent": True}, 2),
        ("executable", DAKOTA, 1),
    ],
)
def test_the_built_in_adapters(tmp_path, adapter, settings, workers):
    for name, source in {"models": MODELS, "program": PROGRAM, "driver": DRIVER}.items():
        (tmp_path / f"{name}.py").write_text(source)
    options = {"options": {"speed": 1}, "failing_options": {"speed": 0}}
    check_adapter(adapter, settings, tmp_path, QUEUE, workers=workers, **options)


class Sound(simrisk.Simulator):
    extra = 0

    def run(self, run):
        if run.options.get("fail"):
            self.fail()
        return {"y": run.inputs["gaps"]() + run.inputs["service"]() + self.extra}

    def fail(self):
        raise ValueError

    def close(self):
        self.extra = 0


class Remembers(Sound):
    def run(self, run):
        self.extra += 1
        return super().run(run)


class Scarred(Sound):
    def fail(self):
        self.extra = 1
        raise ValueError


class Swallows(Sound):
    def fail(self):
        pass


class KeepsALock(Sound):
    def prepare(self):
        self.lock = threading.Lock()


class Wanders(Sound):
    def prepare(self):
        os.chdir("..")


class IgnoresTheSeed(Sound):
    def run(self, run):
        return sum(run.parameters[name]["mean"] for name in QUEUE)


class IgnoresAnInput(Sound):
    def run(self, run):
        return run.inputs["gaps"]()


class ChecksClumsily(Sound):
    def run(self, run):
        if run.checking:
            run.inputs["gaps"]()
        return super().run(run)


class ReturnsText(Sound):
    def run(self, run):
        return {"y": "1"}


def test_a_sound_simulator_passes():
    check_simulator(Sound(), QUEUE, failing_options={"fail": True}, workers=1)


@pytest.mark.parametrize(
    ("faulty", "breach"),
    [
        (Remembers, "in another order"),
        (Scarred, "after a failed run"),
        (Swallows, "must raise an exception"),
        (KeepsALock, "pickle it after close"),
        (Wanders, "working directory"),
        (IgnoresTheSeed, "Different seeds"),
        (IgnoresAnInput, 'input "service"'),
        (ChecksClumsily, "while checking"),
        (ReturnsText, "not one number"),
    ],
)
def test_each_breach_is_found(faulty, breach, scratch, monkeypatch):
    monkeypatch.chdir(scratch)
    with pytest.raises(AssertionError, match=breach):
        check_simulator(faulty(), QUEUE, failing_options={"fail": True}, workers=1)


class Litters(Sound):
    started = None

    def prepare(self):
        command = [*PYTHON, "-c", "import time; time.sleep(600)"]
        Litters.started = Litters.started or subprocess.Popen(command)


def test_a_process_left_running_is_found():
    try:
        with pytest.raises(AssertionError, match="processes that it started"):
            check_simulator(Litters(), QUEUE, workers=1)
    finally:
        Litters.started.kill()
        Litters.started.wait()


def test_plugins_load_without_the_adapters_libraries():
    source = (
        "import sys, simrisk_adapters.executable, simrisk_adapters.umbridge\n"
        "assert not {'jinja2', 'numpy', 'psutil', 'pydantic', 'requests'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", source], check=True)
