from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simrisk
from benchmarks.queues import poisson_day
from simrisk import InputError, fit_table

BREAKS = np.array([0.0, 120, 180, 300, 480])
RATES = np.array([0.5, 0.0, 1.5, 0.25])

# These tests are about the rate and its error, as a Poisson process has them.
fit_arrivals = partial(simrisk.fit_arrivals, process="poisson")
fit_arrival_counts = partial(simrisk.fit_arrival_counts, process="poisson")


def days(count, seed=0, rates=RATES):
    rng = np.random.default_rng(seed)
    return [poisson_day(rng, BREAKS, rates) for _ in range(count)]


def exact_fit():
    return fit_arrival_counts([RATES * np.diff(BREAKS)] * 5, BREAKS, merge=False)


def test_rates_are_counts_over_exposure():
    fit = fit_arrivals([[1, 2, 10], [], [9, 5.0, 6]], length=10, breaks=[0, 4, 5, 10])
    assert fit.parameters == {"breaks": [0, 4, 5, 10], "rates": pytest.approx([2 / 12, 0, 4 / 15])}
    assert fit.rate([4.5, 11]) == pytest.approx([0, 2 / 12])
    assert fit.cumulative([0, 4.5, 10, 22]) == pytest.approx([0, 2 / 3, 2, 4 + 1 / 3])
    assert (fit.observations, fit.cycles, fit.dimension) == (6, 3, 2)


@pytest.mark.parametrize("unit", [1, 60, 1 / 60])
def test_change_points_are_found_in_any_unit(unit):
    fit = fit_arrivals([day * unit for day in days(20)], length=480 * unit)
    assert np.array(fit.parameters["breaks"]) / unit == pytest.approx(BREAKS, abs=2.01)
    assert fit.rate(150 * unit) == 0


def test_a_constant_rate_is_seldom_split():
    repeats = 100
    fits = (fit_arrivals(days(5, seed, np.full(4, 0.5)), length=480) for seed in range(repeats))
    split = sum(fit.dimension > 1 for fit in fits)
    assert split <= repeats * 0.05 + 3 * (repeats * 0.05 * 0.95) ** 0.5


def test_a_smooth_peak_is_not_flattened():
    """The fewest steps that fit would put the middle fifth of this day too low."""
    rng, edges = np.random.default_rng(6), np.linspace(0, 480, 97)
    means = 5 * (0.35 - 0.15 * np.cos(2 * np.pi * (np.arange(96) + 0.5) / 96))
    fits = [fit_arrival_counts(rng.poisson(means, (10, 96)), edges) for _ in range(100)]
    peak = np.mean([np.diff(fit.cumulative([190, 290])) for fit in fits])
    assert peak == pytest.approx(means[38:58].sum(), rel=0.03)


def test_bursts_are_not_taken_for_a_daily_pattern():
    rng = np.random.default_rng(1)
    counts = rng.poisson(rng.gamma(4, 25, size=(10, 24)))
    assert fit_arrival_counts(counts, np.arange(25)).dimension <= 2


def test_generated_counts_are_poisson_with_the_fitted_means():
    model, rng, runs = exact_fit().model, np.random.default_rng(2), 1500
    counts = np.array([np.histogram(model.stream(rng).times(), BREAKS)[0] for _ in range(runs)])
    means = RATES * np.diff(BREAKS)
    assert (np.abs(counts.mean(axis=0) - means) <= 4 * np.sqrt(means / runs)).all()
    assert counts.var(axis=0) == pytest.approx(means, rel=4 * (2 / runs) ** 0.5)


@given(st.integers(0, 1000), st.floats(0, 2000))
def test_gaps_and_times_are_one_process(seed, until):
    model = exact_fit().model
    times = model.stream(np.random.default_rng(seed)).times(until)
    stream = model.stream(np.random.default_rng(seed))
    gaps = [stream.sample() for _ in range(len(times) + 1)]
    assert np.cumsum(gaps)[:-1] == pytest.approx(times)
    assert sum(gaps) >= until
    assert stream.times(until).tolist() == times.tolist()
    assert (model.rate(times) > 0).all()


def test_scores_hold_for_a_run_that_stops_at_a_random_time():
    fit, rng, runs = exact_fit(), np.random.default_rng(3), 3000
    scores, exposures = [], []
    for _ in range(runs):
        stream = fit.model.stream(rng)
        stream.sample(330)
        scores.append(fit.error.score(stream))
        exposures.append(stream.exposure)
    sd = np.sqrt(fit.error.information(np.array(exposures)).diagonal())
    assert np.abs(np.mean(scores, axis=0) / sd).max() < 4 / runs**0.5
    assert np.std(scores, axis=0) == pytest.approx(sd, rel=4 / (2 * runs) ** 0.5)


def variance_of_total(fit):
    steps = 0.01 * np.eye(fit.dimension)
    return sum((100 * (fit.shifted(step).total - fit.model.total)) ** 2 for step in steps)


def test_poisson_days_are_seldom_called_overdispersed():
    rng, repeats = np.random.default_rng(4), 500
    fits = [
        fit_arrival_counts(rng.poisson([0.3, 5, 40], (8, 3)), range(4), merge=False)
        for _ in range(repeats)
    ]
    assert sum(fit.overdispersed for fit in fits) <= repeats * 0.02 + 3 * (repeats * 0.02) ** 0.5
    plain = next(fit for fit in fits if not fit.overdispersed)
    assert variance_of_total(plain) == pytest.approx(plain.model.total / 8)


@pytest.mark.parametrize("intervals", [4, 60])
def test_overdispersion_is_carried_into_the_covariance(intervals):
    rng = np.random.default_rng(5)
    counts = rng.poisson(rng.gamma(25, 1 / 25, (20, 1)) * np.linspace(20, 60, intervals))
    fit = fit_arrival_counts(counts, range(intervals + 1), merge=False)
    totals = counts.sum(axis=1)
    assert fit.dispersion == pytest.approx(totals.var(ddof=1) / totals.mean())
    assert "overdispersed" in fit.warnings[0]
    assert fit.error.degrees_of_freedom == 19
    assert variance_of_total(fit) == pytest.approx(totals.var(ddof=1) / 20, rel=0.05)
    resampled = [fit.error.resampled(rng).total for _ in range(2000)]
    assert np.var(resampled) == pytest.approx(totals.var() / 20, rel=4 * (2 / 2000) ** 0.5)


def test_trend_and_few_cycles_are_warned_of():
    rising = np.arange(100, 400, 20)[:, None]
    assert "trend up" in fit_arrival_counts(rising, [0, 1]).warnings[-1]
    assert "1 observed cycle," in fit_arrivals(days(1), length=480).warnings[0]
    assert exact_fit().warnings == ()


@given(st.lists(st.floats(-30, 30), min_size=3, max_size=3))
def test_no_shift_makes_a_rate_negative_or_opens_a_closed_interval(shift):
    fit = fit_arrival_counts([[1, 0, 2, 30]], BREAKS, merge=False)
    assert np.sign(fit.shifted(np.array(shift)).rates).tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("cycles", "settings", "message"),
    [
        ([[1, 2, 30]], {}, "Cycle 1 has the time 30"),
        ([[1, 2, 3], [np.nan]], {}, "Cycle 2 has the time nan"),
        ([1, 2, 3], {}, r"write \[times\]"),
        ([], {}, "no cycles"),
        ([[], []], {}, "0 arrivals"),
        ([[1, 2, 3]], {"breaks": [1, 10]}, "must start at 0"),
        ([[1, 2, 3]], {"breaks": [0, 5]}, "must end at the cycle's length"),
        ([[1, 2, 3]], {"model": "piecewize"}, 'Did you mean "piecewise"'),
        ([[1, 2, 3]], {"length": 0}, "positive"),
    ],
)
def test_bad_times(cycles, settings, message):
    with pytest.raises(InputError, match=message):
        fit_arrivals(cycles, **{"length": 10} | settings)


@pytest.mark.parametrize(
    ("counts", "message"),
    [([[1, 2, 3]], "3 edges make 2"), ([[4, 2.5]], "interval 2: 2.5"), ([[4, -1]], "-1 is not")],
)
def test_bad_counts(counts, message):
    with pytest.raises(InputError, match=message):
        fit_arrival_counts(counts, [0, 1, 2])


@given(
    st.sampled_from([1 / 168, 1 / 24, 60, 3600, 3.6e6]) | st.floats(1e-3, 1e3),
    st.sampled_from([1, 7, 8, 10, 24, 168]),
)
def test_change_points_do_not_depend_on_the_time_unit(unit, hours):
    rng = np.random.default_rng(4)
    days = [hours * rng.beta(2, 3, 300) for _ in range(5)]
    fit = fit_arrivals(days, length=hours)
    other = fit_arrivals([unit * day for day in days], length=unit * hours)
    assert other.model.breaks / unit == pytest.approx(fit.model.breaks)
    assert other.model.rates * unit == pytest.approx(fit.model.rates)


@pytest.mark.parametrize("fit", ["piecewise", "spline"])
@pytest.mark.parametrize("keys", [{}, {"hours": ["07:00", "24:00"]}, {"cycle": "week"}])
def test_a_dated_log_has_the_same_round_stretches_in_every_unit(fit, keys):
    rng = np.random.default_rng(5)
    seconds = 86400 * (rng.integers(14, size=4000) + rng.beta(5, 4, 4000))
    log = pd.DataFrame({"at": pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds.round(), "s")})
    ends = []
    for unit, size in {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}.items():
        fitted = fit_table(log, time_unit=unit, times="at", fit=fit, **keys)
        ends.append([round(part.end * size, 3) for part in fitted.error.parts()])
    assert ends == ends[:1] * 4
    assert not any(end % 300 for end in ends[0])


@pytest.mark.parametrize(("whole", "said"), [(0, "none of the 8"), (3, "3 of the 8")])
def test_partly_watched_cycles_are_counted_as_observed(whole, said):
    rng = np.random.default_rng(6)
    watched = [(0, 10)] * whole + [[(0, 7), (3, 10)][n % 2] for n in range(8 - whole)]
    days = [rng.uniform(a, b, 5 * (b - a)) for a, b in watched]
    (warning,) = fit_arrivals(days, "leemis", length=10, observed=watched).warnings
    assert warning.startswith(f"With {said} cycles watched throughout")
