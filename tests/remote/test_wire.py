"""Every kind of input crosses the wire and leaves the outcome that it would locally."""

import numpy as np
import pytest

import simrisk
from simrisk.designs.runs import RunSpec
from simrisk.inputs.registry import input_models
from simrisk.running.run import outcome_of
from simrisk_adapters.grpc.received import execute
from simrisk_adapters.grpc.variates import VariateSender


class Model(simrisk.Simulator):
    def __init__(self, arrivals):
        self.arrivals = arrivals
        self.starts = 0

    def run(self, run):
        self.starts += 1
        stream = run.inputs["x"]
        found = {"mean": run.mean_of("x"), "one": stream(), "sum": stream.sample(700).sum()}
        if self.arrivals:
            found |= {"day": stream.times().sum(), "long": stream.times(432.1).sum()}
        return found | {key: np.sum(value) for key, value in run.parameters["x"].items()}


def across(model, sender, run):
    while True:
        [result] = execute(model, [sender.message(run)])
        if (returned := sender.settle(run, result)) is not None:
            return outcome_of(run, returned)


def fitted(kind):
    rng = np.random.default_rng(0)
    if kind in input_models("arrivals"):
        days = [np.sort(10 * rng.beta(1.5, 1.2, rng.poisson(40))) for _ in range(6)]
        return simrisk.fit_arrivals(days, kind, length=10)
    if kind == "negative-binomial":
        return simrisk.fit_distribution(rng.geometric(0.2, 60), kind)
    values, whole = rng.beta(2, 3, 60), kind in ("bernoulli", "poisson", "categorical")
    return simrisk.fit_distribution(values.round() if whole else values, kind)


@pytest.mark.parametrize("kind", [*input_models("distribution"), *input_models("arrivals")])
def test_outputs_and_scores_match_to_the_last_bit(kind):
    inputs, sender = {"x": fitted(kind)}, VariateSender()
    model = Model(kind in input_models("arrivals"))
    shifts = {"x": np.full(inputs["x"].dimension, 0.5)}
    for spec in RunSpec("a", 1), RunSpec("b", 2, shifts), RunSpec("c", 3, resample=4):
        run = simrisk.Run(spec, inputs)
        here = outcome_of(run, model.run(run))
        there = across(model, sender, simrisk.Run(spec, inputs))
        assert list(there.outputs.items()) == list(here.outputs.items())
        assert there.uses["x"].exposure == here.uses["x"].exposure
        np.testing.assert_array_equal(there.uses["x"].score, here.uses["x"].score)


def test_once_a_run_has_finished_others_like_it_are_sent_once_with_little_to_spare():
    inputs, model, sender = (
        {"x": fitted("gamma"), "unused": fitted("gamma")},
        Model(False),
        VariateSender(),
    )
    runs = [simrisk.Run(RunSpec(str(seed), seed), inputs) for seed in range(11)]
    across(model, sender, runs.pop())
    model.starts = 0
    for run in runs:
        across(model, sender, run)
    assert model.starts == 10
    used, unused = sender.message(runs[0]).inputs
    assert 701 <= len(used.variates) < 850
    assert not unused.variates
