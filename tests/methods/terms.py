"""What the tests of the default interval's terms share. docs/derivation.md explains the terms.

Each test checks an exact answer or an independent calculation, and `needs` names the terms without
which it fails. test_terms_removed.py removes each term in turn and checks that this is so.
"""

import math

import numpy as np
from scipy import stats

from simrisk import fit_distribution, quantify
from simrisk.analysis.gradient import Tangent
from simrisk.analysis.profile import Profile
from simrisk.analysis.response import Change
from simrisk.analysis.variance import Variance

LEVEL = 0.95
Z = stats.norm.ppf(0.975)


def needs(*terms, raises=AssertionError):
    """Mark a test as one that ``raises`` an error without any one of these terms."""

    def mark(test):
        test.needs = dict.fromkeys(terms, raises)
        return test

    return mark


def exponential(m):
    """A fit whose mean is 1."""
    values = np.random.default_rng(0).exponential(size=m)
    return fit_distribution(values / values.mean(), "exponential")


def normal(m, sd=1.0):
    """A fit whose mean is 0."""
    return fit_distribution(sd * stats.zscore(np.random.default_rng(0).normal(size=m)), "normal")


def unit_normals(names):
    """Fits whose means are 0 and have standard error 1."""
    return dict.fromkeys(names, normal(10_000, sd=100))


def mean(run, name="x"):
    return run.parameters[name]["mean"]


def answer(model, inputs, budget=100, **settings):
    return quantify(model, inputs, budget=budget, **settings).outputs["output"]


def recorded(model, inputs, budget):
    """Return a study's answer, with the outputs of each design's runs."""
    seen = {}

    def recording(run):
        seen[run.id] = model(run)
        return seen[run.id]

    result = quantify(recording, inputs, budget=budget)
    outputs = {name: np.array([seen[r.id] for r in d.runs]) for name, d in result.designs.items()}
    return result.outputs["output"], outputs


def exact_exponential(m):
    return 2 * m / stats.chi2(2 * m).ppf([0.975, 0.025])


def unpaired_noise(run):
    """A standard normal value that differs between runs on the same seed."""
    return np.random.default_rng(list(run.id.encode())).normal()


def noisy_tangents(gradient, sd, repeats):
    noise = sd**2 * np.eye(len(gradient))
    draws = np.random.default_rng(0).normal(gradient, sd, (repeats, len(gradient)))
    return [Tangent(0.0, 0.0, math.inf, draw, noise) for draw in draws]


def variance_of(total, error=0.0, freedom=math.inf):
    return Variance(total, error, {"x": total}, {}, freedom)


def profile_of(fall, rise, *, convexity=0.0, noise=0.0, shared=0.0, step=Z):
    """Return a profile on 100 seeds, whose changes and span each have the given variances."""
    changes = (Change(change, noise, shared) for change in (fall, rise, rise - fall))
    return Profile((-step, step), *changes, convexity, 100)


EXACT = Tangent(0.0, 0.0, math.inf, np.ones(1), np.zeros((1, 1)))
