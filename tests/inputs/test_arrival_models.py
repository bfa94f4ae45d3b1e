import pickle
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import simrisk
from benchmarks import rate_bed
from simrisk import InputError, quantify
from simrisk.inputs.estimators.arrivals.likelihood import Likelihood
from simrisk.inputs.estimators.arrivals.polynomial import mise_breaks
from simrisk.inputs.models.arrivals.bsplines import Basis
from simrisk.inputs.observations import Arrivals
from simrisk.studyfile import load

SMOOTH = ["spline", "adaptive-spline", "linear", "quadratic", "leemis", "multiresolution"]
HOURS = np.arange(25.0)
EXAMPLE = Path(__file__).parents[2] / "examples" / "emergency"

# These tests are about the rate and its error, as a Poisson process has them.
fit_arrivals = partial(simrisk.fit_arrivals, process="poisson")
fit_arrival_counts = partial(simrisk.fit_arrival_counts, process="poisson")


def days(count=15, height=4, width=1.5, seed=0, cv2=1.0):
    return rate_bed.days(np.random.default_rng(seed), count, height, width, cv2)


def hourly(cycles):
    return np.array([np.histogram(times, HOURS)[0] for times in cycles])


def variance_of(fit, start, end):
    """Of the expected arrivals between two times, as the fit's coordinates have it."""
    ends, steps = np.array([start, end], float), 0.01 * np.eye(fit.dimension)
    moved = [np.diff(fit.shifted(step).cumulative(ends) - fit.cumulative(ends)) for step in steps]
    return float(np.sum(np.square(moved))) * 1e4


@pytest.mark.parametrize("from_counts", [False, True])
@pytest.mark.parametrize("model", SMOOTH)
def test_every_model_keeps_the_total_and_knows_its_error(model, from_counts):
    data = days()
    if from_counts:
        fit = fit_arrival_counts(hourly(data), HOURS, model, cyclic=True)
    else:
        fit = fit_arrivals(data, model, length=24, cyclic=True)
    total = sum(map(len, data)) / 15
    assert fit.cumulative(24) == pytest.approx(total)
    assert variance_of(fit, 0, 24) == pytest.approx(total / 15, rel=0.03)
    if model != "leemis":
        area = integrate.trapezoid(fit.rate(rate_bed.GRID), rate_bed.GRID)
        assert area == pytest.approx(total, rel=1e-3)
    owned = sum(part.projection.T @ part.projection for part in fit.error.parts())
    assert owned == pytest.approx(np.eye(fit.dimension))
    assert pickle.loads(pickle.dumps(fit)).parameters == fit.parameters


@pytest.mark.parametrize("model", SMOOTH)
def test_the_time_unit_does_not_matter(model):
    hours, seconds = (
        fit_arrivals([t * unit for t in days(6)], model, length=24 * unit) for unit in (1, 3600)
    )
    t = np.linspace(0.013, 23.9, 50)
    assert seconds.rate(t * 3600) * 3600 == pytest.approx(hours.rate(t), rel=1e-5)


@pytest.mark.parametrize(
    ("model", "method"), [*((m, "auto") for m in SMOOTH), ("leemis", "mean-variance")]
)
def test_a_study_blames_the_right_time_of_day(model, method):
    fit = fit_arrivals(days(), model, length=24, cyclic=True)

    def afternoon(run):
        times = run.inputs["a"].times()
        return np.count_nonzero((times > 12) & (times < 18))

    output = quantify(afternoon, {"a": fit}, budget=600, method=method).outputs["output"]
    assert abs(output.input_variance - variance_of(fit, 12, 18)) < 4 * output.input_variance_se
    within = [s.variance for s in output.interval_contributions["a"] if 11 <= s.start < 19]
    assert method == "mean-variance" or sum(within) > 0.85 * output.input_variance


def test_the_optimiser_agrees_with_scipy_where_coefficients_press_on_zero():
    counts = np.random.default_rng(1).poisson(np.maximum(8 * np.sin(np.arange(48) / 5), 0))
    edges = np.linspace(0, 1, 49)
    basis = Basis(np.linspace(0, 1, 11), 3, edges, cyclic=False)
    bends = np.diff(np.eye(basis.size), 2, axis=0)
    design = basis.means.toarray() * counts.mean()

    def cost(c):
        means = design @ c + 1e-12
        return means.sum() - counts @ np.log(means) + 0.05 * np.sum((bends @ c) ** 2)

    ours = Likelihood(basis, counts.astype(float), edges, 1).maximise(0.1 * bends.T @ bends)
    theirs = optimize.minimize(cost, np.ones(13), bounds=[(0, None)] * 13)
    assert (ours.coefficients == 0).any()
    assert cost(ours.coefficients) == pytest.approx(theirs.fun, abs=0.02)


def test_errors_on_the_test_bed():
    def error(model, height, width):
        fits = (
            fit_arrivals(days(15, height, width, s), model, length=24, cyclic=True)
            for s in range(8)
        )
        errors = [rate_bed.absolute_error(fit, height, width) for fit in fits]
        return np.mean(errors), stats.sem(errors)

    for model, peak, target in (("spline", (4, 1.5), 7.5), ("adaptive-spline", (15, 0.25), 8.0)):
        mean, standard_error = error(model, *peak)
        assert mean < target + 3 * standard_error


def test_the_band_covers_the_true_rate():
    t, shares = np.linspace(0, 24, 97), []
    for seed in range(25):
        low, high = fit_arrivals(days(seed=seed), "spline", length=24, cyclic=True).band(t)
        shares.append(
            np.mean((low <= rate_bed.rate(t, 4, 1.5)) & (rate_bed.rate(t, 4, 1.5) <= high))
        )
    assert np.mean(shares) == pytest.approx(0.95, abs=0.02 + 3 * stats.sem(shares))


def test_a_cyclic_spline_joins_smoothly():
    fit = fit_arrivals(days(), "spline", length=24, cyclic=True, knots=13)
    before, at, after = fit.rate([24 - 1e-4, 0, 1e-4])
    assert at - before == pytest.approx(after - at, rel=1e-2)
    assert len(fit.parameters["knots"]) == 13


@pytest.mark.parametrize("model", ["spline", "multiresolution"])
def test_a_week_needs_no_settings(model):
    data = days(7 * 40)
    weeks = [np.concatenate([data[7 * w + d] + 24 * d for d in range(7)]) for w in range(40)]
    fit = fit_arrivals(weeks, model, length=168, cyclic=True)
    t = np.linspace(0, 168, 2000)
    assert np.abs(fit.rate(t) / rate_bed.rate(t % 24, 4, 1.5) - 1).mean() < 0.05
    assert model == "spline" or fit.dimension < 40  # it found the days, and shares their shape


def test_multiresolution_follows_a_trend_with_nested_cycles():
    weekday, hour = np.array([1, 1, 1, 1, 1, 0.5, 0.3]), rate_bed.rate(HOURS[:-1] + 0.5, 4, 1.5)
    means = np.einsum("w,d,h->wdh", np.linspace(1, 2, 12), weekday, hour).ravel()
    counts, edges = np.random.default_rng(2).poisson(means), np.arange(len(means) + 1)
    for periods in ([168, 24], None):
        fit = fit_arrival_counts([counts], edges, "multiresolution", periods=periods, cyclic=True)
        assert np.abs(np.diff(fit.cumulative(edges)) / means - 1).mean() < 0.05


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.parametrize("generation", ["inversion", "thinning"])
def test_both_generators_give_the_expected_counts_with_low_and_zero_rates(generation, cyclic):
    rng = np.random.default_rng(3)
    data = [
        t[(t > 6) & ((t < 12) | (t > 13)) & ((t < 18) | (rng.random(len(t)) < 0.05))]
        for t in days(60)
    ]
    fit = fit_arrivals(data, "spline", length=24, cyclic=cyclic, generation=generation)
    assert fit.rate([3, 12.5]).tolist() == [0, 0]
    assert fit.rate(6.2) == pytest.approx(7, rel=0.2)
    model, runs = fit.shifted(np.full(fit.dimension, 0.3)), 1500
    draws = [model.stream(rng).times(48) for _ in range(runs)]
    counts = hourly(t % 24 for t in draws)
    means = 2 * np.diff(model.cumulative(HOURS))
    assert (np.abs(counts.mean(axis=0) - means) <= 4 * np.sqrt(means / runs)).all()
    assert counts.sum(axis=1).var() == pytest.approx(means.sum(), rel=4 * (2 / runs) ** 0.5)
    other = fit_arrivals(data, "spline", length=24, cyclic=cyclic).shifted(
        np.full(fit.dimension, 0.3)
    )
    theirs = np.concatenate([other.stream(rng).times(48) for _ in range(200)])
    assert stats.ks_2samp(np.concatenate(draws), theirs).pvalue > 1e-3


def test_leemis_is_the_published_estimator():
    fit = fit_arrivals([[1, 4], [2.0], [9]], "leemis", length=10)
    assert fit.cumulative([1, 2, 3, 4, 9, 10]) == pytest.approx(
        np.array([1, 2, 2.5, 3, 4, 5]) * 4 / 15
    )
    tied = fit_arrivals([[0, 2, 2], [2, 10]], "leemis", length=10)
    assert (tied.cumulative(10), np.isfinite(tied.parameters["rates"]).all()) == (2.5, True)


def test_leemis_with_cycles_observed_in_part():
    fit = fit_arrivals([[1, 2, 7], [3, 4.0]], "leemis", length=10, observed=[(0, 10), (0, 5)])
    assert fit.cumulative([5, 10]) == pytest.approx([4 / 2, 4 / 2 + 1])
    counts = fit_arrival_counts([[40, 10], [60, np.nan]], [0, 5, 10], "leemis")
    assert counts.cumulative([5, 10]) == pytest.approx([50, 60])
    assert variance_of(counts, 0, 10) == pytest.approx(50 / 2 + 10)
    assert counts.error.resampled(np.random.default_rng(0)).total == pytest.approx(
        60, abs=4 * 35**0.5
    )


def test_linear_recovers_a_linear_rate_and_quadratic_keeps_each_count():
    grid, breaks = rate_bed.GRID, [0, 12, 24]
    expected = integrate.cumulative_trapezoid(
        np.interp(grid, breaks, [200, 1000, 400]), grid, initial=0
    )
    times = np.interp(np.arange(0.5, expected[-1]), expected, grid)
    fit = fit_arrivals([times], "linear", length=24, breaks=breaks)
    assert fit.parameters["coefficients"] == pytest.approx([200, 1000, 400], rel=0.01)
    counts = [0, 3, 90, 0, 5, 7] * 4
    fit = fit_arrival_counts([counts], HOURS, "quadratic", merge=False)
    assert np.diff(fit.cumulative(HOURS)) == pytest.approx(counts)
    assert fit.rate(rate_bed.GRID).min() == 0


def test_the_mise_rule():
    pooled = np.concatenate(data := days())
    scores = [
        n * (2 * len(pooled) - (np.histogram(pooled, n, (0, 24))[0] ** 2).sum())
        for n in range(1, 121)
    ]
    assert len(mise_breaks(Arrivals.of_times(data, np.linspace(0, 24, 481)))) - 2 == np.argmin(
        scores
    )


def test_auto_chooses_by_held_out_likelihood():
    sharp = fit_arrivals(days(20, 15, 0.25), "auto", length=24, cyclic=True)
    assert sharp.fit == sharp.summary()["ranking"][0]["fit"] == "adaptive-spline"
    assert sharp.ranking[-1]["fit"] == "leemis"
    jumps = np.random.default_rng(4).poisson(np.repeat([5, 40, 10], 8), (30, 24))
    assert fit_arrival_counts(jumps, HOURS, "auto").fit == "piecewise"


def test_overdispersed_days_widen_a_smooth_fit():
    rng = np.random.default_rng(5)
    counts = rng.poisson(rng.gamma(10, 0.1, (30, 1)) * 5 * rate_bed.rate(HOURS[:-1], 4, 1.5))
    fit = fit_arrival_counts(counts, HOURS, "spline")
    between = counts.sum(axis=1).var(ddof=1) / 30
    assert "overdispersed" in fit.warnings[0]
    assert variance_of(fit, 0, 24) == pytest.approx(between, rel=0.05)
    refits = [fit.error.resampled(rng).total for _ in range(100)]
    assert np.var(refits) == pytest.approx(between, rel=4 * (2 / 100) ** 0.5)


@pytest.mark.parametrize("model", ["piecewise", "spline", "leemis"])
def test_the_rescaled_time_check(model):
    def said(cv2):
        return " ".join(fit_arrivals(days(cv2=cv2), model, length=24).warnings)

    assert said(1.0) == ""
    assert "more evenly spaced" in said(0.3)
    assert "more bunched" in said(3.0)


@settings(max_examples=25)
@given(
    st.sampled_from([*SMOOTH, "auto"]),
    st.lists(st.lists(st.integers(0, 40), min_size=2, max_size=12), min_size=2, max_size=3),
    st.booleans(),
)
@example(model="spline", cycles=[[0] * 3, [0] * 12], cyclic=False)
def test_any_few_arrivals_give_a_valid_fit(model, cycles, cyclic):
    fit = fit_arrivals(cycles, model, length=40, cyclic=cyclic)
    assert fit.cumulative(40) == pytest.approx(sum(map(len, cycles)) / len(cycles))
    shifted = fit.shifted(np.full(fit.dimension, -3.0))
    assert shifted.rates.min() >= 0 < shifted.total < np.inf
    assert fit.error.reach(np.ones(fit.dimension)) > 0.05


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("spline", {"breaks": [0, 24]}, "breaks does not apply"),
        ("linear", {"knots": 9}, "It is for: spline"),
        ("spline", {"knots": 2}, "from 5"),
        ("spline", {"generation": "thining"}, 'Did you mean "thinning"'),
        ("multiresolution", {"periods": [7]}, "7 must go into 24"),
        ("spline", {"observed": [(0, 12)]}, 'Use "leemis"'),
        ("leemis", {"observed": [(0, 12)]}, "No cycle was observed from 12 to 24"),
        ("leemis", {"observed": [(0, 2)]}, "take in all of its arrivals"),
        ("auto", {}, "two or more"),
    ],
)
def test_bad_settings(model, keys, message):
    with pytest.raises(InputError, match=message):
        fit_arrivals([[1, 2, 3]], model, length=24, **keys)


def test_the_emergency_example():
    generator = runpy.run_path(str(EXAMPLE / "generate_data.py"))
    for name, text in generator["files"]().items():
        assert (EXAMPLE / name).read_text("utf-8") == text
    file = load(EXAMPLE / "study.toml")
    inputs, t = file.fit_inputs(), np.arange(0.5, 168)
    low, high = inputs["arrivals"].band(t)
    assert np.mean((low < generator["true_rate"](t)) & (generator["true_rate"](t) < high)) > 0.85
    result = quantify(file.create_simulator(), inputs, budget=250, options=file.options)
    assert 0 < result.outputs["wait_minutes"].interval[0] < result.outputs["wait_minutes"].estimate


@pytest.mark.parametrize("model", ["spline", "adaptive-spline"])
def test_a_rate_that_starts_from_zero(model):
    """The first hour of a parabola: neither pushed up by the constraint nor too sure."""
    rng, truth = np.random.default_rng(6), 100 * stats.beta(2, 2).cdf(1 / 8)
    fits = [
        fit_arrivals([8 * rng.beta(2, 2, rng.poisson(100)) for _ in range(10)], model, length=8)
        for _ in range(25)
    ]
    errors = [(fit.cumulative(1) - truth) / variance_of(fit, 0, 1) ** 0.5 for fit in fits]
    assert abs(np.mean(errors)) < 3 / 25**0.5
    assert np.std(errors) < 1 + 3 / 50**0.5


def test_smoothing_bias_is_stated():
    fits = [fit_arrivals(days(seed=s), "spline", length=24, cyclic=True) for s in range(5)]
    for fit in fits:  # the fit is too flat, and low at the peak
        biased = fit.shifted(fit.error.estimator_bias())
        assert biased.rate(np.array(15.0)) < fit.rate(15)
        assert biased.rates.std() < fit.model.rates.std()
        assert biased.total == pytest.approx(fit.model.total, rel=1e-3)


def test_times_in_the_wrong_unit_are_warned_of():
    assert "same unit" in fit_arrivals(days(), length=1440).warnings[-1]
