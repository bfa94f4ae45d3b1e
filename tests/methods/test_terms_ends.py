"""The terms that make an interval's ends from a path, or without one."""

import itertools
import math
from dataclasses import replace

import numpy as np
from pytest import approx  # noqa: PT013
from scipy import special, stats

from simrisk import quantify
from simrisk.analysis.bias import Bias
from simrisk.analysis.estimate import estimate_from
from simrisk.analysis.replay import Replay
from simrisk.analysis.shifted import path_error
from simrisk.designs.path import PathTarget
from tests.methods.terms import (
    EXACT,
    LEVEL,
    Z,
    answer,
    exponential,
    mean,
    needs,
    normal,
    profile_of,
    recorded,
    unit_normals,
    variance_of,
)


def interval_of(profile, *, variance=None, bias=0.0, bias_error=0.0, tangent=EXACT, end=Z):
    """Return the interval about 0 for an output whose input variance is 1, unless one is given."""
    p_value = 2 * stats.norm.sf(abs(bias) / bias_error) if bias_error else float(bias == 0)
    judged = Bias(bias, bias_error, 1.0, p_value, "undecided", bias)
    target = PathTarget(np.ones(1), 1.0, (-end, end))
    part = path_error(target, profile, variance or variance_of(1.0), judged, LEVEL)
    runs = np.array([-1.0, 1.0])
    return estimate_from(runs, tangent, part, Replay(runs, runs, [], []), None, LEVEL).interval


LINEAR = profile_of(-Z, Z)
NODES, WEIGHTS = special.roots_hermitenorm(31)
WEIGHTS /= WEIGHTS.sum()
"""For exact means over a standard normal variable."""


@needs("shrinkage")
def test_a_correction_that_is_all_noise_is_mostly_ignored():
    error = 0.05
    highs = np.array([interval_of(LINEAR, bias=error * x, bias_error=error).high for x in NODES])
    assert WEIGHTS @ (highs - Z) ** 2 < error**2 / 4


@needs("inward bound")
def test_a_large_correction_moves_one_end_out_but_the_other_hardly_in():
    for sign in (1, -1):
        interval = interval_of(LINEAR, bias=sign)
        ends = sorted([sign * (-Z - 1), sign * (Z - 0.25)])
        assert [interval.low, interval.high] == approx(ends)


@needs("largest correction")
def test_a_bias_that_outweighs_the_slope_ends_second_order_theory():
    """Only one direction has a slope, and the eight others can only raise the output."""

    def model(run):
        return mean(run) + sum(mean(run, name) ** 2 for name in "abcdefgh") / 2

    result = quantify(model, unit_normals("xabcdefgh"), budget=260)
    x, *others = np.random.default_rng(0).normal(size=(9, 10_000))
    truths = x + np.square(others).sum(axis=0) / 2
    assert result.outputs["output"].interval[1] > np.quantile(truths, 0.975)
    assert any("curvature outweighs its slope" in warning for warning in result.warnings)


@needs("linear extrapolation")
def test_an_end_far_beyond_the_runs_does_not_run_away_along_the_curve():
    """The exact end of a hinge is Student's. The runs stop half way there, on the steepest curve.

    That curve's tangent overshoots the end fourfold, and the curve itself some hundredfold.
    """
    inputs, level = {"x": normal(3)}, 0.99
    limit = stats.t(2, 0, 3**-0.5).interval(level)[1]
    output = answer(lambda run: max(mean(run), 1e-6 * mean(run)), inputs, level=level)
    assert limit < output.interval[1] < 5 * limit


def test_beyond_the_runs_a_steep_response_is_continued_in_a_straight_line():
    """So does a queue's wait continue, once the queue is overloaded."""
    path = profile_of(*np.expm1([-2.0, 2.0]), convexity=1.0, step=2.0)
    interval = interval_of(path, bias=0.5, end=4.0)
    assert interval.high == approx(math.expm1(2) + 2 * math.exp(2))
    assert interval.low == approx(math.expm1(-4))


# Simulation noise in the ends


@needs("change's noise")
def test_a_noisy_half_width_still_misses_one_time_in_forty():
    """Taken as measured, it would miss 4.0% of the time."""
    sd = 0.5
    highs = [interval_of(profile_of(-Z, Z + sd * x, noise=sd**2)).high for x in NODES]
    assert WEIGHTS @ np.square(highs) == approx(Z**2 * (1 + sd**2))
    assert WEIGHTS @ stats.norm.sf(highs) == approx(0.025, abs=0.002)


@needs("replication noise")
def test_the_two_errors_add_as_independent_normal_ones_do():
    interval = interval_of(LINEAR, tangent=replace(EXACT, mean_variance=3.0))
    assert (interval.low, interval.high) == approx(stats.norm(0, 2).interval(0.95))


@needs("change in an end's error", "mean in an end's error")
def test_an_ends_standard_error_is_its_spread():
    sd, nodes = 0.05, (-1.0, 1.0)
    intervals = [
        interval_of(
            profile_of(-Z, Z + sd * x, noise=sd**2),
            tangent=replace(EXACT, mean=sd * y, mean_variance=sd**2),
        )
        for x, y in itertools.product(nodes, nodes)
    ]
    assert intervals[0].errors[1] == approx(np.std([i.high for i in intervals]), rel=0.01)


# The cautious interval


@needs("replications' freedom")
def test_an_output_without_input_error_gets_students_interval():
    output, runs = recorded(lambda run: run.rng.normal(), {"x": exponential(40)}, budget=30)
    assert output.interval == approx(stats.ttest_1samp(runs["nominal"], 0).confidence_interval())


@needs("cautious: bias")
def test_a_trough_gets_the_chi_squared_limit():
    """The square of a standard normal error has a bias of 1, and no first-order variance."""
    interval = interval_of(None, variance=variance_of(0.0), bias=1.0)
    assert interval.high == approx(stats.chi2(1).ppf(0.95), rel=0.02)


@needs("monotone check", "cautious: largest change")
def test_a_response_that_turns_within_the_path_is_covered_over_all_of_it():
    def wave(x):
        return x - x**3 * (x > 1.5)

    result = quantify(lambda run: wave(mean(run)), unit_normals("x"), budget=100)
    low, high = result.outputs["output"].interval
    values = wave(np.linspace(-Z, Z, 101))
    assert low <= values.min() < values.max() <= high
    assert any("does not rise steadily" in warning for warning in result.warnings)


@needs("lost in noise", "cautious: variance's error", "cautious: freedom", "cautious: bias test")
def test_a_variance_lost_in_noise_is_taken_one_standard_error_high():
    short = profile_of(-0.5, 0.5)
    interval = interval_of(short, variance=variance_of(1.0, 3.0, 9), bias=0.5, bias_error=1.0)
    assert (interval.low, interval.high) == approx(stats.t(9, 0, 2).interval(0.95))


@needs("cautious: ends' error")
def test_a_cautious_ends_standard_error_is_its_spread():
    low, high = (interval_of(None, variance=variance_of(total, 0.05)) for total in (0.95, 1.05))
    assert low.errors[1] == approx((high.high - low.high) / 2, rel=0.05)


# The range of the output


@needs("floor", "ceiling")
def test_the_interval_for_a_share_stays_between_0_and_1():
    def model(run):
        rare = float(run.id == "nominal-20")
        return {"rare": rare, "usual": 1 - rare}

    outputs = quantify(model, {"x": exponential(40)}, budget=60).outputs
    assert 0 == outputs["rare"].interval[0] < outputs["rare"].estimate
    assert 1 == outputs["usual"].interval[1] > outputs["usual"].estimate


@needs("jump")
def test_a_jump_that_only_another_outputs_path_meets_is_spanned():
    def model(run):
        return {"x": mean(run), "step": 7.0 * (mean(run) > 1.5)}

    assert quantify(model, unit_normals("x"), budget=100).outputs["step"].interval == (0, 7)


@needs("leaning upwards")
def test_a_point_without_a_path_has_the_upper_end_of_its_logarithms_interval():
    def model(run):
        return {"x": mean(run), "curve": [1 + 0.2 * mean(run, "y")]}

    curve = quantify(model, unit_normals("xy"), budget=100).curves["curve"]
    ends = 1 - 0.2 * Z, stats.lognorm(0.2).ppf(0.975)
    assert (curve.low[0], curve.high[0]) == approx(ends, rel=1e-3)
