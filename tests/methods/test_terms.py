"""Each term of the default interval, against an exact answer or an independent calculation.

`needs` names the terms without which a test fails. The last test removes each term in turn and
checks that this is so. docs/derivation.md explains the terms.
"""

import itertools
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import optimize, special, stats
from simrisk.analysis.interval import path_interval

from benchmarks.removals import TERMS, without
from benchmarks.terms import Variants
from simrisk import fit_arrival_counts, fit_distribution, quantify
from simrisk.analysis.bias import Bias, judge_bias
from simrisk.analysis.gradient import Tangent, _Pairs, regress
from simrisk.analysis.profile import Profile, path_target, refined_variance
from simrisk.analysis.response import Change
from simrisk.analysis.surface import Curvature
from simrisk.analysis.variance import InputVariance, input_variance
from simrisk.designs.mirrored import mirrored_pairs
from simrisk.designs.nominal import nominal_runs
from simrisk.designs.path import PathTarget, path_runs
from simrisk.designs.space import Space

Z = stats.norm.ppf(0.975)
TEST_OF = {}


def needs(*terms):
    def record(test):
        TEST_OF.update(dict.fromkeys(terms, test))
        return test

    return record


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
    biases = [judge_bias(Curvature(0.0, 0.0, 99, g, noise), shift, 1.0) for g in gradients]
    actual = np.std([bias.estimate for bias in biases])
    assert biases[0].standard_error == approx(actual, rel=4 / (2 * repeats) ** 0.5)


@needs("rounding floor")
def test_rounding_error_is_not_evidence_of_bias():
    rounding = Curvature(0.1 + 0.2 - 0.3, 1e-40, 99, np.ones(1), np.zeros((1, 1)))
    assert judge_bias(rounding, np.zeros(1), 1.0).p_value > 0.99


# The mean and the gradient


@needs("score regression", "regression estimate", "score scaling", "score centring")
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


def noisy_tangents(gradient, sd, repeats):
    noise = sd**2 * np.eye(len(gradient))
    draws = np.random.default_rng(0).normal(gradient, sd, (repeats, len(gradient)))
    return [Tangent(0.0, 0.0, math.inf, draw, noise) for draw in draws]


@needs("noise trace", "noise in the variance's error")
def test_the_variance_of_a_noisy_gradient_is_unbiased_and_has_the_exact_error():
    k, sd, repeats = 20, 0.15, 600
    space = Space({str(i): exponential(40) for i in range(k)})
    found = [input_variance(t, space) for t in noisy_tangents(np.eye(k)[0], sd, repeats)]
    exact = stats.ncx2(k, sd**-2, scale=sd**2).std()
    assert np.mean([v.total for v in found]) == approx(1, abs=4 * exact / repeats**0.5)
    stated = np.mean([v.standard_error**2 for v in found])
    assert stated == approx(exact**2, abs=4 * 4 * sd**2 * exact / repeats**0.5)


def variance_of(total, error=0.0, freedom=math.inf):
    return InputVariance(total, error, {"x": total}, {}, freedom)


def profile_of(fall, rise, *, convexity=0.0, noise=0.0, shared=0.0, step=Z):
    """Return a profile on 100 seeds, whose changes and span each have the given variances."""
    changes = (Change(change, noise, shared) for change in (fall, rise, rise - fall))
    return Profile((-step, step), *changes, convexity, 100)


EXACT = Tangent(0.0, 0.0, math.inf, np.ones(1), np.zeros((1, 1)))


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


@needs("shared error's bound")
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


# Where the path runs


def high_shifts(gradient, sd, repeats):
    """Return the shifts at which paths have their upper runs, for inputs without skewness."""
    space = SimpleNamespace(skewness=lambda _: (0.0, 0.0), split=lambda shift: {"x": shift})
    tangents, twins = noisy_tangents(gradient, sd, repeats), nominal_runs(0, 3)
    targets = (path_target(tangent, variance_of(1.0), space) for tangent in tangents)
    return np.array([path_runs(space, [t], [], twins, 6)[0].high[0].shifts["x"] for t in targets])


@needs("alignment")
def test_a_path_along_a_noisy_gradient_still_goes_far_enough_along_the_true_one():
    k, sd, repeats = 100, 0.05, 300
    reached = high_shifts(np.eye(k)[0], sd, repeats)[:, 0]
    # Without lengthening it would be 1.75. The estimated cosine is right to order sd**2.
    assert abs(reached.mean() - Z) < 4 * stats.sem(reached) + Z * sd**2 < 0.03


@needs("least alignment")
def test_noise_at_most_doubles_a_step():
    lengths = np.linalg.norm(high_shifts(np.zeros(10), 1.0, 20), axis=1)
    assert lengths.max() == approx(2 * Z)


@needs("median shift", "acceleration")
def test_the_ends_for_an_exponential_mean_are_right_to_second_order():
    assert answer(mean, {"x": exponential(40)}).interval == approx(
        exact_exponential(40), abs=0.5 * 40**-1.5
    )


@needs("acceleration bound")
def test_more_skewness_never_gives_a_shorter_step():
    """Past the pole of w / (1 - a w)**2 it would shrink, as for the variance of three values."""
    spaces = [SimpleNamespace(skewness=lambda _, s=s: (s, s)) for s in np.linspace(0, 2, 9)]
    steps = [path_target(EXACT, variance_of(1.0, freedom=2), space).ends[1] for space in spaces]
    assert steps == sorted(steps)


@needs("Satterthwaite freedom")
def test_a_difference_of_normal_means_has_welchs_freedom():
    output = answer(lambda run: mean(run) - mean(run, "y"), {"x": normal(5), "y": normal(9, 2)})
    shares = np.array([1 / 5, 4 / 9])
    freedom = shares.sum() ** 2 / (shares**2 / [4, 8]).sum()
    assert output.interval == approx(stats.t(freedom, 0, shares.sum() ** 0.5).interval(0.95))


@needs("longest step")
def test_an_end_beyond_five_standard_errors_is_reached_without_running_there():
    output, runs = recorded(lambda run: run.parameters["x"]["sd"] ** 2, {"x": normal(4)}, 100)
    assert runs["path"].max() == approx(1 + 5 * (2 / 4) ** 0.5)
    assert output.interval[1] > runs["path"].max()


@needs("shared paths", "last seeds")
def test_outputs_that_move_together_share_a_path_on_seeds_of_its_own():
    def model(run):
        return {"x": mean(run), "nearly": 0.1 * mean(run, "y") - mean(run)}

    designs = quantify(model, unit_normals("xy"), budget=200).designs
    assert designs["path"].to_frame()["x.mean"].nunique() == 2
    assert not {r.seed for r in designs["path"].runs} & {r.seed for r in designs["mirrored"].runs}
    assert len({r.seed for r in designs["path"].runs}) == len(designs["path"].runs) / 2


@needs("cosine", "near enough", "ten seeds a path")
def test_outputs_that_the_budget_gives_no_path_of_their_own():
    def model(run):
        x, y = mean(run), mean(run, "y")
        # The path along x shows nothing of the last output but a cubic, whose slope is 0.28 at 1.
        return {"x": x, "near": 0.85 * x + 0.2775**0.5 * y, "far": 0.28 * x**3 + 0.96 * y}

    result = quantify(model, unit_normals("xy"), budget=100)
    assert result.designs["path"].to_frame()["x.mean"].nunique() == 2
    for output in result.outputs.values():
        assert output.interval == approx((-Z, Z), rel=1e-3)
    assert any('"far" has a cautious' in warning for warning in result.warnings)


# The second-order correction


@needs("correction", "path's curvature", "curvature bias")
def test_products_and_ratios_of_exponential_means_get_their_exact_intervals():
    """The estimate over the truth is a pivot: a product of powers of gamma variables."""
    m, draws = 50, 200_000
    logs = np.log(np.random.default_rng(0).gamma(m, 1 / m, (draws, 4)))
    inputs = dict.fromkeys("abcd", exponential(m))
    for powers in ([1, 1, 1, 1], [1, -1, 0, 0], [-1, -1, -1, 0]):

        def product(run, powers=powers):
            return math.prod(mean(run, n) ** p for n, p in zip("abcd", powers, strict=True))

        pivot = logs @ powers
        exact = -np.quantile(pivot, [0.975, 0.025])
        # In standard deviations: a third-order error of 1 / m, and 3 of the quantile's errors.
        tolerance = 1 / m + 3 * (0.975 * 0.025 / draws) ** 0.5 / stats.norm.pdf(Z)
        assert np.log(answer(product, inputs, 1000).interval) == approx(
            exact, abs=tolerance * pivot.std()
        )


@needs("estimator bias")
def test_a_normal_variance_gets_the_chi_squared_interval():
    m = 2000
    output = answer(lambda run: run.parameters["x"]["sd"] ** 2, {"x": normal(m)})
    # The estimator's bias moves both ends by 1 / m; the third-order error is a small part of that.
    assert output.interval == approx(m / stats.chi2(m - 1).ppf([0.975, 0.025]), abs=0.3 / m)


def gamma_abc(values, statistic):
    """Return DiCiccio and Efron's interval, worked in the means of x and log x, and its sigma."""

    def fit(means):
        gap = math.log(means[0]) - means[1]
        shape = optimize.brentq(lambda k: math.log(k) - special.digamma(k) - gap, 0.01, 1e4)
        return shape, means[0] / shape

    m, h = len(values), 0.01
    centre = np.array([values.mean(), np.log(values).mean()])
    k, scale = fit(centre)
    root = np.linalg.cholesky([[k * scale**2, scale], [scale, special.polygamma(1, k)]]) / m**0.5

    def at(shift):
        return statistic(*fit(centre + root @ shift))

    def second(direction):
        return (at(h * direction) - 2 * at(np.zeros(2)) + at(-h * direction)) / h**2

    gradient = np.array([at(h * e) - at(-h * e) for e in np.eye(2)]) / (2 * h)
    sigma = np.linalg.norm(gradient)
    u, v = np.linalg.solve(root.T, gradient / sigma)
    third = 2 * k * (u * scale) ** 3 + 3 * (u * scale) ** 2 * v + v**3 * special.polygamma(2, k)
    a = third / m**2 / 6
    z0 = a + (second(gradient / sigma) - sum(map(second, np.eye(2)))) / (2 * sigma)
    return [at(w / (1 - a * w) ** 2 * gradient / sigma) for w in (z0 - Z, z0 + Z)], sigma


@needs("two skewnesses")
def test_a_gamma_fit_gets_the_abc_interval_although_its_coordinates_differ():
    values = np.random.default_rng(0).gamma(2, size=400)
    inputs = {"x": fit_distribution(values, "gamma")}
    for statistic in (lambda k, scale: k, lambda k, scale: k * (k + 1) * scale**2):
        exact, sigma = gamma_abc(values, statistic)

        def model(run, statistic=statistic):
            return statistic(run.parameters["x"]["shape"], run.parameters["x"]["scale"])

        # Two second-order intervals differ at third order, by a few times sigma / m.
        assert answer(model, inputs).interval == approx(exact, abs=5 * sigma / 400)


@needs("convexity bound")
def test_a_hinge_at_the_fit_keeps_its_one_sided_interval():
    output = answer(lambda run: max(mean(run), 1e-6 * mean(run)) - 1, unit_normals("x"))
    assert output.interval[0] == approx(-1, abs=1e-3)
    assert output.interval[1] > 0


def interval_of(profile, *, variance=None, bias=0.0, bias_error=0.0, tangent=EXACT, end=Z):
    """Return the interval about 0 for an output whose input variance is 1, unless one is given."""
    p_value = 2 * stats.norm.sf(abs(bias) / bias_error) if bias_error else float(bias == 0)
    judged = Bias(bias, bias_error, 1.0, p_value, "undecided", bias)
    target = PathTarget(np.ones(1), 1.0, (-end, end))
    return path_interval(tangent, target, profile, variance or variance_of(1.0), judged)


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


@needs("cautious: replication noise", "replications' freedom")
def test_an_output_without_input_error_gets_students_interval():
    output, runs = recorded(lambda run: run.rng.normal(), {"x": exponential(40)}, budget=30)
    assert output.interval == approx(stats.ttest_1samp(runs["nominal"], 0).confidence_interval())


@needs("cautious: bias", "cautious: bias's variance")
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


@pytest.mark.parametrize("term", TERMS)
def test_removing_a_term_fails_its_test(term):
    with without(term), pytest.raises(AssertionError):
        TEST_OF[term]()


def test_the_benchmark_of_the_terms_measures_the_interval_that_users_get():
    def model(run):
        return run.inputs["x"].sample(20).mean() ** 2

    inputs = {"x": exponential(40)}
    study = Variants(model, inputs, 100, 3)
    given = quantify(model, inputs, budget=100, seed=3).outputs["output"].interval
    assert (study.whole.interval.low, study.whole.interval.high) == approx(given)
    assert study.lacking("acceleration").interval.high != approx(given[1])
