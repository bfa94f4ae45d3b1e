"""A block of error that owns two inputs, through the default method."""

import numpy as np
import pytest
from scipy import linalg

from simrisk import Run, fit_distribution
from simrisk.analysis.columns import Column
from simrisk.analysis.outcomes import Outcomes
from simrisk.inputs.uncertainty.blocks import Block
from simrisk.methods.auto import auto
from simrisk.methods.plan import Plan
from simrisk.running.run import outcome_of

# Each mean has a standard error of 1. The block makes those of a and c 2 and 1, correlated by 0.6.
INPUTS = {name: fit_distribution([9.0, 11.0] * 50, "exponential") for name in "abc"}
COVARIANCE = np.array([[4, 1.2], [1.2, 1]])


@pytest.fixture(autouse=True)
def shared(monkeypatch):
    block = Block(("a", "c"), 9, linalg.sqrtm(COVARIANCE))
    monkeypatch.setattr("simrisk.designs.space.shared_blocks", lambda inputs, days: [block])


@pytest.mark.parametrize("weights", [(1, 0, 1), (1, 0, -1), (1, 2, 3), (0, 0, 1)])
@pytest.mark.parametrize("drawn", [True, False])
def test_shared_error_has_its_exact_variance(weights, drawn):
    def model(run):
        def mean(name):
            return run.inputs[name].sample(50).mean() if drawn else run.parameters[name]["mean"]

        return sum(
            weight * mean(name) for name, weight in zip("abc", weights, strict=True) if weight
        )

    outcomes = Outcomes()
    stages = auto(Plan(INPUTS, 200, 0, "auto", "mirrored", 0.95), outcomes)
    try:
        while True:
            for spec in (spec for runs in next(stages).runs.values() for spec in runs):
                outcomes.add(spec, [outcome_of(run := Run(spec, INPUTS), model(run))])
    except StopIteration as end:
        variance = end.value.estimates[Column("output")].variance
    shared = np.array(weights[::2]) @ COVARIANCE @ weights[::2]
    assert variance.total == pytest.approx(shared + weights[1] ** 2, rel=0.01)
    assert sum(variance.by_input.values()) == pytest.approx(variance.total)
    assert variance.degrees_of_freedom == pytest.approx(
        9 * (variance.total / shared) ** 2, rel=0.02
    )
