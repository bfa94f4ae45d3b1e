import gc
import math
import random
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import salabim as sim

import simrisk
from simrisk.running.plugins import create_simulator
from simrisk_adapters.python.salabim_speed import speed_up
from tests.adapters.running import outcomes, values

INPUTS = {
    "gaps": simrisk.fit_distribution(np.random.default_rng(0).exponential(2, 50), "exponential"),
    "service": simrisk.fit_distribution(np.random.default_rng(1).gamma(3, 0.5, 50), "gamma"),
}


class Yieldless(sim.Component):
    def process(self, desk, service):
        self.request(desk)
        self.hold(service)


class Yielding(sim.Component):
    def process(self, desk, service):
        yield self.request(desk)
        yield self.hold(service)


def queue(customer, gaps, service, **environment):
    env = sim.Environment(**environment)
    desk = sim.Resource()
    sim.ComponentGenerator(customer, iat=gaps, number=15, desk=desk, service=service)
    env.run()
    return desk.requesters().length_of_stay.mean()


def own_draws(run, **environment):
    return queue(Yieldless, sim.Exponential(1), sim.Exponential(1), **environment)


@pytest.mark.parametrize("customer", [Yieldless, Yielding])
@pytest.mark.parametrize("callers_mode", [True, False])
def test_streams_in_either_mode_match_lindleys_recursion(customer, callers_mode):
    def recursion(run):
        gaps, services = run.inputs["gaps"].sample(15), run.inputs["service"].sample(15)
        waits = [0.0]
        for gap, service in zip(gaps[1:], services, strict=False):
            waits.append(max(waits[-1] + service - gap, 0))
        return np.mean(waits)

    def model(run):
        return queue(customer, run.inputs["gaps"], run.inputs["service"])

    sim.yieldless(callers_mode)
    try:
        assert values(model, [1, 2], INPUTS) == pytest.approx(values(recursion, [1, 2], INPUTS))
        assert sim.yieldless() is callers_mode
    finally:
        sim.yieldless(True)


@pytest.mark.parametrize(
    "environment",
    [{}, {"do_reset": True}, *({"random_seed": seed} for seed in (42, 2**40, "*", ""))],
)
def test_salabims_distributions_follow_the_runs_seed(environment):
    def model(run):
        gaps = sim.Exponential(run.parameters["gaps"]["mean"])
        return queue(Yieldless, gaps, lambda: np.random.exponential(2), **environment)

    first, other, again = values(model, [1, 2, 1], INPUTS)
    assert first == again != other


def test_results_are_those_of_salabim_alone():
    def model(run):
        return own_draws(run, random_seed=run.seed)

    assert values(model, range(5)) == [model(SimpleNamespace(seed=seed)) for seed in range(5)]


def test_clashing_argument_names_are_still_refused():
    class Clashing(sim.Component):
        def process(self, name):
            pass

    for outcome in outcomes(lambda run: Clashing(env=sim.Environment()), [1, 2]):
        assert "parameter 'name' not allowed" in outcome.error


def test_the_speed_up_leaves_unfamiliar_internals_alone():
    other = SimpleNamespace(_check_overlapping_parameters=lambda obj, names: None)
    before = dict(vars(other))
    with ExitStack() as undo:
        speed_up(other, undo)
        assert vars(other) == before


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize("yields", [False, True])
def test_unfinished_components_end_with_their_run_and_are_freed(yields, fails):
    environments, ended = [], []

    class Waiting(sim.Component):
        def process(self):
            try:
                self.passivate()
            finally:
                ended.append(len(environments))
                self.hold(1)

        def with_yield(self):
            try:
                yield self.passivate()
            finally:
                ended.append(len(environments))
                yield self.hold(1)

    def model(run):
        env = sim.Environment(yieldless=not yields)
        environments.append(weakref.ref(env))
        Waiting(process="with_yield" if yields else "process")
        sim.ComponentGenerator(sim.Component, iat=1)
        env.run(till=5)
        return 1 / (not fails)

    assert [bool(outcome.error) for outcome in outcomes(model, range(3))] == [fails] * 3
    assert ended == [1, 2, 3]
    gc.collect()
    assert [environment() for environment in environments] == [None] * 3


def test_a_nan_hold_fails_at_the_users_line():
    [outcome] = outcomes(lambda run: queue(Yieldless, 1, math.nan))
    assert "a time that is NaN" in outcome.error
    assert "self.hold(service)" in outcome.error
    assert outcome.error.count('File "') == outcome.error.count(__file__)


def test_an_empty_monitors_mean_is_explained():
    [outcome] = outcomes(lambda run: {"wait": sim.Monitor(env=sim.Environment()).mean()})
    assert '"wait" is NaN' in outcome.error


def test_trace_and_animation_are_off(capsys):
    def model(run):
        env = sim.Environment(trace=True, animate=True)
        env.trace(True)
        env.animate(True)
        env.animation_parameters(True, speed=2)
        env.run(till=1000)
        return env.now()

    assert values(model) == [1000]
    assert capsys.readouterr().out == ""


def test_threads_do_not_disturb_each_other():
    expected = values(own_draws, range(20))
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(lambda _: values(own_draws, range(20)), range(3))) == [expected] * 3


def test_salabim_is_put_back_even_after_a_file_sets_the_mode(tmp_path):
    def state():
        owners = sys.modules[sim.Environment.__module__], sim.Environment, sim.Component
        return [dict(vars(owner)) for owner in owners], sim.default_env(), random.getstate()

    (tmp_path / "old.py").write_text(
        "import salabim as sim\nsim.yieldless(False)\n"
        "class Car(sim.Component):\n    def process(self):\n        yield self.hold(3)\n"
        "def run(run):\n    env = sim.Environment()\n    Car()\n    env.run()\n    return env.now()"
    )
    sim.Environment()
    before = state()
    assert values(create_simulator("salabim", {"target": "old.py:run"}, tmp_path), [1, 2]) == [3, 3]
    assert state() == before


LATE_IMPORTS = """
import random, sys
from running import values

ended = []

def model(run):
    before = random.random()
    import salabim as sim, simpy
    after = random.random()

    class Car(sim.Component):
        def process(self):
            yield self.hold(sim.Uniform(0, 1))

    def job():
        try:
            yield other.timeout(9)
        finally:
            ended.append(run.seed)

    env = sim.Environment(trace=True)
    Car()
    env.run()
    other = simpy.Environment()
    other.process(job())
    other.run(1)
    return before + after + env.now()

assert "salabim" not in sys.modules and "simpy" not in sys.modules
random.seed(8)
first, other, again = values(model, [1, 2, 1])
assert first == again != other
assert ended == [1, 2, 1]
assert random.random() == random.Random(8).random()
assert sys.modules["salabim"].yieldless()
assert values(model, [1, 2, 1], workers=2) == [first, other, again]
"""


def test_libraries_first_imported_inside_the_model():
    command = [sys.executable, "-c", LATE_IMPORTS]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
