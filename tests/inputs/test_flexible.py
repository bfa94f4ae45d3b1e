"""Beta, Johnson, Bézier and the everyday families, fitted by each criterion."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, interpolate, signal, special, stats

from simrisk import InputError, fit_distribution
from simrisk.inputs.diagnostics.values import anderson_darling, ks_distance
from simrisk.inputs.estimators.distributions.criteria import METHODS
from simrisk.inputs.models.distributions import johnson
from simrisk.inputs.models.distributions.beta import Beta
from simrisk.inputs.models.distributions.bezier import Bezier

TRUTHS = {
    "beta": stats.beta(2, 4, 1, 5),
    "johnson-sb": stats.johnsonsb(1, 1.2, 1, 6),
    "johnson-su": stats.johnsonsu(-1, 2, 1, 2),
    "johnson-sl": stats.lognorm(0.4, 2, 3),
    "johnson-sn": stats.norm(1, 2),
    "bezier": stats.beta(2, 3, 1, 5),  # a polynomial, so a Bézier with six evenly spaced points
    "triangular": stats.triang(0.3, 1, 4),
    "uniform": stats.uniform(2, 3),
    "shifted-exponential": stats.expon(2, 3),
    "shifted-gamma": stats.gamma(3, 5, 2),
    "shifted-weibull": stats.weibull_min(1.6, 5, 2),
    "shifted-lognormal": stats.lognorm(0.4, 2, 3),
    "exponential": stats.expon(0, 2),
    "gamma": stats.gamma(2),
    "weibull": stats.weibull_min(1.5),
    "lognormal": stats.lognorm(0.5),
    "normal": stats.norm(-1, 2),
}
LEVELS = np.linspace(0.005, 0.995, 100)


def sample(family, n=300):
    return TRUTHS[family].rvs(n, random_state=0)


def moments_of(values):
    return [values.mean(), values.std(), stats.skew(values), stats.kurtosis(values) + 3]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", TRUTHS)
def test_every_criterion_recovers_every_family(family, method):
    n, points = 4000, 6 if family == "bezier" else None
    fit = fit_distribution(sample(family, n), family, method=method, points=points)
    # The data themselves come this near 999 times in 1,000.
    assert fit.cdf(TRUTHS[family].ppf(LEVELS)) == pytest.approx(LEVELS, abs=1.95 / n**0.5)


@pytest.mark.parametrize("family", [name for name in TRUTHS if name != "bezier"][:11])
def test_likelihood_is_as_high_as_scipy_finds_from_the_truth(family):
    values, truth = sample(family), TRUTHS[family]
    *shapes, loc, scale = truth.args
    theirs = truth.dist(*truth.dist.fit(values, *shapes, loc=loc, scale=scale))
    fit = fit_distribution(values, family)
    first, second = np.sort(values)[:2]
    nearest = first - (second - first) / 2
    if family == "shifted-weibull":  # SciPy's end is nearer the data than ours may go
        assert theirs.support()[0] > nearest
        theirs = truth.dist(*truth.dist.fit(values, floc=nearest))
    assert fit.model.logpdf(values).sum() >= theirs.logpdf(values).sum() - 0.01
    assert fit.cdf(values) == pytest.approx(theirs.cdf(values), abs=0.01)
    assert fit.cdf(fit.ppf(LEVELS)) == pytest.approx(LEVELS, abs=1e-12)
    assert fit.model.four_moments() == pytest.approx(
        [theirs.mean(), theirs.std(), theirs.stats("s"), theirs.stats("k") + 3], rel=0.01, abs=0.01
    )


def test_each_distance_is_least_under_its_own_criterion():
    values = np.sort(sample("beta", 100))
    levels = np.arange(1, 101) / 101
    distances = {
        "ols": lambda gaps: gaps @ gaps,
        "dwls": lambda gaps: gaps**2 @ (1 / (levels * (1 - levels))),
        "l1": lambda gaps: np.abs(gaps).sum(),
        "linf": lambda gaps: np.abs(gaps).max(),
    }
    gaps = {m: fit_distribution(values, "beta", method=m).cdf(values) - levels for m in distances}
    for method, distance in distances.items():
        assert min(gaps, key=lambda m: distance(gaps[m])) == method


@pytest.mark.parametrize("family", ["beta", "johnson", "bezier"])
def test_moments_and_percentiles_are_matched(family):
    values = sample("beta")
    fit = fit_distribution(values, family, method="moments")
    assert fit.model.four_moments() == pytest.approx(moments_of(values), rel=1e-4)
    levels = special.ndtr([-1.572, 1.572])
    assert fit_distribution(values, family, method="percentiles").ppf(levels) == pytest.approx(
        np.quantile(values, levels, method="weibull"), rel=1e-4
    )


def test_feasible_moments_enclose_data_that_plain_moments_rule_out():
    values = np.append(stats.beta(1, 3, 2).ppf(LEVELS), 1.9)
    assert "rules out" in fit_distribution(values, "beta", method="moments").warnings[-1]
    fit = fit_distribution(values, "beta", method="feasible-moments")
    assert fit.parameters["minimum"] < values.min() < values.max() < fit.parameters["maximum"]
    assert fit.model.four_moments()[:2] == pytest.approx(moments_of(values)[:2], rel=1e-4)


@pytest.mark.parametrize("skewness", [-3, -0.5, 0, 1, 2, 6])
@pytest.mark.parametrize("above", [1.02, 1.5, 3, 4, 10, 100])
def test_johnson_has_any_four_moments(skewness, above):
    wanted = [1, 2, skewness, skewness**2 + above]
    member = johnson.with_moments(*wanted)
    inverse = {"sb": special.expit, "su": np.sinh, "sn": float}[member.kind]

    def moment(z, power):
        x = member.xi + member.scale * inverse((z - member.gamma) / member.delta)
        return ((x - 1) / 2) ** power * np.exp(-z * z / 2) / (2 * np.pi) ** 0.5

    leap = member.gamma + member.delta * np.array([-20, 0, 20])
    found = [
        integrate.quad(moment, -20, 20, (k,), points=leap[abs(leap) < 20], limit=200)[0]
        for k in (1, 2, 3, 4)
    ]
    assert found == pytest.approx([0, 1, *wanted[2:]], rel=1e-6, abs=1e-6)


def test_johnson_matches_published_shapes_and_the_lognormal_line():
    for skewness, kurtosis, kind, gamma, delta in [
        (0.728, 2.91, "sb", 1, 1),
        (0, 1.63, "sb", 0, 0.5),
        (0, 4.51, "su", 0, 2),
        (-0.872, 5.59, "su", 1, 2),
        (*(stats.lognorm(0.5).stats("sk") + np.array([0, 3])), "sl", 0, 2),
    ]:
        member = johnson.with_moments(0, 1, skewness, kurtosis)
        assert member.kind == kind
        assert (member.gamma, member.delta) == pytest.approx((gamma, delta), abs=0.01)


@pytest.mark.parametrize("kind", ["sl", "su", "sb", "sn"])
def test_johnson_finds_its_type(kind):
    truth = TRUTHS[f"johnson-{kind}"]
    fits = [fit_distribution(truth.rvs(1000, random_state=s), "johnson") for s in range(7)]
    # AIC takes a larger type that holds the true one about one time in five.
    assert [fit.model.kind for fit in fits].count(kind) >= 4


@pytest.mark.parametrize("family", ["beta", "johnson", "bezier", "shifted-gamma", "triangular"])
def test_durations_with_zeros_never_draw_a_negative_value(family):
    fit = fit_distribution(np.random.default_rng(0).gamma(1.5, 4, 200).round(), family)
    assert fit.ppf(0) >= 0


@pytest.mark.parametrize(
    ("family", "fixed", "in_scipy"),
    [
        ("beta", {"minimum": 1, "maximum": 6}, {"floc": 1, "fscale": 5}),
        ("johnson-sb", {"xi": 1, "lambda": 6}, {"floc": 1, "fscale": 6}),
        ("johnson-sb", {"minimum": 1, "maximum": 7}, {"floc": 1, "fscale": 6}),
        ("johnson-su", {"delta": 2}, {"fb": 2}),
        ("shifted-gamma", {"minimum": 5}, {"floc": 5}),
        ("gamma", {"shape": 2}, {"fa": 2, "floc": 0}),
    ],
)
def test_fixed_parameters_agree_with_scipy(family, fixed, in_scipy):
    values, dist = sample(family), TRUTHS[family].dist
    theirs = dist(*dist.fit(values, **in_scipy))
    fit = fit_distribution(values, family, fixed=fixed)
    assert fit.ppf(LEVELS) == pytest.approx(theirs.ppf(LEVELS), abs=1e-3)


def test_moments_between_known_ends_have_the_closed_form():
    values = sample("beta")
    fit = fit_distribution(values, "beta", method="moments", fixed={"minimum": 1, "maximum": 6})
    d1, d2 = (values.mean() - 1) / 5, values.std() / 5
    assert fit.parameters["alpha1"] == pytest.approx(d1**2 * (1 - d1) / d2**2 - d1)
    about = fit_distribution(values, "normal", method="moments", fixed={"mean": 2.7})
    assert about.parameters["sd"] == pytest.approx(values.std())


@given(st.floats(-1.2, 3), st.floats(-1.2, 3))
def test_beta_draws_invert_its_distribution_function(log1, log2):
    a, b, levels = 10**log1, 10**log2, special.ndtr(np.linspace(-6, 6, 201))
    drawn = Beta(0, 1, a, b).draws(levels)
    resolved = drawn < 1 - 1e-7  # nearer to 1, neighbouring doubles are too far apart
    assert special.betainc(a, b, drawn)[resolved] == pytest.approx(levels[resolved], abs=1e-8)


STEP = st.sampled_from([0, 0.01, 1, 5])


@given(st.lists(st.tuples(STEP.map(lambda step: step + 0.01), STEP), max_size=23))
def test_any_rising_control_points_make_the_curve_that_scipy_does(steps):
    x, z = np.cumsum([(0, 0), *steps, (1, 1)], axis=0).T
    model, t = Bezier(x, z / z[-1]), np.linspace(0, 1, 2001)
    values, levels = interpolate.BPoly(np.stack((x, model.z), 1)[:, None], [0, 1])(t).T
    assert model.cdf(values) == pytest.approx(levels, abs=1e-9)
    assert model.cdf(model.ppf(t)) == pytest.approx(t, abs=1e-8)
    assert (np.diff(model.ppf(t)) >= 0).all()
    assert model.mean() == pytest.approx(integrate.trapezoid(values, levels), rel=1e-4)


def test_control_points_can_be_read_moved_and_set():
    values = sample("bezier")
    fit = fit_distribution(values, "bezier", points=7)
    points = fit.parameters
    points["x"][-1] += 2
    moved = fit_distribution(values, "bezier", fixed=points)
    assert (moved.parameters, len(points["z"])) == (points, 7)
    assert moved.mean() > fit.mean()
    assert moved.dimension == fit.dimension


@pytest.mark.parametrize("method", ["mle", "ols"])
def test_bezier_shows_both_modes_of_old_faithful(real_data, method):
    waits = pd.read_csv(real_data("faithful.csv"))["waiting"]
    fit = fit_distribution(waits, "bezier", method=method)
    minutes = np.arange(44.0, 96)
    [peaks] = signal.argrelmax(fit.cdf(minutes + 0.5) - fit.cdf(minutes - 0.5))
    assert minutes[peaks] == pytest.approx([54.6, 80.1], abs=3)  # half the spread of either group
    assert ks_distance(fit.values, fit.model) < 0.04
    assert "autocorrelation -0.54" in fit.warnings[0]


def test_published_distances_and_the_rounding_warning(real_data):
    fit = fit_distribution(pd.read_csv(real_data("groundbeef.csv"))["serving"])
    [row] = [row for row in fit.ranking if row["fit"] == "weibull"]
    assert (row["ks"], row["ad"]) == pytest.approx((0.1396646, 3.573646), rel=1e-3)
    assert "heavily rounded" in fit.warnings[-1]


def test_anderson_darling_agrees_with_its_integral():
    values, truth = np.sort(sample("gamma", 8)), TRUTHS["gamma"]
    u = truth.cdf(values)
    area = integrate.quad(lambda p: (np.mean(u <= p) - p) ** 2 / (p - p * p), 0, 1, points=u)[0]
    assert anderson_darling(values, truth) == pytest.approx(8 * area)


def test_auto_ranks_apart_from_adequacy_and_tries_simple_families_first():
    fit = fit_distribution(stats.norm(4, 1).ppf(np.linspace(0.002, 0.998, 300)))
    best = fit.ranking[0]
    assert (best["fit"], best["delta_bic"], best["adequate"]) == ("normal", 0, False)  # negatives
    assert [row["fit"] for row in fit.ranking if row["chosen"]] == [fit.fit]
    assert len(fit_distribution(sample("gamma")).ranking) == 5
    assert fit_distribution(sample("beta", 5000)).fit == "beta"


@pytest.mark.parametrize(
    ("family", "settings", "message"),
    [
        ("beta", {"method": "old"}, 'Did you mean "ols"'),
        ("auto", {"method": "ols"}, "does not apply"),
        ("poisson", {}, "whole numbers"),
        ("categorical", {}, "at most 50"),
        ("beta", {"fixed": {"min": 0}}, 'Did you mean "minimum"'),
        ("beta", {"fixed": {"alpha1": -1}}, "above 0"),
        ("beta", {"fixed": {"maximum": 3}}, "outside the fixed bounds"),
        ("beta", {"method": "moments"}, "No beta .* kurtosis .*feasible-moments"),
        ("johnson-sb", {"fixed": {"lambda": 1}}, "too short a range"),
        ("gamma", {"points": 5}, "does not apply"),
        ("bezier", {"points": 99}, "from 3 to 25"),
        ("bezier", {"fixed": {"x": [0, 9, 8, 99]}}, "from 9 to 8 at index 2"),
        ("bezier", {"fixed": {"x": [0, 99], "z": [0, 0.9]}}, "from 0 to 1"),
    ],
)
def test_a_fit_that_fails_says_why(family, settings, message):
    values = 20 + stats.t(3).ppf(LEVELS)
    with pytest.raises(InputError, match=message):
        fit_distribution(values, family, **settings)
