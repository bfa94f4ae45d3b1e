"""The terms of the bias, the mean, the gradient and the input variance."""

import math
from dataclasses import replace

import numpy as np
from pytest import approx  # noqa: PT013
from scipy import stats

from simrisk import fit_arrival_counts, fit_distribution
from simrisk.analysis.bias import judge_bias
from simrisk.analysis.gradient import _Pairs, regress
from simrisk.analysis.profile import refined_variance
from simrisk.analysis.surface import Curvature
from simrisk.analysis.variance import input_variance
from simrisk.designs.mirrored import mirrored_pairs
from simrisk.designs.nominal import nominal_runs
from simrisk.designs.space import Space
from tests.methods.terms import (
    EXACT,
    LEVEL,
    Z,
    answer,
    exact_exponential,
    exponential,
    mean,
    needs,
    noisy_tangents,
    profile_of,
    recorded,
    unit_normals,
    unpaired_noise,
    variance_of,
)

# The mirrored pairs and the bias


@needs("Hadamard signs", "whole blocks")
def test_products_of_different_parameters_add_no_bias():
    def model(run):
        a, b, c = (mean(run, name) for name in "abc")
        return 9 * a + 5 * a * b + 7 * b * c + 3 * c**2

    assert answer(model, unit_normals("abc"), 140).bias.estimate == approx(3)


@needs("full rank")
def test_the_fewest_pairs_span_every_direction():
    space = Space(dict.fromkeys("abcdefghijk", exponential(40)))
    for seed in range(5):
        design = mirrored_pairs(space, nominal_runs(seed, 30), 11, seed)
        assert np.linalg.matrix_rank(design.signs) == 11


@needs("shortened pairs", "step weights")
def test_the_bias_of_a_squared_rate_from_one_arrival():
    """A whole standard error down would be a rate of zero. The bias is the rate's variance."""
    inputs = {"x": fit_arrival_counts([[1, 9]], [0, 1, 2], merge=False)}
    output = answer(lambda run: run.parameters["x"]["rates"][0] ** 2, inputs)
    assert output.bias.estimate == approx(1)


@needs("estimator bias's error")
def test_the_first_order_bias_carries_the_gradients_noise():
    noise, shift, repeats = np.diag([0.04, 0.09]), np.array([0.3, -0.2]), 1000
    gradients = np.random.default_rng(0).multivariate_normal([1, 2], noise, repeats)
    biases = [judge_bias(Curvature(0.0, 0.0, 99, g, noise), shift, 1.0, LEVEL) for g in gradients]
    actual = np.std([bias.estimate for bias in biases])
    assert biases[0].standard_error == approx(actual, rel=4 / (2 * repeats) ** 0.5)


@needs("rounding floor")
def test_rounding_error_is_not_evidence_of_bias():
    rounding = Curvature(0.1 + 0.2 - 0.3, 1e-40, 99, np.ones(1), np.zeros((1, 1)))
    assert judge_bias(rounding, np.zeros(1), 1.0, LEVEL).p_value > 0.99


# The mean and the gradient


@needs("score regression", "regression estimate", "score centring")
def test_an_average_of_draws_is_known_without_noise():
    """It is linear in the scores, so the regression leaves nothing over."""
    output = answer(lambda run: run.inputs["x"].sample(5).mean(), {"x": exponential(40)})
    assert (output.estimate, output.input_variance) == approx((1, 1 / 40))
    assert output.interval == approx(exact_exponential(40), abs=40**-1.5)


@needs("parameter readers")
def test_scores_are_not_trusted_when_the_model_reads_the_parameters():
    """The scores show a slope of 1 without noise, and the true slope is 3."""

    def model(run):
        return run.inputs["x"].sample(400).mean() + 2 * mean(run)

    output = answer(model, {"x": exponential(40)}, 60)
    # One nominal run has a standard deviation of 1 / 20, and there are at least 7 pairs.
    assert output.input_variance**0.5 * 40**0.5 == approx(3, abs=4 / 20 / 7**0.5)


@needs(
    "pair differences",
    "row weights",
    "pairs' score control",
    "rescaling column",
    "changes' score control",
)
def test_noise_that_pairs_share_leaves_the_slope_exact():
    """Seeds cancel the added noise, and the scores explain which trials a shift turned over."""

    def model(run):
        return run.inputs["x"].sample(20).mean() + 0.1 * run.rng.normal()

    output = answer(model, {"x": fit_distribution([0, 1] * 50, "bernoulli")}, 200)
    assert output.input_variance == approx(0.25 / 100, rel=1e-4)
    assert output.input_variance_se < 1e-4 * 0.25 / 100
    usual = np.ptp(output.replication_interval) / 2
    assert np.ptp(output.interval) / 2 == approx(math.hypot(Z * 0.05, usual), rel=1e-4)


@needs(
    "pairs' level control",
    "mean's error in the slopes",
    "changes' level control",
    "mean's error in a change",
)
def test_noise_that_scales_the_output_is_averaged_over_all_the_nominal_runs():
    """The output is W (10 + x), so every slope and change is a known multiple of the mean."""

    def model(run):
        return run.rng.gamma(4) * (10 + mean(run))

    # This method stops at the gradient, and so shows its error before the path is pooled with it.
    first = answer(model, unit_normals("x"), 200, method="taylor")
    assert first.input_variance_se == approx(
        2 * first.estimate * first.simulation_variance**0.5 / 100, rel=0.01
    )
    output, runs = recorded(model, unit_normals("x"), budget=200)
    slope, error = runs["nominal"].mean() / 10, stats.sem(runs["nominal"]) / 10
    assert output.input_variance == approx(slope**2, abs=2 * error**2)
    assert output.interval_se == approx([math.hypot(10, Z) * error] * 2, rel=1e-3)
    change = Z * math.hypot(slope, error * (Z**2 - 1) ** 0.5)
    usual = np.ptp(output.replication_interval) / 2
    assert np.ptp(output.interval) / 2 == approx(math.hypot(change, usual), rel=1e-3)


@needs("ten pairs for controls", "ten seeds for controls", "ten seeds for the variance")
def test_a_few_seeds_are_simply_averaged():
    output, runs = recorded(
        lambda run: 100 * mean(run) + unpaired_noise(run), {"x": exponential(100)}, budget=40
    )
    deltas = np.abs(runs["mirrored"][::2] - runs["mirrored"][1::2]) / 2
    assert len(deltas) == 5
    assert output.input_variance == approx(deltas.mean() ** 2 - stats.sem(deltas) ** 2)
    second = runs["mirrored"].reshape(-1, 2).mean(axis=1) - runs["nominal"][:5]
    assert (output.bias.estimate, output.bias.standard_error) == approx(
        (second.mean(), stats.sem(second))
    )


@needs("unused inputs")
def test_an_unused_input_takes_no_share_of_the_noise():
    inputs = {"x": exponential(40), "unused": exponential(40)}
    output = answer(lambda run: mean(run) + 0.1 * unpaired_noise(run), inputs)
    assert (output.contributions["unused"], output.contributions_se["unused"]) == (0, 0)


@needs("leverage", "slopes' error in the mean")
def test_the_sandwich_is_unbiased_under_equal_variances():
    """It is quadratic in the outputs, so its mean is its sum over the unit vectors."""
    x = np.random.default_rng(0).normal(0.3, size=(12, 4))
    fits = [regress(y, x) for y in np.eye(12)]
    design = np.column_stack((np.ones(12), x))
    exact = np.linalg.inv(design.T @ design)
    assert sum(fit.mean_variance for fit in fits) == approx(exact[0, 0])
    assert sum(fit.covariance for fit in fits) == approx(exact[1:, 1:])


@needs("clustering by seed")
def test_a_pair_that_repeats_its_twins_noise_adds_no_information():
    n = 400
    x, noise = stats.zscore(np.random.default_rng(0).normal(size=(2, n)), axis=1)
    y, x = x + noise, x[:, None]
    twice = regress(y, x, _Pairs(x, y, np.zeros(n)))
    assert twice.covariance == approx(regress(y, x).covariance, rel=5 / n)  # leverages differ


# The input variance


@needs("noise trace", "noise in the variance's error")
def test_the_variance_of_a_noisy_gradient_is_unbiased_and_has_the_exact_error():
    k, sd, repeats = 20, 0.15, 600
    space = Space({str(i): exponential(40) for i in range(k)})
    found = [input_variance(t, space) for t in noisy_tangents(np.eye(k)[0], sd, repeats)]
    exact = stats.ncx2(k, sd**-2, scale=sd**2).std()
    assert np.mean([v.total for v in found]) == approx(1, abs=4 * exact / repeats**0.5)
    stated = np.mean([v.standard_error**2 for v in found])
    assert stated == approx(exact**2, abs=4 * 4 * sd**2 * exact / repeats**0.5)


@needs("path's variance", "shared error", "alignment's noise")
def test_the_two_measures_of_the_variance_are_pooled_by_generalised_least_squares():
    k, sd = 30, 0.1
    tangent = replace(EXACT, covariance=sd**2 * np.eye(k))
    # A span of 2 with standard error s measures a variance of 1 with standard error s.
    path = profile_of(-1.0, 1.0, noise=0.1**2, shared=0.08**2, step=1.0)
    pooled = refined_variance(variance_of(1.1, 0.22), tangent, path)
    across = stats.chi2(k, scale=sd**2 / 1.1).var()
    precision = np.linalg.inv(np.diag([0.2**2 - 0.08**2, 0.1**2 + across]) + 0.08**2)
    assert pooled.total == approx(precision.sum(axis=0) @ [1.1, 1.0] / precision.sum())
    assert pooled.standard_error == approx(pooled.total / precision.sum() ** 0.5)


@needs("shared error's bound", raises=ValueError)
def test_a_heavy_tailed_output_always_gets_a_variance():
    """In about one such study in fifty, the shared error comes out larger than the whole."""
    inputs = {"x": exponential(40)}
    for seed in range(20):
        output = answer(lambda run: run.inputs["x"].sample(3).mean() ** 3, inputs, seed=seed)
        assert output.input_variance >= 0


def test_the_pooled_variance_lies_between_its_two_measures():
    path = profile_of(-1.0, 1.0, noise=0.3**2, shared=0.25**2, step=1.0)
    assert 1 < refined_variance(variance_of(1.1, 0.22), EXACT, path).total < 1.1


@needs("curve's slope")
def test_the_path_measures_the_slope_at_the_fit_and_not_that_of_its_chord():
    path = profile_of(*np.expm1([-0.3 * Z, 0.3 * Z]) / 0.3, convexity=0.3)
    assert refined_variance(variance_of(1.0, 0.5), EXACT, path).total == approx(1)


@needs("cubic doubt")
def test_a_parabola_is_not_mistaken_for_an_exponential():
    fall, rise = -Z + 0.2 * Z**2, Z + 0.2 * Z**2
    path = profile_of(fall, rise, convexity=math.log(-rise / fall) / Z)
    pooled = refined_variance(variance_of(1.0, 0.1), EXACT, path)
    assert abs(pooled.total - 1) < 3 * pooled.standard_error < 0.3


@needs("disagreement")
def test_a_path_that_meets_a_cliff_does_not_overrule_the_gradient():
    pooled = refined_variance(variance_of(1.0, 0.1), EXACT, profile_of(-2 * Z, 2 * Z))
    assert pooled.total == approx(1, abs=0.1)


@needs("no pooling with noise")
def test_a_gradient_that_is_all_noise_is_not_rescued_by_its_path():
    """The path then points anywhere, so its slope is only a lower bound."""
    pooled = refined_variance(variance_of(0.5, 1.0), EXACT, profile_of(-0.3 * Z, 0.3 * Z))
    assert pooled.lost_in_noise
    assert pooled.total + 2 * pooled.standard_error > 2
