import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from simrisk import InputError, fit_distribution
from simrisk.inputs.diagnostics.values import ks_distance

TRUTHS = {
    "exponential": stats.expon(scale=3),
    "gamma": stats.gamma(2.5, scale=3),
    "weibull": stats.weibull_min(0.8, scale=3),
    "lognormal": stats.lognorm(0.6, scale=3),
    "normal": stats.norm(-2, 3),
}
EVERY = TRUTHS | {"bernoulli": stats.bernoulli(0.3), "empirical": stats.gamma(2)}


def fitted(family, n, seed=0):
    return fit_distribution(EVERY[family].rvs(n, random_state=seed), family)


@pytest.mark.parametrize("family", TRUTHS)
def test_fit_agrees_with_scipy(family):
    fit, dist = fitted(family, 300), TRUTHS[family].dist
    theirs = dist(*dist.fit(fit.values, **({} if family == "normal" else {"floc": 0})))
    levels = np.array([1e-6, 0.1, 0.5, 0.999])
    assert fit.ppf(levels) == pytest.approx(theirs.ppf(levels), rel=1e-3)
    assert fit.cdf(fit.ppf(levels)) == pytest.approx(levels)
    assert fit.mean() == pytest.approx(theirs.mean(), rel=1e-4)
    assert fit.model.variance() == pytest.approx(theirs.var(), rel=1e-3)
    assert fit.model.logpdf(fit.values).sum() == pytest.approx(theirs.logpdf(fit.values).sum())
    assert ks_distance(fit.values, fit.model) == pytest.approx(stats.kstest(fit.values, fit.cdf)[0])


def test_published_fits(real_data):
    servings = pd.read_csv(real_data("groundbeef.csv"))["serving"]
    published = {
        "weibull": {"shape": 2.185885, "scale": 83.347679},
        "gamma": {"shape": 4.009559, "scale": 1 / 0.054439},
        "lognormal": {"meanlog": 4.1693701, "sdlog": 0.5366095},
    }
    for family, parameters in published.items():
        assert fit_distribution(servings, family).parameters == pytest.approx(parameters, rel=1e-3)
    hours = pd.read_csv(real_data("aircondit.csv"))["hours"]
    assert 1 / fit_distribution(hours, "exponential").mean() == pytest.approx(0.00925212, rel=1e-6)


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
def test_refits_have_the_stated_covariance_bias_and_skewness(family):
    fit, repeats = fitted(family, 80), 6000
    rng = np.random.default_rng(1)
    origin = fit.model.coordinates
    root = np.column_stack([(fit.shifted(0.01 * e).coordinates - origin) * 100 for e in np.eye(2)])
    errors = np.linalg.solve(
        root, np.array([fit.error.resampled(rng).coordinates - origin for _ in range(repeats)]).T
    )
    assert errors.mean(axis=1) == pytest.approx(fit.error.estimator_bias(), abs=4 / repeats**0.5)
    # 0.05 allows for the next term of the expansion, about 4 / 80.
    assert np.cov(errors) == pytest.approx(np.eye(2), abs=0.05 + 4 * (2 / repeats) ** 0.5)
    for direction in np.array([[0.6, 0.8], [0.8, -0.6]]):
        assert stats.skew(direction @ errors) == pytest.approx(
            fit.error.skewness(direction)[0], abs=4 * (6 / repeats) ** 0.5
        )


def test_bias_of_a_gamma_shape_matches_the_closed_form():
    fit = fitted("gamma", 40)
    k = fit.parameters["shape"]
    psi1, psi2 = special.polygamma([1, 2], k)
    exact = (k * (psi1 - k * psi2) - 2) / (2 * 40 * (k * psi1 - 1) ** 2)
    of_log = np.log(fit.shifted(fit.error.estimator_bias()).parameters["shape"] / k)
    variance_of_log = 1 / (40 * k * (k * psi1 - 1))
    assert k * (of_log + variance_of_log / 2) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("family", EVERY)
def test_scores_have_mean_zero_and_the_stated_information(family):
    fit, runs = fitted(family, 60), 2000
    rng = np.random.default_rng(2)
    scores = []
    for _ in range(runs):
        stream = fit.model.stream(rng)
        stream.sample(60)
        scores.append(fit.error.score(stream))
    identity = np.eye(fit.dimension)
    assert fit.error.information(np.array([60.0])) == pytest.approx(identity)
    assert np.abs(np.mean(scores, axis=0)).max() < 4 / runs**0.5
    assert np.atleast_2d(np.cov(scores, rowvar=False)) == pytest.approx(
        identity, abs=5 * (2 / runs) ** 0.5
    )


@pytest.mark.parametrize("family", ["exponential", "bernoulli", "empirical", "normal"])
def test_one_step_moves_the_mean_by_its_standard_error(family):
    fit = fitted(family, 50)
    step = np.eye(fit.dimension)[0]
    error = (fit.model.variance() / 50) ** 0.5
    assert fit.shifted(step).mean() - fit.mean() == pytest.approx(error)


@given(st.sampled_from(list(EVERY)), st.lists(st.floats(-12, 12), min_size=8, max_size=8))
def test_any_shift_gives_a_valid_distribution(family, shift):
    fit = fitted(family, 12)
    quantiles = fit.shifted(np.array(shift[: fit.dimension])).ppf(np.linspace(0.01, 0.99, 50))
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    assert family == "normal" or quantiles.min() >= 0


@given(st.sampled_from(list(EVERY)), st.lists(st.none() | st.integers(0, 70), max_size=12))
def test_draws_do_not_depend_on_how_they_are_asked_for(family, requests):
    model = fitted(family, 30).model
    stream = model.stream(np.random.default_rng(3))
    pieces = np.hstack([[], *(stream.sample(n) for n in requests)])
    assert pieces.tolist() == model.stream(np.random.default_rng(3)).sample(len(pieces)).tolist()


def test_changing_drawn_values_does_not_change_the_score():
    fit = fitted("gamma", 30)
    stream = fit.model.stream(np.random.default_rng(0))
    values = stream.sample(10)
    before = fit.error.score(stream)
    values *= 60
    assert fit.error.score(stream).tolist() == before.tolist()


def test_empirical_draws_the_data():
    fit = fit_distribution([3, 1, 1, 0], "empirical")
    assert fit.ppf([0, 0.25, 0.26, 0.75, 0.76, 1]).tolist() == [0, 0, 1, 1, 3, 3]
    assert fit.cdf([-1, 0, 2, 3]).tolist() == [0, 0.25, 0.75, 1]
    assert fit_distribution([0, 1, 0, 0], "bernoulli").parameters == {"p": 0.25}


@pytest.mark.parametrize("family", [*TRUTHS, "bernoulli"])
def test_auto_finds_the_true_family(family):
    found = [fit_distribution(EVERY[family].rvs(3000, random_state=s)).fit for s in range(10)]
    assert found.count(family) >= 8  # each check may reject the true family about 1% of the time


def test_auto_keeps_the_mean_when_no_family_fits():
    rng = np.random.default_rng(4)
    values = np.concatenate((rng.lognormal(5, 0.8, 4000), rng.uniform(1, 10, 400)))
    assert "its mean is" in fit_distribution(values, "lognormal").warnings[-1]
    fit = fit_distribution(values)
    assert (fit.fit, fit.mean()) == ("empirical", pytest.approx(values.mean()))


@given(st.lists(st.floats(0, 1e6).map(lambda x: round(x, 3)), min_size=3, max_size=40))
def test_auto_takes_any_durations_and_keeps_their_mean(values):
    fit = fit_distribution(values)
    assert fit.mean() == pytest.approx(np.mean(values), rel=0.051)
    assert fit.ppf(1e-6) >= 0
    assert np.isfinite(
        [*fit.error.estimator_bias(), *fit.error.skewness(np.ones(fit.dimension))]
    ).all()


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_does_not_matter(scale):
    for family in TRUTHS:
        fit = fitted(family, 50)
        scaled = fit_distribution(fit.values * scale, family)
        assert scaled.mean() == pytest.approx(fit.mean() * scale)
        assert scaled.error.estimator_bias() == pytest.approx(fit.error.estimator_bias(), abs=1e-6)


def test_warnings():
    rng = np.random.default_rng(5)
    noise = rng.normal(size=301)
    assert fit_distribution(noise).warnings == ()
    assert "autocorrelation" in fit_distribution(noise[1:] + noise[:-1]).warnings[0]
    assert fit_distribution(np.sort(noise)).warnings == ()
    assert "9999 lies far" in fit_distribution([*noise, 9999]).warnings[0]
    assert "only 10 observations" in fit_distribution(noise[:10]).warnings[0]
    assert "up to 5.82%" in fit_distribution([0] * 50, "bernoulli").warnings[0]
    assert "negative" in fit_distribution(rng.gamma(20, size=50), "normal").warnings[0]


@pytest.mark.parametrize(
    ("values", "family", "message"),
    [
        ([1, 2, 3], "gama", 'Did you mean "gamma"'),
        ([1, 2], "gamma", "Too few observations: 2"),
        ([], "auto", "Too few observations: 0"),
        ([1, 0, 3, 0], "lognormal", r"2 of the 4 values .* index 1\).*above 0.*empirical"),
        ([1, -2, 3], "exponential", "no negative"),
        ([1, 2, np.nan], "auto", "index 2.*missing"),
        ([1, 2, 1], "bernoulli", "only 0 and 1"),
        ([4, 4, 4], "weibull", "All 3 values are 4"),
        ([0, 0, 0], "exponential", "All 3 values are 0"),
        ([0.1, 0.1, 0.1], "normal", "All 3 values are 0.1"),
        (["4 min", 2, 3], "auto", "4 min"),
        ([[1, 2], [3, 4]], "auto", "single column"),
        (np.array([1, 2, 3], "m8[s]"), "auto", "time unit"),
    ],
)
def test_bad_input(values, family, message):
    with pytest.raises(InputError, match=message):
        fit_distribution(values, family)


def test_a_code_is_no_outlier():
    codes = np.random.default_rng(0).permutation([1, 2, 3] * 20 + [999])
    assert any("lies far" in text for text in fit_distribution(codes, "empirical").warnings)
    assert not any("lies far" in text for text in fit_distribution(codes, "categorical").warnings)
