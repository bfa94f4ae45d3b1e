"""Inputs and shorthands for the tests of simulators outside the process."""

from pathlib import Path

import simrisk
from simrisk.designs.runs import RunSpec
from tests.adapters.running import outcomes

EXAMPLES = Path(__file__).parents[2] / "examples"
QUEUE = {
    "gaps": simrisk.fit_distribution([1, 2, 3, 2] * 25, "exponential"),
    "service": simrisk.fit_distribution([0.25, 0.75] * 50, "exponential"),
}
INPUTS = QUEUE | {"arrivals": simrisk.fit_arrival_counts([[10, 30]] * 5, [0, 5, 10], merge=False)}


def run(seed=1):
    return simrisk.Run(RunSpec("0", seed), INPUTS)


def outputs(simulator, **options):
    [outcome] = outcomes(simulator, inputs=INPUTS, options=options)
    assert outcome.error is None, outcome.error
    return outcome.outputs


def failure(simulator, **options):
    [outcome] = outcomes(simulator, inputs=INPUTS, options=options)
    assert outcome.error, outcome.outputs
    return outcome.error
