"""A log whose outcomes are a known function of its days, and a model that is linear in settings."""

import numpy as np

import simrisk
from tests.methods.days import calls, days, fitted, totals

DATES = [str(day) for day in np.datetime64("2024-01-01") + np.arange(20)]
CYCLES = days()
COUNTS = totals(CYCLES).astype(float)
# Symmetric and alternating in sign, so that neither skewness nor spells widen an interval.
NOISE = np.repeat(np.random.default_rng(3).uniform(2, 10, 10), 2) * np.tile([1, -1], 10)
INPUTS = {"arrivals": fitted(CYCLES, day=DATES)}


def by_day(figures, dates=DATES):
    return dict(zip(dates, np.asarray(figures).tolist(), strict=True))


def linear(run):
    """``y`` is the day's arrivals plus 10 a, and ``z`` twice those plus 30 a and 20 b."""
    count, a, b = calls(run), run.options.get("a", 0), run.options.get("b", 0)
    return {"y": count + 10 * a + run.options.get("shift", 0), "z": 2 * count + 30 * a + 20 * b}


def study(model=linear, inputs=INPUTS, budget=400, **settings):
    return simrisk.quantify(model, inputs, budget=budget, **settings)


def codes(found):
    return [caveat.code for caveat in found.caveats]


def flat(result):
    return " ".join(str(result).split())
