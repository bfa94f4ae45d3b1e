"""Figures over all customers, against NumPy on the same customers and against exact answers."""

import math
from collections import deque

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simrisk
from simrisk import InputError, SimulatorError, quantify
from simrisk.analysis.pooled import linearised_percentile
from simrisk.designs.pooled import KEPT, kept_ranks, sketch_of
from tests.methods.days import days, fitted, totals

POOLED = {"wait": {"percentiles": [50, 95], "below": [2]}}
TIMES = np.random.default_rng(0).exponential(3, 50)
SERVICE = {"service": simrisk.fit_distribution(TIMES, "exponential")}


def percentile_of(runs, percentile):
    sketches = [sketch_of(np.sort(np.array(run, float)), {"percentiles": [1]}) for run in runs]
    return linearised_percentile(sketches, percentile).mean()


@given(
    st.lists(st.lists(st.integers(-5, 5) | st.floats(-9, 9), max_size=9), min_size=1, max_size=6),
    st.sampled_from([1, 25, 50, 90, 99.5]),
)
def test_the_percentile_of_small_runs_is_exactly_that_of_all_their_values(runs, percentile):
    runs = [*runs, [1.5]]
    exact = np.percentile(np.concatenate(runs), percentile, method="inverted_cdf")
    assert percentile_of(runs, percentile) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("percentile", [10, 50, 80, 95, 99])
@pytest.mark.parametrize("spread", [0, 0.5], ids=["alike", "unlike"])
def test_the_percentile_of_large_runs_is_within_a_part_in_three_hundred(percentile, spread):
    rng = np.random.default_rng(0)
    levels = rng.lognormal(0, spread, 20)
    runs = [rng.exponential(level, int(20_000 * level)) for level in levels]
    exact = np.percentile(np.concatenate(runs), percentile)
    assert percentile_of(runs, percentile) == pytest.approx(exact, rel=1 / 300)


@given(st.integers(0, 10**9))
def test_the_kept_ranks_rise_from_the_least_value_to_the_greatest(count):
    ranks = kept_ranks(count)
    assert len(ranks) == min(count, KEPT)
    assert (np.diff(ranks) > 0).all()
    assert not count or (ranks[0], ranks[-1]) == (1, count)


def crowding(run):
    """Each of a day's n customers waits n times a uniform number, so busy days count twice over."""
    count = len(run.inputs["arrivals"].times())
    return {"wait": count * (np.arange(count) + 0.5) / count / 10, "count": count}


def test_busy_days_weigh_more_and_the_error_is_that_of_a_ratio():
    counts = totals(cycles := days(40, cv=0.4))
    outputs = quantify(crowding, {"arrivals": fitted(cycles)}, pooled=POOLED, budget=400).outputs
    everyone = np.concatenate([(np.arange(n) + 0.5) / 10 for n in counts])
    assert list(outputs) == ["wait", "wait p50", "wait p95", "wait below 2", "count"]
    # A last lap that is not whole weighs some days more, which is undone to first order.
    assert outputs["wait"].estimate == pytest.approx(everyone.mean(), rel=1e-3)
    assert outputs["wait below 2"].estimate == pytest.approx((everyone < 2).mean(), rel=1e-3)
    assert outputs["wait p95"].estimate == pytest.approx(np.percentile(everyone, 95), rel=0.01)
    assert everyone.mean() > 1.1 * counts.mean() / 20
    residuals = counts**2 / 20 - everyone.mean() * counts
    cochran = residuals.var(ddof=1) / 40 / counts.mean() ** 2
    assert outputs["wait"].contributions["arrivals"] == pytest.approx(cochran, rel=0.02)


def served(run):
    return {"wait": run.inputs["service"].sample(run.options.get("customers", 300))}


@pytest.mark.parametrize("method", ["auto", "taylor", "bootstrap"])
def test_the_figures_of_a_fitted_exponential_have_their_exact_values_and_errors(method):
    outputs = quantify(served, SERVICE, pooled=POOLED, method=method).outputs
    mean = TIMES.mean()
    exact = {
        "wait": (mean, mean),
        "wait p50": (mean * math.log(2), mean * math.log(2)),
        "wait p95": (mean * math.log(20), mean * math.log(20)),
        "wait below 2": (1 - math.exp(-2 / mean), 2 / mean * math.exp(-2 / mean)),
    }
    for name, (value, slope) in exact.items():
        found = outputs[name]
        assert found.estimate == pytest.approx(value, abs=4 * found.simulation_variance**0.5 + 1e-3)
        # A percentile's slope is a secant, which is 6% too steep in an exponential tail.
        tolerance = 4 * found.input_variance_se + 0.13 * found.input_variance * ("p95" in name)
        assert found.input_variance == pytest.approx(slope**2 / 50, abs=tolerance + 1e-3 * slope**2)


def test_the_interval_of_a_percentile_is_the_exact_one():
    found = quantify(served, SERVICE, pooled=POOLED).outputs["wait p95"]
    exact = math.log(20) * 2 * TIMES.sum() / stats.chi2(100).ppf([0.975, 0.025])
    assert found.interval == pytest.approx(exact, abs=0.05 * np.ptp(exact))


def test_a_percentile_that_is_linear_in_an_unbiased_fit_has_no_bias():
    """Shifted runs together have a longer tail than any one, which must not pass for bias."""
    mean = {"service": simrisk.fit_distribution(TIMES[:20], "exponential")}
    noise = stats.norm.ppf((np.arange(400) + 0.5) / 400)

    def model(run):
        return {"wait": run.parameters["service"]["mean"] + 2 * noise + run.rng.normal(0, 0.1)}

    found = quantify(model, mean, pooled=POOLED).outputs["wait p95"]
    mixture = 1.645 * (math.hypot(2, found.input_variance**0.5) - 2)
    assert mixture > 0.2
    assert abs(found.bias.estimate) < mixture / 3


def test_a_percentile_decides_a_choice_and_has_differences():
    def model(run):
        return {"wait": served(run)["wait"] / run.options["servers"]}

    goal = {"minimize": "servers", "require": {"wait p95": {"below": 1.45 * TIMES.mean()}}}
    result = quantify(model, SERVICE, pooled=POOLED, grid={"servers": [1, 3, 4]}, choose=goal)
    change = result.scenarios["servers=3"].differences["wait p95"]
    assert result.choice.possibly_best == ["servers=3"]
    assert change.estimate == pytest.approx(-2 / 3 * math.log(20) * TIMES.mean(), rel=0.02)


def test_a_run_with_no_customers_stands_and_weighs_nothing():
    def model(run):
        return {"wait": [7.0, 9.0] if run.seed % 3 else []}

    outputs = quantify(model, {}, pooled={"wait": {"below": [8]}}, budget=60).outputs
    assert (outputs["wait"].estimate, outputs["wait below 8"].estimate) == (8, 0.5)


@pytest.mark.parametrize(
    "collection", [list, tuple, deque, np.array, pd.Series, iter, lambda x: dict(enumerate(x))]
)
def test_any_collection_of_numbers_will_do(collection):
    def model(run):
        return {"wait": collection([3, 1, 2])}

    outputs = quantify(model, {}, pooled=POOLED, budget=10).outputs
    assert [output.estimate for output in outputs.values()] == pytest.approx([2, 2, 3, 1 / 3])


def test_a_stored_run_is_no_larger_for_more_customers_and_resumes(tmp_path):
    def study(customers, **more):
        settings = {"pooled": POOLED, "options": {"customers": customers}, "budget": 40} | more
        return quantify(served, SERVICE, store=tmp_path / str(customers), **settings).to_dict()

    first, _ = study(200), study(20_000)
    sizes = [(tmp_path / name / "runs.sqlite").stat().st_size for name in ("200", "20000")]
    assert sizes[1] < 1.1 * sizes[0]
    assert study(200) == first
    assert len(simrisk.read_runs(tmp_path / "200")) == 40
    with pytest.raises(InputError, match="a change in the setting pooled"):
        study(200, pooled={"wait": {"percentiles": [90]}})


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"wait": 1.5}, '"wait" is pooled, but is 1.5. Return a list'),
        ({"wait": "12"}, '"wait" is pooled, but is'),
        ({"wait": ["1", "2"]}, '"wait" is pooled, but is'),
        ({"wait": [[1, 2], [3, 4]]}, '"wait" is pooled, but is'),
        ({"wait": [1, None, math.inf]}, "2 of its 3 values are missing.*first at index 1"),
        ({"wait": np.ma.array([1, 2], mask=[0, 1])}, "1 of its 2 values are missing"),
        ({"waits": [1, 2]}, 'no output "wait", which pooled names. Did you mean "waits"'),
        ({"wait": [1], "wait p95": 1}, '"wait p95", which is a figure of the pooled "wait"'),
    ],
)
def test_an_output_that_cannot_be_pooled_is_named(returned, message):
    with pytest.raises(SimulatorError, match=message):
        quantify(lambda run: returned, {}, pooled=POOLED)


@pytest.mark.parametrize(
    ("pooled", "message"),
    [
        (["wait"], "pooled must give the figures"),
        ({"wait": [95]}, "pooled.wait must say which figures"),
        ({"wait": {"percentile": [95]}}, 'pooled.wait: unknown key "percentile". Did you mean'),
        ({"wait": {"percentiles": [0.95]}}, "pooled.wait.percentiles: 0.95 .* write 95"),
        ({"wait": {"percentiles": [100]}}, "pooled.wait.percentiles: 100"),
        ({"wait": {"below": ["20"]}}, r"pooled.wait.below = \['20'\] must be a list of numbers"),
        ({"a": {"below": [1]}, "a below 1": {}}, '"a below 1" is also a figure of another'),
    ],
)
def test_a_wrong_setting_is_named(pooled, message):
    with pytest.raises(InputError, match=message):
        simrisk.Study({}, pooled=pooled)


def test_a_run_may_be_told_by_its_id():
    study = simrisk.Study({}, pooled=POOLED, budget=10)
    while not study.done:
        for run in study.ask():
            study.tell(run.id, {"wait": [1, 5]})
    assert study.result().outputs["wait p95"].estimate == 5


def test_a_percentile_next_to_zero_has_an_interval_on_the_scale_of_its_days():
    def model(run):
        count = len(run.inputs["arrivals"].times())
        return {"wait": np.r_[np.full(43, 1e-15), np.arange(max(count - 20, 0))]}

    found = quantify(model, {"arrivals": fitted(days(12))}, pooled=POOLED).outputs["wait p50"]
    assert found.estimate < 1e-9 < found.interval[1] < 200


def test_the_ends_of_a_percentile_are_where_those_of_the_share_beyond_them_reach_it():
    inputs = {"arrivals": fitted(days(60, cv=0.4))}

    def study(**wanted):
        return quantify(crowding, inputs, pooled={"wait": wanted}, budget=245).outputs

    low, high = study(percentiles=[90])["wait p90"].interval
    within = list(study(below=[low, high]).values())[1:3]
    # The share's own interval has its least skewness on the other side, which leaves this end out.
    assert within[0].interval[1] == pytest.approx(0.9, abs=0.02)
    assert within[1].interval[0] == pytest.approx(0.9, abs=0.05)
    assert within[0].estimate < 0.87 < 0.93 < within[1].estimate
