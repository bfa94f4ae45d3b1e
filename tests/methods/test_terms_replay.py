"""The terms of replayed days. Every test goes through `quantify`."""

import math

import numpy as np
from pytest import approx  # noqa: PT013
from scipy import stats

from simrisk import fit_arrival_counts, fit_distribution, quantify
from tests.methods.days import calls, days, fitted, totals
from tests.methods.terms import Z, answer, exponential, mean, needs, recorded, unit_normals

USUAL = 60
EXCESS = np.array([-19, -11, -8, -4, -1, 1, 4, 8, 11, 19])
"""Ten days' arrivals less the usual. They have no skewness, and their signs rule out a floor."""
T = stats.t(9).ppf(0.975)


def log_of(sizes, **settings):
    return fit_arrival_counts(np.array(sizes)[:, None], [0, 8], process="replay", **settings)


TEN_DAYS = {"arrivals": log_of(USUAL + EXCESS, day=range(10))}


def excess(run):
    return calls(run) - USUAL


def student(values):
    return tuple(stats.ttest_1samp(values, 0).confidence_interval())


def abc_ends(values, skewness):
    """Return DiCiccio and Efron's interval for a mean of that skewness, with Student's multiple."""
    w = skewness / 6 + np.array(stats.t(len(values) - 1).interval(0.95))
    return np.mean(values) + stats.sem(values) * w / (1 - skewness / 6 * w) ** 2


def values_by_day(day_means):
    """Return a normal fit to two values a day, which have these means."""
    values = np.add.outer(day_means, [-1.0, 1.0]).ravel()
    return fit_distribution(values, "normal", day=np.repeat(range(len(day_means)), 2))


# The days alone


@needs("days weighted alike", "days' freedom", "one sign")
def test_days_that_come_round_unequally_often_get_students_interval():
    assert answer(lambda run: excess(run) + 2, TEN_DAYS, 47).interval == approx(student(EXCESS + 2))


@needs("days' ABC step", "days' own skewness")
def test_skewed_days_get_the_bootstraps_corrected_interval():
    sizes, resamples = np.random.default_rng(0).gamma(0.8, 75, 200).round(), 20_000
    output = answer(excess, {"arrivals": log_of(sizes)}, 250)
    rng = np.random.default_rng(1)
    bca = stats.bootstrap([sizes - USUAL], np.mean, n_resamples=resamples, random_state=rng)
    # In standard errors: 3 of a resampled quantile's, and what Student's multiple adds.
    quantile = (0.975 * 0.025 / resamples) ** 0.5 / stats.norm.pdf(Z)
    tolerance = 3 * quantile + stats.t(199).ppf(0.975) - Z
    assert output.interval == approx(bca.confidence_interval, abs=tolerance * stats.sem(sizes))


@needs("lognormal skewness")
def test_a_positive_output_has_a_lognormals_upper_end_though_its_days_show_no_skewness():
    sizes = USUAL + EXCESS
    low, high = answer(calls, TEN_DAYS).interval
    assert low == approx(student(sizes)[0])
    # A lognormal's skewness is 3 cv + cv**3, of which the interval takes the first order.
    cv = stats.sem(sizes) / USUAL
    skewness = stats.lognorm(math.log1p(cv**2) ** 0.5).stats("s")
    assert high == approx(abc_ends(sizes, skewness)[1], abs=2 * T**2 * cv**3 * stats.sem(sizes))


@needs("days' acceleration bound")
def test_one_dominant_day_does_not_send_the_upper_end_to_the_pole():
    """Unbounded, the end for these days is many times the largest of them."""
    sizes = [2, 3, 3, 4, 4, 5, 5, 6, 7, 120]
    assert student(sizes)[1] < answer(calls, {"arrivals": log_of(sizes)}).interval[1] < 2 * 120


@needs("noise in the days' variance", "noise in the days' half-width")
def test_noise_is_counted_once_though_the_days_means_hold_it_too():
    """The days' mean outputs are an independent sample, noise and all, and give the interval."""
    _, days_taken = recorded(excess, TEN_DAYS, 60)
    output, runs = recorded(lambda run: excess(run) + 15 * run.rng.normal(), TEN_DAYS, 60)
    means = [runs["nominal"][days_taken["nominal"] == day].mean() for day in EXCESS]
    assert output.interval == approx(abc_ends(means, stats.skew(means, bias=False) / 10**0.5))


@needs("unseen days")
def test_days_that_no_run_reached_count_as_noise():
    """The days that were reached are a sample, without replacement, of those observed."""
    sizes = np.random.default_rng(0).integers(20, 100, 1000)
    output, runs = recorded(calls, {"arrivals": log_of(sizes)}, 400)
    reached = len(runs["nominal"]) - 40  # which repeat a day
    exact = sizes.var(ddof=1) * (1 / reached - 1 / len(sizes))
    # A uniform sample's variance has a relative variance of 0.8 / n.
    assert output.simulation_variance == approx(exact, rel=4 * (0.8 / reached) ** 0.5)


@needs("regression on days")
def test_a_total_over_three_days_has_three_times_the_interval_of_one():
    output = answer(lambda run: len(run.inputs["arrivals"].times(24)) - 3 * USUAL, TEN_DAYS)
    assert output.interval == approx(student(3 * EXCESS))


@needs("overrun")
def test_a_look_just_past_midnight_does_not_make_a_run_two_days_long():
    """With too few runs for a regression on two days, the variance would be doubled."""

    def model(run):
        return int((run.inputs["arrivals"].times(8.1) < 8).sum()) - USUAL

    assert answer(model, TEN_DAYS, 28).interval == approx(student(EXCESS))


@needs("growth's influence")
def test_a_count_at_twice_the_rate_has_twice_the_error():
    """Half of its arrivals are added at the mean rate, whose error is that of the same days."""
    sizes = totals(cycles := days(20, cv=0))
    result = quantify(calls, {"arrivals": fitted(cycles)}, scale={"up": {"arrivals": 2}})
    output, exact = result.scenarios["up"].outputs["output"], 4 * stats.sem(sizes) ** 2
    assert abs(output.input_variance - exact) < 4 * output.input_variance_se < 0.6 * exact


# The days with other inputs


@needs("other inputs' error")
def test_an_independent_inputs_half_width_adds_to_the_days_in_quadrature():
    output = answer(lambda run: excess(run) + 3 * mean(run), TEN_DAYS | unit_normals("x"))
    half = math.hypot(T * stats.sem(EXCESS), 3 * stats.t(9999).ppf(0.975))
    assert output.interval == approx((-half, half))


@needs("correlation with the days")
def test_two_inputs_from_the_same_days_get_students_interval_for_the_daily_sums():
    for sign in (1, -1):
        day_means = sign * np.array([-9, 2, -12, -7, 4, -4, 7, 12, -2, 9])
        inputs = TEN_DAYS | {"x": values_by_day(day_means)}
        output = answer(lambda run: excess(run) + mean(run), inputs)
        assert output.interval == approx(student(EXCESS + day_means))


@needs("days' score control")
def test_noise_that_the_scores_explain_does_not_blur_the_days():
    def model(run):
        return excess(run) + 20 * run.inputs["x"].sample(5).mean()

    output = answer(model, TEN_DAYS | {"x": exponential(40)}, 200)
    assert output.estimate == approx(20)
    assert output.contributions == approx({"arrivals": stats.sem(EXCESS) ** 2, "x": 20**2 / 40})


@needs("correlation between logs")
def test_two_logs_with_dates_in_common_have_the_variance_of_their_sum_by_date():
    rng = np.random.default_rng(0)
    first, second = rng.poisson(rng.gamma(16, USUAL / 16, 22), (2, 22))
    inputs = {
        "arrivals": log_of(first[:20], day=range(20)),
        "other": log_of(second[2:], day=range(2, 22)),
    }
    output = answer(lambda run: calls(run) + len(run.inputs["other"].times()), inputs, 2000)
    by_date = np.pad(first[:20] - first[:20].mean(), (0, 2))
    by_date += np.pad(second[2:] - second[2:].mean(), (2, 0))
    exact = by_date @ by_date / (20 * 19)  # Liang and Zeger's sandwich
    assert abs(output.input_variance - exact) < 4 * output.input_variance_se < 0.3 * exact


@needs("correlation bound", raises=RuntimeWarning)
def test_errors_that_nearly_cancel_keep_an_interval_although_the_runs_are_noisy():
    """Noise then takes the estimated correlation past -1, and a squared half-width below 0."""
    inputs = TEN_DAYS | {"x": values_by_day(-EXCESS)}
    for seed in range(8):
        output = answer(
            lambda run: excess(run) + mean(run) + 5 * run.rng.normal(), inputs, seed=seed
        )
        assert output.input_variance > 0
        assert np.ptp(output.interval) > np.ptp(output.replication_interval)
