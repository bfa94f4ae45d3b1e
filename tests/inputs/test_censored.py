"""Censored fits, against R, SciPy and exact answers."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simrisk import InputError, fit_distribution, fit_table, plot_fit, quantify

IN_R = {"weibull": "weibull", "gamma": "gamma", "lognormal": "lnorm", "normal": "norm"}
R = """
suppressMessages(library(fitdistrplus))
d <- read.csv("values.csv")
d <- data.frame(left = d$x, right = ifelse(d$cut == 1, NA, d$x))
for (name in commandArgs(TRUE)) {
  start <- if (name == "gamma") list(shape = 2, scale = 2)
  f <- fitdistcens(d, name, start = start, control = list(reltol = 1e-14))
  cat(sprintf("[%s]\\n", paste(format(c(f$estimate, f$sd), digits = 12), collapse = ",")))
}
"""


def sample(n=300, seed=0, watch=4.0):
    rng = np.random.default_rng(seed)
    lives, limits = 5 * rng.weibull(1.8, n), rng.exponential(watch, n)
    return np.minimum(lives, limits), lives > limits


VALUES, CUT = sample()


def mean_of_draws(fit, **settings):
    model = lambda run: run.inputs["x"].sample(100).mean()  # noqa: E731
    return quantify(model, {"x": fit}, **{"budget": 300} | settings).outputs["output"]


def test_parameters_and_standard_errors_agree_with_fitdistrplus(tmp_path):
    probe = ["Rscript", "-e", "library(fitdistrplus)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs R with fitdistrplus")
    np.savetxt(
        tmp_path / "values.csv", np.c_[VALUES, CUT], delimiter=",", header="x,cut", comments=""
    )
    (tmp_path / "fit.R").write_text(R)
    lines = subprocess.check_output(["Rscript", "fit.R", *IN_R.values()], cwd=tmp_path, text=True)
    for family, line in zip(IN_R, lines.splitlines(), strict=True):
        fit, theirs = fit_distribution(VALUES, family, censored=CUT), json.loads(line)
        assert list(fit.parameters.values()) == pytest.approx(theirs[:2], rel=1e-4)
        assert list(fit.standard_errors.values()) == pytest.approx(theirs[2:], rel=2e-3)


@pytest.mark.parametrize(
    ("family", "fixed", "theirs", "held"),
    [
        ("loglogistic", {}, stats.fisk, {"floc": 0}),
        ("weibull", {"shape": 2}, stats.weibull_min, {"floc": 0, "f0": 2}),
        ("beta", {"minimum": 0, "maximum": 20}, stats.beta, {"floc": 0, "fscale": 20}),
        ("shifted-lognormal", {"minimum": -1}, stats.lognorm, {"floc": -1}),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")  # within SciPy
def test_other_likelihoods_agree_with_scipy(family, fixed, theirs, held):
    fit = fit_distribution(VALUES, family, censored=CUT, fixed=fixed)
    other = theirs(*theirs.fit(stats.CensoredData.right_censored(VALUES, CUT), **held))
    assert fit.ppf([0.1, 0.5, 0.9]) == pytest.approx(other.ppf([0.1, 0.5, 0.9]), rel=1e-3)


@pytest.mark.parametrize("family", ["bezier", "johnson", "beta", "shifted-gamma", "auto"])
def test_flexible_fits_follow_the_truth_and_not_the_events(family):
    values, cut = sample(1500, watch=8)
    fit = fit_distribution(values, family, censored=cut)
    assert fit.mean() == pytest.approx(5 * 0.8893, abs=0.25)  # three standard errors
    assert values[~cut].mean() < fit.mean() - 0.5


def test_a_searched_fit_has_the_error_of_its_censored_likelihood():
    fit = fit_distribution(VALUES, "weibull", censored=CUT, fixed={"shape": 1.8})
    exact = fit.mean() ** 2 / 1.8**2 / (~CUT).sum()
    # The covariance is from 100 refits, so it has a relative standard error of 0.14.
    assert mean_of_draws(fit).input_variance == pytest.approx(exact, rel=3 * 0.14)


def test_an_exponential_has_the_exact_interval_when_stopped_at_a_failure():
    lives = np.sort(np.random.default_rng(0).exponential(3, 200))
    values, events = np.minimum(lives, lives[59]), 60
    fit = fit_distribution(values, "exponential", censored=np.arange(200) >= events)
    assert fit.mean() == pytest.approx(values.sum() / events)
    output = mean_of_draws(fit)
    assert output.input_variance == pytest.approx(fit.mean() ** 2 / events, rel=1e-3)
    exact = 2 * values.sum() / stats.chi2(2 * events).ppf([0.975, 0.025])
    assert output.interval == pytest.approx(exact, abs=0.15 * output.input_variance**0.5)
    assert "beyond" in " ".join(output.caveats)


def test_kaplan_meier_agrees_with_scipy_and_its_error_with_greenwood():
    fit = fit_distribution(VALUES, "empirical", censored=CUT)
    theirs = stats.ecdf(stats.CensoredData.right_censored(VALUES, CUT)).sf
    times = np.linspace(0, VALUES.max(), 50)
    assert 1 - fit.cdf(times) == pytest.approx(theirs.evaluate(times))
    assert stats.kstest(fit.sample(5000, rng=0) + 1e-9, fit.cdf).statistic < 0.08  # its top step
    at = fit.error._table.times[fit.error._starts[4] - 1]
    result = quantify(lambda run: (run.inputs["x"].sample(500) > at).mean(), {"x": fit}, budget=400)
    band = theirs.confidence_interval()
    greenwood = (band.high.evaluate(at) - band.low.evaluate(at)) / 2 / 1.96
    assert result.outputs["output"].input_variance ** 0.5 == pytest.approx(greenwood, rel=0.05)
    assert list(plot_fit(fit)) == ["survival"]


def test_kaplan_meier_goes_on_past_the_data_and_says_so():
    lives = 5 * np.random.default_rng(0).weibull(1.8, 4000)
    fit = fit_distribution(np.minimum(lives, 4), "empirical", censored=lives > 4)
    assert fit.mean() == pytest.approx(lives.mean(), rel=0.04)
    assert f"draws {np.mean(lives > 4):.0%} of its values beyond 4" in fit.warnings[0]


@pytest.mark.parametrize("family", ["poisson", "negative-binomial"])
def test_censored_counts(family):
    rng = np.random.default_rng(0)
    demand = rng.poisson(6 * (1 if family == "poisson" else rng.gamma(4, 1 / 4, 2000)), 2000)
    fit = fit_distribution(np.minimum(demand, 7), family, censored=demand >= 7)
    assert abs(fit.mean() - 6) < 4 * fit.standard_errors["mean"] < 0.5


@settings(max_examples=25)
@given(st.integers(0, 999), st.floats(0.5, 30), st.sampled_from(["auto", "empirical", "gamma"]))
def test_any_censored_sample_gives_valid_shifts_or_a_clear_refusal(seed, watch, family):
    values, cut = sample(40, seed, watch)
    try:
        fit = fit_distribution(values.round(1) + 0.1 * ~cut, family, censored=cut)
    except InputError as error:
        assert "censored" in str(error)  # noqa: PT017
        return
    for step in -3, 3:
        draws = fit.shifted(np.full(fit.dimension, step / fit.dimension**0.5)).ppf(
            np.r_[0.01, 0.99]
        )
        assert 0 < draws[0] <= draws[1] < np.inf
    json.dumps(fit.summary(), allow_nan=False)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"censored": CUT[1:]}, "each of the 300 values"),
        ({"censored": CUT | True}, "0 different values are not censored"),
        ({"censored": CUT, "family": "gamma", "method": "ols"}, "cannot allow for censoring"),
        ({"censored": CUT, "serial": True}, "serial does not go with censored"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        fit_distribution(VALUES, **keys)


def test_the_banks_patience(real_data):
    def fit(family):
        return fit_table(
            real_data("bank_calls_february_1999.txt"),
            values="q_time",
            times=["date", "vru_entry"],
            days=["Sun", "Mon", "Tue", "Wed", "Thu"],
            hours=["07:00", "24:00"],
            where={"outcome": {"not": "PHANTOM"}, "q_time": {"above": 0}},
            censored={"outcome": {"not": "HANG"}},
            fit=family,
        )

    exponential = fit("exponential")
    assert (exponential.observations, len(exponential.observed.events)) == (17_129, 3_758)
    assert exponential.mean() == pytest.approx(349.3, abs=0.05)
    assert fit("weibull").parameters == pytest.approx({"shape": 0.906, "scale": 392.2}, rel=6e-4)
    assert fit("empirical").ppf(0.5) == 282
    assert fit("lognormal").mean() == pytest.approx(1850, rel=0.005)
