"""The Cox process, against its known moments."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import simrisk
from simrisk.designs.runs import RunSpec
from tests.methods.days import BREAKS, answer, calls, days, expected_calls, fitted, study, totals

HOURS = np.arange(25.0)


def busy_hours(count, day_cv=0.2, hour_cv=0.3, correlation=0.5):
    """Counts of about 50 an hour, with the factors drawn by SciPy."""
    rng, lags = np.random.default_rng(0), np.abs(np.subtract.outer(HOURS[1:], HOURS[1:]))
    levels = stats.norm.cdf(rng.multivariate_normal(np.zeros(24), correlation**lags, count))
    hours = stats.gamma(hour_cv**-2, scale=hour_cv**2).ppf(levels)
    return rng.poisson(50 * hours * rng.gamma(day_cv**-2, day_cv**2, (count, 1)))


def test_the_factors_are_recovered_and_simulated_counts_have_the_datas_moments():
    counts = busy_hours(2000)
    fit = simrisk.fit_arrival_counts(counts, HOURS, process="cox")
    factors = fit.summary()["factors"]
    # Four standard errors of each, from 2,000 days, and half a step of the correlation's grid.
    assert factors["cycle_cv"] == pytest.approx(0.2, abs=0.02)
    assert factors["period_cv"] == pytest.approx(0.3, abs=0.012)
    assert factors["correlation"] == pytest.approx(0.5, abs=0.05)
    times = simrisk.Run(RunSpec("run", 1), {"a": fit}).inputs["a"].times(24 * 1000)
    drawn = np.bincount(times.astype(int), minlength=24_000).reshape(-1, 24)
    assert drawn.mean() == pytest.approx(counts.mean(), abs=4 * stats.sem(drawn.mean(axis=1)))
    assert drawn.var() == pytest.approx(counts.var(), rel=0.08)
    assert drawn.sum(axis=1).var() == pytest.approx(counts.sum(axis=1).var(), rel=4 * 0.05)


@pytest.mark.parametrize("model", ["piecewise", "spline", "linear", "leemis"])
def test_a_count_has_the_error_of_the_days_on_any_rate(model):
    sizes = totals(cycles := days(40))
    output = answer(calls, fitted(cycles, model, process="cox"), 1200)
    assert abs(output.estimate - sizes.mean()) < 4 * output.simulation_variance**0.5 < 3.5
    # No direction may have less than Poisson's variance, which adds a little.
    assert output.input_variance == pytest.approx(stats.sem(sizes) ** 2, rel=0.2)


def test_the_factors_own_error_is_counted():
    """The output's mean is the variance of a day's total, whose relative error is known."""
    sizes = totals(cycles := days(40))
    arrivals = fitted(cycles, process="cox", breaks=[0, 8])
    output = answer(lambda run: (calls(run) - sizes.mean()) ** 2, arrivals, 3000)
    assert abs(output.estimate - sizes.var(ddof=1)) < 4 * output.simulation_variance**0.5 < 60
    relative = max(2 / 39, (stats.kurtosis(sizes) + 2) / 40) ** 0.5
    # The floor on each direction's variance adds a fifth, and the noise's standard error is 0.08.
    assert 0.9 < output.input_variance**0.5 / output.estimate / relative < 1.2 + 3 * 0.08


def test_a_simulator_that_reads_rates_gets_each_runs_own():
    sizes, seen = totals(cycles := days()), {}

    def model(run):
        seen[run.id] = expected_calls(run)
        return seen[run.id]

    result = study(model, fitted(cycles, breaks=BREAKS), 1000)
    assert result.inputs["arrivals"].process == "cox"
    assert "the simulator reads only rates" in " ".join(str(result).split())
    nominal = [value for run, value in seen.items() if run.startswith("nominal")]
    tolerance = 4 * (2.4 / len(nominal)) ** 0.5
    assert np.var(nominal) == pytest.approx(sizes.var(ddof=1) - sizes.mean(), rel=tolerance)
    variance = result.outputs["output"].input_variance
    assert variance == pytest.approx(stats.sem(sizes) ** 2, rel=0.1)


@pytest.mark.parametrize(
    ("count", "cv", "process"),
    [(1, 0.5, "poisson"), (6, 0, "poisson"), (6, 0.5, "cox"), (10, 0, "replay")],
)
def test_what_auto_chooses(count, cv, process):
    summary = fitted(days(count, cv)).summary()
    assert (summary["process"], bool(summary["process_reason"])) == (process, True)


@pytest.mark.parametrize(
    ("cycles", "process", "message"),
    [
        (1, "replay", "two or more cycles"),
        (1, "cox", "two or more"),
        (5, "Cocks", "Unknown process"),
    ],
)
def test_what_cannot_be_had_is_refused(cycles, process, message):
    with pytest.raises(simrisk.InputError, match=message):
        fitted(days(cycles), process=process)


@settings(max_examples=25)
@given(st.lists(st.lists(st.integers(0, 8), max_size=9), min_size=2, max_size=12), st.booleans())
def test_any_few_arrivals_give_a_finite_answer(cycles, drawn):
    assume(sum(map(len, cycles)) >= 3)
    output = answer(calls if drawn else expected_calls, fitted(cycles), 150)
    assert 0 <= output.interval[0] <= output.estimate <= output.interval[1] < np.inf


@pytest.mark.parametrize("process", ["cox", "replay"])
@pytest.mark.parametrize("factor", [1e-4, 1e-9])
def test_arrivals_thinned_almost_to_nothing_are_found_at_once_and_at_their_rate(process, factor):
    fit = fitted(cycles := days(), process=process)

    def gaps(*blocks):
        state = RunSpec("one", 1, trace=0, scale={"a": factor}).state("a", fit)
        stream = state.stream(np.random.default_rng(0))
        return np.concatenate([stream.sample(size) for size in blocks])

    assert gaps(400).tolist() == gaps(1, 2, 397).tolist()
    assert gaps(400).mean() == pytest.approx(8 / totals(cycles).mean() / factor, rel=4 / 20)
