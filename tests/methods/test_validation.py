"""Checking a model against what was logged."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import simrisk
from benchmarks import hidden
from simrisk import InputError
from simrisk.analysis.spells import spells
from simrisk.report.page import Origin, result_page
from tests.methods.days import calls, days, fitted, totals
from tests.methods.logged import (
    COUNTS,
    CYCLES,
    DATES,
    INPUTS,
    NOISE,
    by_day,
    codes,
    flat,
    linear,
    study,
)

pytestmark = pytest.mark.filterwarnings("ignore::simrisk.SimriskWarning")
RIGHT, WRONG = {"y": by_day(COUNTS + NOISE)}, {"y": by_day(1.5 * COUNTS + NOISE)}


def test_the_interval_is_the_paired_t_interval():
    logged = COUNTS + NOISE + 1
    found = study(observed={"y": by_day(logged)}).validation["y"]
    assert found.interval == pytest.approx(stats.ttest_rel(COUNTS, logged).confidence_interval())
    assert (found.logged, found.simulated) == pytest.approx((logged.mean(), COUNTS.mean()))
    assert found.correlation == pytest.approx(stats.pearsonr(COUNTS, logged)[0])
    assert (found.days, found.verdict) == (20, "consistent")
    assert (found.by_day.days, found.by_day.load) == (DATES, COUNTS.tolist())
    assert found.by_day.simulated == pytest.approx(COUNTS)


def test_outputs_share_the_risk():
    observed = RIGHT | {"z": by_day(2 * COUNTS + 2 * NOISE)}
    found = study(observed=observed, level=0.9).validation["y"]
    exact = stats.ttest_rel(COUNTS, COUNTS + NOISE).confidence_interval(0.95)
    assert found.interval == pytest.approx(exact)


def test_pairing_shows_a_gap_that_the_days_own_spread_would_hide():
    result = study(observed={"y": by_day(COUNTS + NOISE / 2 + 4)})
    low, high = result.outputs["y"].interval
    assert low < result.validation["y"].logged < high
    assert result.validation["y"].verdict == "differs"


def test_a_gap_too_small_to_matter_is_not_reported():
    assert not study(observed={"y": by_day(COUNTS + 0.01)}).differing


def test_checking_a_right_model_changes_no_number_and_makes_no_run():
    plain, checked = study(), study(observed=RIGHT)
    assert (checked.outputs, checked.runs) == (plain.outputs, plain.runs)
    assert flat(checked).startswith("The model is consistent with the log.")
    assert "could still be up to 5% too low, or 5% too high" in flat(checked)
    assert "Over the 20 days, the model rises and falls with the log closely" in flat(checked)
    assert "not checked" not in flat(checked)


def test_a_study_without_a_log_says_so_once():
    result = study()
    for text in (flat(result), result_page(result, Origin()), result._repr_html_()):
        assert text.count("not checked against real outcomes") == 1
        assert "true value is very likely" not in text
    assert (result.validation, result.calibration) == ({}, {})
    assert result_page(study(observed=RIGHT), Origin()).count("true value is very likely") == 1


def test_a_model_that_differs_leads_the_verdict_and_is_never_to_be_quoted():
    def model(run):
        return linear(run) | {"curve": [calls(run), 2 * calls(run)]}

    result = study(
        model,
        observed=WRONG,
        grid={"shift": [0, 500]},
        choose={"require": {"z": {"below": 1000}}},
    )
    first = f"y was {1.5 * COUNTS.mean():.1f}, and the model gives {COUNTS.mean():.1f}."
    assert str(result).splitlines()[0] == f"The model differs from the log: {first}"
    page, more = result_page(result, Origin()), result.scenarios["shift=500"]
    assert page.index(first) < page.index("Choosing")
    for text in (flat(result), page):
        assert not any(words in text.lower() for words in ("quote th", "surely", "very likely"))
    for found in (*more.outputs.values(), more.differences["y"], more.curves["curve"]):
        assert codes(found)[0] == "model_differs"
    assert codes(result.choice)[0] == result.warnings[0].code == "model_differs"
    stored = json.loads(json.dumps(result.to_dict()))["validation"]["y"]
    assert stored.keys() >= {"logged", "simulated", "interval", "correlation", "days", "verdict"}
    assert {"y/log by day", "y/gap by load"} <= result.figures().keys()


def work(run):
    count = calls(run)
    size, _ = run.inputs["size"].sample(count), run.inputs["idle"].sample(count)
    return {"work": size.sum(), "mean": size.mean()}


def sized(factor):
    rng = np.random.default_rng(0)
    sizes = [rng.gamma(8, 0.25, len(cycle)) for cycle in CYCLES]
    size = simrisk.fit_distribution(
        np.concatenate(sizes), "gamma", day=np.repeat(DATES, totals(CYCLES))
    )
    observed = {
        "work": by_day([factor * each.sum() for each in sizes]),
        "mean": by_day([factor * each.mean() for each in sizes]),
    }
    idle = simrisk.fit_distribution(rng.exponential(1, 50), "exponential")
    return INPUTS | {"size": size, "idle": idle}, observed


@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_it_names_the_changes_that_would_close_the_gap(factor):
    inputs, observed = sized(factor)
    result = study(work, inputs, 1000, observed=observed)
    size, arrivals, idle = result.remedies
    assert (size.input, size.matches) == ("size", ["work", "mean"])
    assert (arrivals.input, arrivals.matches) == ("arrivals", ["work"])
    assert size.factor == pytest.approx(factor, rel=0.02)
    assert arrivals.factor == pytest.approx(factor, rel=0.08)
    assert (idle.input, idle.factor) == ("idle", None)
    assert f"size {factor} times as large would match both outputs; arrivals " in flat(result)
    assert "as many would match only work. No factor on idle was found to close it." in flat(result)


@pytest.mark.parametrize("settings", [{"budget": 60}, {"budget": 2000, "precision": 0.2}])
def test_checking_costs_at_most_a_tenth_more_runs(settings):
    inputs, observed = sized(1.5)
    plain = study(work, inputs, **settings)
    assert plain.runs <= study(work, inputs, observed=observed, **settings).runs <= 1.1 * plain.runs


def test_a_failure_among_the_further_runs_is_reported_and_stops_nothing(tmp_path):
    def fragile(run):
        if calls(run) > COUNTS.max():
            raise OverflowError("too many")
        return linear(run)

    result = study(fragile, observed=WRONG, store=tmp_path)
    assert result.outputs["y"].interval == study().outputs["y"].interval
    assert result.failed_runs > 0
    assert sum("further runs" in text and "too many" in text for text in result.warnings) == 1
    assert study(fragile, observed=WRONG, store=tmp_path) == result


def test_an_inputs_error_cancels_that_of_the_days_that_it_came_from():
    inputs, observed = sized(1)
    undated = inputs | {"size": simrisk.fit_distribution(inputs["size"].values, "gamma")}
    together, apart = (
        study(work, each, observed={"mean": observed["mean"]}).validation["mean"]
        for each in (inputs, undated)
    )
    assert together.verdict == apart.verdict == "consistent"
    assert np.ptp(together.interval) < 0.5 * np.ptp(apart.interval)


def test_a_pooled_mean_weights_the_days_by_their_customers():
    def model(run):
        return {"wait": np.full(calls(run), float(calls(run)))}

    customers = [np.full(int(n), n + e) for n, e in zip(COUNTS, NOISE, strict=True)]
    pooled = {"wait": {"percentiles": [50], "below": [60]}}
    result = study(
        model, pooled=pooled, observed={"wait": dict(zip(DATES, customers, strict=True))}
    )
    found, everyone = result.validation, np.concatenate(customers)
    assert list(found) == ["wait", "wait p50", "wait below 60"]
    assert found["wait"].logged == pytest.approx(everyone.mean())
    assert found["wait"].simulated == pytest.approx(COUNTS @ COUNTS / COUNTS.sum())
    assert found["wait below 60"].logged == pytest.approx((everyone < 60).mean())
    assert found["wait p50"].logged == pytest.approx((COUNTS + NOISE).mean())


@pytest.mark.parametrize("labels", [None, [7, 8, 9], ["am", "noon", "pm"]])
def test_a_curve_is_checked_point_by_point(labels):
    def model(run):
        points = [calls(run), 2 * calls(run), 3 * calls(run)]
        return {"curve": dict(zip(labels, points, strict=True)) if labels else points}

    logged = np.outer(COUNTS, [1, 3, 3]) + NOISE[:, None]
    logged[0, 0] = np.nan
    result = study(model, observed={"curve": by_day(logged)})
    found, middle = result.validation["curve"], labels[1] if labels else 1
    assert [each.verdict for each in found.points] == ["consistent", "differs", "consistent"]
    assert [each.days for each in found.points] == [19, 20, 20]
    assert (found.verdict, found.point, found.logged) == ("differs", middle, 3 * COUNTS.mean())
    assert f"It differs at 1 of its 3 points: {middle}." in flat(result)
    assert "curve/log by point" in result.figures()


def test_a_factor_must_match_every_point_of_a_curve():
    def model(run):
        return {"curve": [calls(run), 50 + run.rng.normal()]}

    logged = np.column_stack((1.5 * COUNTS + NOISE, 60 + NOISE))
    (remedy,) = study(model, observed={"curve": by_day(logged)}).remedies
    assert (remedy.factor, remedy.matches) == (None, [])


def test_a_single_day_is_taken_to_err_as_much_as_days_differ():
    found = study(observed={"y": {DATES[3]: COUNTS[3] + 5}}).validation["y"]
    assert (found.simulated, found.days, found.verdict) == (COUNTS[3], 1, "consistent")
    assert np.ptp(found.interval) / 2 == pytest.approx(1.96 * COUNTS.std(), rel=0.05)


def test_a_frame_a_series_and_dates_of_any_type_give_the_same():
    wanted, stamps = study(observed=RIGHT).validation, pd.to_datetime(DATES)
    for observed in (
        pd.DataFrame({"y": COUNTS + NOISE}, index=stamps),
        pd.DataFrame({"Date": stamps, "y": COUNTS + NOISE})[::-1],
        {"y": pd.Series(COUNTS + NOISE, index=stamps.date)},
    ):
        assert study(observed=observed).validation == wanted


def test_days_that_one_side_lacks_are_left_out_and_named():
    observed = by_day(COUNTS + NOISE) | {DATES[0]: None, DATES[1]: np.nan, "2023-12-31": 5}
    result = study(observed={"y": observed})
    exact = stats.ttest_rel(COUNTS[2:], (COUNTS + NOISE)[2:]).confidence_interval()
    assert result.validation["y"].interval == pytest.approx(exact)
    assert any("2023-12-31 is not compared" in text for text in result.warnings)


def test_a_few_logged_days_of_a_long_log_get_runs_of_their_own():
    cycles, dates = days(600), [str(d) for d in np.datetime64("2020-01-01") + np.arange(600)]
    observed = {"y": by_day(totals(cycles)[-20:] + NOISE, dates[-20:])}
    result = study(inputs={"arrivals": fitted(cycles, day=dates)}, budget=200, observed=observed)
    assert result.validation["y"].days == 20
    assert result.validation["y"].simulated == pytest.approx(totals(cycles)[-20:].mean())
    assert result.runs <= 220


def test_too_few_days_to_replay_by_default_are_still_paired():
    inputs = {"arrivals": fitted(CYCLES[:6], day=DATES[:6])}
    found = study(inputs=inputs, observed={"y": by_day((COUNTS + NOISE)[:6], DATES[:6])})
    exact = stats.ttest_rel(COUNTS[:6], (COUNTS + NOISE)[:6]).confidence_interval()
    assert found.validation["y"].interval == pytest.approx(exact)


def reads_rates(run):
    return {
        "y": run.rng.poisson(
            np.dot(*(lambda p: (p["rates"], np.diff(p["breaks"])))(run.parameters["arrivals"]))
        )
    }


@pytest.mark.parametrize(
    ("model", "settings"),
    [(reads_rates, {}), (linear, {"method": "taylor"}), (linear, {"method": "bootstrap"})],
)
def test_runs_that_replay_no_day_are_compared_as_a_whole(model, settings):
    right, wrong = (study(model, observed=each, **settings) for each in (RIGHT, WRONG))
    assert (right.differing, wrong.differing) == ([], ["y"])
    assert (right.validation["y"].correlation, right.validation["y"].days) == (None, 20)
    assert "only the means are compared" in flat(right)


def test_one_figure_is_compared_as_well_as_it_allows():
    right, wrong = (study(observed={"y": f * COUNTS.mean()}) for f in (1.05, 1.5))
    assert (right.differing, wrong.differing) == ([], ["y"])
    found = right.validation["y"]
    assert (found.days, found.correlation, found.by_day) == (0, None, None)
    # The model's mean and the logged one each have the error of 20 days.
    assert np.ptp(found.interval) / 2 == pytest.approx(1.96 * 2**0.5 * stats.sem(COUNTS), rel=0.05)
    assert "compared with one figure and not day by day" in flat(right)


@pytest.mark.parametrize(
    ("settings", "first", "count"),
    [
        ({"options": {"shift": 0}}, "shift=0", 3),
        ({"daily": {"shift": dict.fromkeys(DATES, 0)}}, "as logged", 4),
        ({"options": {"shift": 0}, "scale": {"up": {"arrivals": 1.5}}}, "as logged", 4),
    ],
)
def test_a_grid_is_checked_as_the_system_was_and_not_at_its_first_value(settings, first, count):
    choose = {"minimize": "shift", "require": {"y": {"above": 20}}}
    result = study(observed=RIGHT, grid={"shift": [-200, 0, 50]}, choose=choose, **settings)
    assert (next(iter(result.scenarios)), len(result.scenarios)) == (first, count)
    assert result.validation["y"].simulated == pytest.approx(COUNTS.mean())
    assert (result.choice.possibly_best, result.choice.fails) == (["shift=0"], ["shift=-200"])
    assert "as logged" not in result.choice.meets


def test_a_baseline_that_a_choice_rules_out_is_checked_all_the_same():
    choose = {"require": {"y": {"below": COUNTS.mean() - 100}}}
    result = study(budget=2000, observed=WRONG, grid={"shift": [0, -100]}, choose=choose)
    assert result.choice.fails == ["shift=0"]
    assert result.validation["y"].simulated == pytest.approx(COUNTS.mean())
    assert result.remedies[0].factor == pytest.approx(1.5, rel=0.1)


def test_a_first_scenario_that_sets_a_daily_option_aside_is_pointed_out():
    scenarios, daily = {"flat": {"shift": 1}, "real": {}}, {"shift": dict.fromkeys(DATES, 0)}
    result = study(observed=RIGHT, scenarios=scenarios, daily=daily)
    assert any('"flat", is compared with the log' in text for text in result.warnings)


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        ([1, 2], "observed must give what happened"),
        ({"why": 3.0}, 'no output "why"'),
        ({"y": {}}, "observed.y has no figure"),
        ({"y": {DATES[0]: "4,5"}}, "observed.y, 2024-01-01: '4,5' must be a number"),
        ({"y": {DATES[0]: float("inf")}}, "must be a number"),
        ({"y": {"1999-01-01": 1}}, "with none in common"),
        ({"y": {DATES[0]: 1, pd.Timestamp(DATES[0]): 2}}, "has 2024-01-01 twice"),
        ({"y": {DATES[0]: 1, DATES[1]: [1, 2]}}, "a number for every day, or else a list"),
        ({"y": {DATES[0]: [1, 2]}}, '"y" is one number'),
        ({"curve": {DATES[0]: 1}}, '"curve" is a curve'),
        ({"curve": {DATES[0]: [1, 2, 3]}}, "2 points in the model, and 3 in the log"),
    ],
)
def test_what_cannot_be_compared_is_refused_by_the_first_run(observed, message):
    made = []

    def model(run):
        made.append(run)
        return linear(run) | {"curve": [1, 2]}

    with pytest.raises(InputError, match=message):
        study(model, observed=observed)
    assert len(made) < 200


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(1e-6, 1e6), st.sampled_from([1, -1]), st.floats(0.5, 1.5))
def test_the_check_is_the_same_in_any_unit(unit, sign, ratio):
    def checked(factor):
        observed = {"output": by_day(factor * (ratio * COUNTS + NOISE))}
        return study(lambda run: factor * calls(run), budget=60, observed=observed).validation

    own, other = checked(1)["output"], checked(sign * unit)["output"]
    assert other.verdict == own.verdict
    assert sorted(np.array(other.interval) / (sign * unit)) == pytest.approx(own.interval)


@pytest.mark.parametrize(
    ("days", "r", "least"), [(20, 0, 0.95), (400, 0, 0.95), (400, 0.9, 0.93), (20, 0.5, 0.88)]
)
def test_an_interval_for_days_in_spells_covers(days, r, least):
    """A series that is worth few days shows its spells only roughly."""
    noise = np.random.default_rng(0).standard_normal((2000, days + 100))
    series = signal.lfilter([1], [1, -r], noise)[:, 100:]
    factors, freedom = np.array([spells(each) for each in series]).T
    margins = stats.t.ppf(0.975, freedom) * np.sqrt(factors) * stats.sem(series, axis=1)
    plain = stats.t.ppf(0.975, days - 1) * stats.sem(series, axis=1)
    held, usual = ((abs(series.mean(axis=1)) <= each).mean() for each in (margins, plain))
    assert held > least - 3 * 0.005
    assert held > usual + 0.1 if r else np.median(margins / plain) < 1.1


@pytest.mark.slow
@pytest.mark.parametrize(("wrap_up", "least", "most"), [(1.5, 0, 0.07), (2.6, 0.9, 1)])
def test_a_right_model_passes_and_a_wrong_one_is_caught(wrap_up, least, most):
    repeats, differs = 150, []
    for seed in range(repeats):
        inputs, observed = hidden.CENTRE.log(np.random.default_rng(seed))
        result = simrisk.quantify(
            partial(hidden.model, outputs=["wait"]),
            inputs,
            options=hidden.CENTRE.options | {"wrap_up": wrap_up},
            observed={"wait": observed["wait"]},
            budget=100,
            seed=seed,
        )
        differs.append(bool(result.differing))
    assert least <= np.mean(differs) <= most
