"""A fitted input can be had as an earlier store format's defaults would have made it."""

import pickle
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simrisk import fit_arrival_counts, fit_arrivals, fit_distribution, fit_table
from simrisk.compat import BY_FORMAT, TODAY, FittingDefaults


def rng():
    return np.random.default_rng(0)


def gamma():
    return rng().gamma(2, size=200)


def with_a_closed_day():
    log = pd.DataFrame(rng().poisson(40, (12, 2)), columns=["0", "4"])
    log.iloc[5] = 0
    return fit_table(log, counts=["0", "4"], cycle=8)


def in_days():
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(rng().random(900)) * 21, "D")
    log = pd.DataFrame({"at": times.floor("s")})
    return fit_table(log, times="at", cycle="week", time_unit="days")


def of_many_shapes():
    rates = 60 * (1 + 0.5 * np.sin(np.arange(48) / 2)) * rng().gamma(2, 0.5, (8, 4)).repeat(12, 1)
    return fit_arrival_counts(rng().poisson(rates), np.arange(49))


def in_spells():
    values = np.exp(np.convolve(rng().normal(size=301), [0.5, 0.5], "valid"))
    log = pd.DataFrame({"at": pd.date_range("2024-01-01", periods=300, freq="h"), "x": values})
    return fit_table(log, values="x", times="at")


# For each behaviour: a fit that shows it, and what it changes there.
CASES = {
    "guesses_cycles": (with_a_closed_day, lambda fit: fit.cycles),
    "uses_time_unit": (in_days, lambda fit: fit.observed.seconds_per_unit),
    "finds_breaks_by_shape": (of_many_shapes, lambda fit: fit.parameters["breaks"]),
    "chooses_process": (
        lambda: fit_arrivals(rng().random((12, 20)), length=1),
        lambda fit: fit.process,
    ),
    "counts_rivals": (lambda: fit_distribution(gamma()), lambda fit: fit.dimension),
    "tries_count_families": (lambda: fit_distribution(rng().poisson(4, 200)), lambda fit: fit.fit),
    "tries_loglogistic": (
        lambda: fit_distribution(stats.fisk.ppf(np.linspace(0.0001, 0.9999, 5000), 4)),
        lambda fit: fit.fit,
    ),
    "detects_serial": (in_spells, lambda fit: "autocorrelation" in fit.parameters),
    "counts_error_by_day": (
        lambda: fit_distribution(gamma(), "gamma", day=np.arange(200) % 10),
        lambda fit: fit.degrees_of_freedom,
    ),
    "keeps_whole_numbers": (
        lambda: fit_distribution(np.ceil(100 * gamma()), "gamma"),
        lambda fit: fit.least_whole,
    ),
}


@pytest.mark.parametrize("behaviour", [field.name for field in fields(FittingDefaults)])
def test_each_behaviour_can_be_turned_off_alone(behaviour):
    make, feature = CASES[behaviour]
    fitted = make()
    today = feature(fitted)
    without = replace(TODAY, fitting=replace(TODAY.fitting, **{behaviour: False}))
    earlier = fitted.under(without)
    assert feature(earlier) != today == feature(fitted)
    assert earlier.source is fitted.source
    assert feature(pickle.loads(pickle.dumps(fitted)).under(without)) == feature(earlier)


@pytest.mark.parametrize("make", [with_a_closed_day, in_spells])
@pytest.mark.parametrize("store_format", [2, 3])
def test_formats_that_fit_as_today_get_the_same_input(make, store_format):
    fitted = make()
    assert fitted.under(BY_FORMAT[store_format]) is fitted
