"""Generated days, and a short way to study them."""

import numpy as np

import simrisk
from benchmarks.queues import poisson_day

BREAKS = np.arange(0.0, 9)
RATES = np.array([4, 8, 12, 12, 8, 6, 6, 4])


def days(count=20, cv=0.25, seed=0):
    rng = np.random.default_rng(seed)
    levels = rng.gamma(cv**-2, cv**2, count) if cv else np.ones(count)
    return [poisson_day(rng, BREAKS, RATES * level) for level in levels]


def totals(cycles):
    return np.array(list(map(len, cycles)))


def fitted(cycles, *model, **settings):
    return simrisk.fit_arrivals(cycles, *model, length=8, **settings)


def calls(run):
    return len(run.inputs["arrivals"].times())


def expected_calls(run):
    parameters = run.parameters["arrivals"]
    return np.dot(parameters["rates"], np.diff(parameters["breaks"]))


def study(model, arrivals, budget=400, others=None, **settings):
    inputs = {"arrivals": arrivals} | (others or {})
    return simrisk.quantify(model, inputs, budget=budget, **settings)


def answer(*arguments, **settings):
    return study(*arguments, **settings).outputs["output"]
