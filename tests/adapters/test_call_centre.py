import runpy
from pathlib import Path

import numpy as np
import pytest

import simrisk
from simrisk.running.plugins import create_simulator
from tests.adapters.running import outcomes

FOLDER = Path(__file__).parents[2] / "examples" / "call_centre"


def days(count, **options):
    """Six hours of 20 calls each, which take 6 minutes on average."""
    service = np.random.default_rng(0).exponential(1, 100)
    inputs = {
        "arrivals": simrisk.fit_arrival_counts([[120]] * 5, [0, 360]),
        "service": simrisk.fit_distribution(6 * service / service.mean(), "exponential"),
    }
    simulator = create_simulator("salabim", {"target": "call_centre.py:run"}, FOLDER)
    return outcomes(simulator, range(count), inputs, options=options)


def test_the_generator_reproduces_the_log():
    log = runpy.run_path(str(FOLDER / "generate_log.py"))["log"]()
    assert log == (FOLDER / "generated_calls.csv").read_text("utf-8")


def test_the_model_agrees_with_erlang_a():
    # With patience as long as service, the number present is Poisson, here with mean 2. The mean
    # queue at two agents is then 4 / e^2, and Little's law gives the wait.
    wait = 4 * np.exp(-2) * 3
    runs = days(80, agents=2, schedule=[1], patience=6)
    assert np.mean([run.outputs["wait"] for run in runs]) == pytest.approx(wait, rel=0.12)
    assert np.mean([run.outputs["abandoned"] for run in runs]) == pytest.approx(wait / 6, rel=0.12)


def test_staffing_changes_the_waits_but_not_the_callers():
    [few], [many] = days(1, agents=2), days(1, agents=60)
    assert few.outputs["wait"] > many.outputs["wait"] == 0
    assert few.uses["service"].exposure == many.uses["service"].exposure
    assert not any(use.read_parameters for use in few.uses.values())
