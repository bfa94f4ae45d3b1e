"""Every term of the default interval, and how to take it out.

A removal swaps a constant or a function by name, in the module that looks it up, so the product
needs no switches. A name or an argument that has gone raises an error. benchmarks/terms.py measures
each removal, and tests/methods/test_terms_*.py show that each one fails a test.
"""

import inspect
import math
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np

from simrisk.analysis import (
    bias,
    cycle_effects,
    estimate,
    findings,
    gradient,
    profile,
    replay,
    response,
    shifted,
    sources,
    variance,
)
from simrisk.analysis.scores import Scores
from simrisk.designs import mirrored, path
from simrisk.designs.space import Space
from simrisk.methods import auto, plan

_signature = cache(inspect.signature)


def _set(owner, name, value):
    """Give a name another value. A removal is a list of owners, names and makers of new values."""
    return [(owner, name, lambda _: value)]


def _returning(owner, name, value):
    """Make a function return ``value``."""
    return _set(owner, name, lambda *_: value)


def _then(owner, name, change):
    """Pass a function's result through ``change``."""
    return [(owner, name, lambda function: lambda *a, **k: change(function(*a, **k)))]


def _given(owner, name, **changes):
    """Call a function with other arguments: each is a value, or a function of the one given."""

    def wrap(function):
        def changed(*arguments, **keywords):
            call = _signature(function).bind(*arguments, **keywords)
            call.apply_defaults()
            for key, change in changes.items():
                given = call.arguments[key]
                call.arguments[key] = change(given) if callable(change) else change
            return function(*call.args, **call.kwargs)

        return changed

    return [(owner, name, wrap)]


def _with(**fields):
    return lambda record: replace(record, **fields)


def _independent_signs(dimension, rng):
    return rng.choice((-1.0, 1.0), (mirrored.block_size(dimension), dimension))


def _all_active(scores):
    scores = copy(scores)
    scores.active = np.ones_like(scores.active)
    return scores


def _plain_mean(column, outcomes, nominal, scores, pairs):
    y = outcomes.values(nominal, column)
    tangent = gradient.fit_tangent(column, outcomes, nominal, scores, pairs)
    return replace(tangent, mean=y.mean(), mean_variance=y.var(ddof=1) / len(y))


def _influence_by_row(direct, on_slopes, centre):
    return np.pad(direct, (0, len(on_slopes) - len(direct))) - on_slopes @ centre


def _along_the_curve(convexity, measured, wanted):
    return profile.exponential(convexity, wanted) / profile.exponential(convexity, measured)


def _as_measured(change, ratio, level):
    return abs(ratio * change.mean), abs(ratio) * math.sqrt(change.variance)


PLACING = {
    "Hadamard signs": _set(mirrored, "_hadamard_signs", _independent_signs),
    "full rank": _returning(mirrored, "_span_every_direction", True),
    "shortened pairs": _returning(Space, "reach", math.inf),
    "whole blocks": _set(plan, "_BLOCK_ROUNDING", 0),
    "score regression": _given(gradient, "regress", x=np.zeros_like),
    "score centring": _given(Scores, "_centred", runs=lambda runs: [*map(_with(shifts={}), runs)]),
    "parameter readers": _returning(Scores, "_parameters_were_read", False),
    "pair differences": _given(auto, "fit_tangent", mirrored=None),
    "unused inputs": _given(auto, "fit_tangent", scores=_all_active),
    "row weights": _returning(gradient, "_row_weight", 1.0),
    "pairs' score control": _given(gradient, "_control_slopes", score_control=np.zeros_like),
    "pairs' level control": _given(gradient, "_control_slopes", level_control=np.zeros_like),
    "rescaling column": _given(gradient, "_control_slopes", predicted=np.zeros_like),
    "ten pairs for controls": _set(gradient, "FEWEST_FOR_A_CONTROL", 0),
    "leverage": _given(gradient, "_undo_leverage", freedom=1.0),
    "clustering by seed": _set(gradient, "_by_seed", lambda rows, _: rows)
    + _set(gradient, "_mean_influence", _influence_by_row),
    "slopes' error in the mean": _given(gradient, "_mean_influence", centre=np.zeros_like),
    "mean's error in the slopes": _given(
        gradient, "regress", pairs=lambda p: p and p._replace(mean_derivative=0 * p.deltas)
    ),
    "noise trace": _given(variance, "_length", noise=np.zeros_like),
    "Satterthwaite freedom": _returning(variance, "pooled_freedom", math.inf),
    "median shift": _returning(profile, "_median_shift", 0.0),
    "acceleration": _given(profile, "abc_step", a_hat=0.0),
    "two skewnesses": _then(Space, "skewness", lambda both: (both[1], both[1])),
    "acceleration bound": _set(profile, "_MOST_ACCELERATION", math.inf),
    "alignment": _returning(profile, "_alignment", 1.0),
    "least alignment": _set(profile, "_LEAST_ALIGNMENT", 1e-3),
    "longest step": _set(path, "_LONGEST_STEP", math.inf),
    "last seeds": _given(auto, "path_runs", nominal=lambda runs: runs[::-1]),
    "shared paths": _set(path, "_SAME_DIRECTION", 1 - 1e-12),
    "ten seeds a path": _set(path, "_WANTED_SEEDS", path.FEWEST_SEEDS),
}
"""The terms that bear on where the runs are placed."""

READING = {
    "regression estimate": _set(auto, "fit_tangent", _plain_mean),
    "noise in the variance's error": _set(variance, "_error", lambda g, c: 2 * (g @ c @ g) ** 0.5),
    "curvature bias": _then(auto, "mirrored_curvature", _with(mean=0.0)),
    "step weights": _given(
        auto, "mirrored_curvature", design=lambda d: replace(d, steps=np.ones_like(d.steps))
    ),
    "estimator bias": _given(bias, "_first_order_bias", gradient=np.zeros_like),
    "estimator bias's error": _given(bias, "_first_order_bias", noise=np.zeros_like),
    "rounding floor": _set(bias, "_ROUNDING", 0.0),
    "cosine": _given(profile, "_projected_steps", cosine=np.sign),
    "near enough": _set(profile, "_NEAR_ENOUGH", 1e-12),
    "changes' level control": _given(response, "regress", x=lambda x: x * [0, 1]),
    "changes' score control": _given(response, "regress", x=lambda x: x * [1, 0]),
    "ten seeds for controls": _set(response, "FEWEST_FOR_A_CONTROL", 0),
    "mean's error in a change": _then(response.Response, "change", _with(shared_variance=0.0)),
    "monotone check": _then(profile, "_convexity", lambda convexity: convexity or 0.0),
    "convexity bound": _set(profile, "_MOST_CONVEXITY", 20.0),
    "path's variance": _returning(profile, "_can_pool", False),
    "ten seeds for the variance": _set(profile, "FEWEST_FOR_A_CONTROL", 0),
    "no pooling with noise": _given(
        profile,
        "_can_pool",
        variance=lambda v: replace(v, standard_error=min(v.standard_error, v.total / 2)),
    ),
    "curve's slope": _given(profile, "_slope_at_the_fit", convexity=0.0),
    "shared error": _returning(profile, "_shared_error", 0.0),
    "shared error's bound": _set(profile, "_MOST_SHARED", math.inf),
    "alignment's noise": _returning(profile, "_alignment_noise", 0.0),
    "cubic doubt": _returning(profile, "_cubic_doubt", 0.0),
    "disagreement": _returning(profile, "_disagreement", 0.0),
    "leaning upwards": _set(auto, "leaning_upwards", lambda part, *_: part),
}
"""Those by which the runs are read, once they are all made."""

LAST_STEP = {
    "correction": _returning(shifted, "_correction", 0.0),
    "path's curvature": _given(shifted, "_correction", convexity=0.0),
    "shrinkage": _set(shifted, "_SHRINKAGE_ERRORS", 0),
    "inward bound": _set(shifted, "_MOST_INWARD", math.inf),
    "largest correction": _set(shifted, "_MOST_CORRECTION", math.inf),
    "linear extrapolation": _set(shifted, "_ratio", _along_the_curve),
    "change's noise": _set(shifted, "_half_width", _as_measured),
    "change in an end's error": _then(shifted, "_half_width", lambda both: (both[0], 0.0)),
    "replication noise": _then(estimate, "replication_noise", _with(half_widths=(0.0, 0.0))),
    "replications' freedom": _given(
        estimate, "replication_noise", tangent=_with(degrees_of_freedom=math.inf)
    ),
    "mean in an end's error": _then(estimate, "replication_noise", _with(end_errors=(0.0, 0.0))),
    "lost in noise": _set(variance.Variance, "lost_in_noise", property(lambda v: not v.total)),
    "cautious: variance's error": _given(
        shifted, "_cautious_margin", variance=_with(standard_error=0.0)
    ),
    "cautious: bias": _given(shifted, "_cautious_margin", bias=_with(estimate=0.0)),
    "cautious: bias test": _set(shifted, "_BIAS_TEST_SIZE", math.inf),
    "cautious: freedom": _given(
        shifted, "_cautious_margin", variance=_with(degrees_of_freedom=math.inf)
    ),
    "cautious: largest change": _given(shifted, "_cautious", seen=0.0),
    "cautious: ends' error": _then(shifted, "_symmetric", _with(square_errors=(0.0, 0.0))),
}
"""Those that turn the path's profile into an interval."""

REPLAY = {
    "days' score control": _given(replay.Replay, "of", control=0.0),
    "days weighted alike": _set(replay.Replay, "stratified", lambda _, tangent: tangent),
    "noise in the days' variance": _given(cycle_effects, "_less_noise", noise=0.0),
    "unseen days": _given(cycle_effects, "_group_noise", unseen=0.0),
    "regression on days": _set(cycle_effects, "_RUNS_PER_CYCLE", math.inf),
    "overrun": _set(replay, "_OVERRUN", 0.0),
    "growth's influence": _returning(replay, "_growth", 1.0),
    "days' freedom": _given(replay, "_half_widths", effects=_with(degrees_of_freedom=math.inf)),
    "days' ABC step": _set(replay, "abc_step", lambda w, a_hat, _: w - a_hat),
    "days' own skewness": _returning(cycle_effects, "_skewness", 0.0),
    "lognormal skewness": _set(replay, "_LOGNORMAL_SKEWNESS", 0.0),
    "one sign": _set(replay, "_ONE_SIGNED", 0.0),
    "days' acceleration bound": _set(replay, "_MOST_ACCELERATION", math.inf),
    "noise in the days' half-width": _returning(replay, "_squared_noise_margin", 0.0),
    "other inputs' error": _given(auto, "estimate_from", shifted=None),
    "correlation with the days": _set(auto, "with_days", lambda part, *_: part),
    "correlation between logs": _given(estimate, "combine", logs_correlate=False),
    "correlation bound": _set(sources, "_MOST_CORRELATION", math.inf),
}
"""Those of replayed days."""

RANGE = {
    "floor": _then(findings, "bounds", lambda both: (-math.inf, both[1])),
    "ceiling": _then(findings, "bounds", lambda both: (both[0], math.inf)),
    "jump": _given(findings, "_across_a_jump", everywhere=lambda values: values[:1]),
}
"""Those that hold a finished interval to the output's range."""

TERMS = PLACING | READING | LAST_STEP | REPLAY | RANGE


@contextmanager
def without(term):
    """Run simrisk, in this process, with one term removed."""
    with ExitStack() as stack:
        for owner, name, make in TERMS[term]:
            stack.enter_context(mock.patch.object(owner, name, make(getattr(owner, name))))
        yield
