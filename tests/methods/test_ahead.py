"""The interval for the days ahead, and its test on the log."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal, stats

import simrisk
from simrisk import InputError
from simrisk.analysis import series
from simrisk.report.page import Origin, result_page
from tests.methods.days import calls, expected_calls
from tests.methods.logged import by_day, codes, flat

pytestmark = pytest.mark.filterwarnings("ignore::simrisk.SimriskWarning")
MONDAY = np.datetime64("2024-01-01")


def log(totals, dates=None):
    dates = MONDAY + np.arange(len(totals)) if dates is None else dates
    counts = np.rint(totals).astype(int)[:, None]
    return {"arrivals": simrisk.fit_arrival_counts(counts, [0, 8], day=dates)}


def steady(count=91, seed=0):
    return np.random.default_rng(seed).normal(150, 19, count).round()


def growing(count=91, rise=1.0, seed=0):
    return np.random.default_rng(seed).normal(100 + rise * np.arange(count), 4).round()


def study(totals, model=calls, dates=None, **settings):
    return simrisk.quantify(model, log(totals, dates), **{"ahead": 28, "budget": 400} | settings)


def ahead(*arguments, **settings):
    return study(*arguments, **settings).outputs["output"].ahead


def textbook(totals, days=28):
    spread = totals.std(ddof=1) * (1 / len(totals) + 1 / days) ** 0.5
    return 2 * stats.t.ppf(0.975, len(totals) - 1) * spread


def test_each_model_forecasts_as_the_formula_for_a_conditional_normal_does():
    days = np.delete(np.arange(738_000, 738_060), [3, 17, 18])
    y, lags = np.random.default_rng(0).normal(size=(40, 1)), abs(days[:, None] - days)
    (origin,) = series.origins(days, y, [(40, 57)])
    number = list(series._MODELS).index((1.5, 0.5, 0.0))
    k = (lags == 0) + 25 * (lags % 7 == 0) + 1e4 + 1.5 * np.exp(-lags / 60) + 0.5 * 0.6**lags
    gain = linalg.solve(k[:40, :40], k[:40, 40:]).T
    assert origin.means[number] == pytest.approx(y[0] + gain @ (y - y[0]))
    root = origin.roots[number]
    assert root @ root.T == pytest.approx(k[40:, 40:] - gain @ k[:40, 40:])


def test_a_trend_is_the_sum_of_slopes_that_revert():
    days, slopes = np.arange(50), np.exp(-abs(np.subtract.outer(*[np.arange(490)] * 2)) / 1200)
    roots = dict(zip(series._MODELS, series._roots(days, seasonal=False), strict=True))
    with_trend, without = (roots[0.1, 0.0, slope] for slope in (3.0, 0.0))
    added = with_trend @ with_trend.T - without @ without.T
    assert added[49, 20] == pytest.approx(3 * slopes[:490, :200].sum() / 280**2, rel=1e-4)


def test_on_independent_days_it_covers_and_is_little_wider_than_the_textbooks():
    repeats, held, ratios = 200, [], []
    days = np.arange(91 + 28)
    for seed in range(repeats):
        totals = steady(119, seed)
        (origin,) = series.origins(days, totals[:91, None], [(91, 119)])
        low, high = np.quantile(origin.draws(0).mean(axis=1), [0.025, 0.975])
        held.append(low <= totals[91:].mean() <= high)
        ratios.append((high - low) / textbook(totals[:91]))
    assert np.mean(held) >= 0.95 - 3 * (0.95 * 0.05 / repeats) ** 0.5
    assert 1 < np.mean(ratios) <= 1.4


def test_a_steady_log_costs_no_run_and_changes_no_other_figure():
    totals = steady()
    result, plain = study(totals), study(totals, ahead=None)
    output, found = result.outputs["output"], result.outputs["output"].ahead
    assert (result.runs, output.interval) == (plain.runs, plain.outputs["output"].interval)
    assert plain.outputs["output"].ahead is None
    assert found.estimate == pytest.approx(totals.mean(), rel=0.02)
    assert np.ptp(found.interval) / textbook(totals) == pytest.approx(1.2, abs=0.25)
    assert (found.first, found.last, found.open_days) == ("2024-04-01", "2024-04-28", 28)
    assert "(for the 28 open days from 1 April 2024 to 28 April 2024; quote this)" in flat(result)
    assert flat(result).count("quote this") == 1
    stored = json.loads(json.dumps(result.to_dict()))["outputs"]["output"]["ahead"]
    assert (stored["interval"], stored["tried"]) == (list(found.interval), found.tried)
    assert result.to_frame().loc["output", "ahead_high"] == found.interval[1]
    assert "Would the forecast have held before?" in result_page(result, Origin())
    assert "output/ahead" in result.figures()


def test_weekdays_and_closed_days_are_those_of_the_log():
    dates = (MONDAY + np.arange(84))[np.arange(84) % 7 < 5]
    totals = np.tile([200, 100, 100, 100, 50], 12) + steady(60) / 10 - 15
    one, week = (ahead(totals, dates=dates, ahead=count) for count in (3, 7))
    assert (one.open_days, week.open_days) == (1, 5)
    assert (one.estimate, week.estimate) == pytest.approx((200, 110), rel=0.02)


def test_the_chance_within_a_day_is_counted_although_the_runs_average_it_away():
    found = ahead(steady(), lambda run: calls(run) * 0 + run.rng.normal(100, 28), budget=2000)
    assert np.ptp(found.interval) / 2 == pytest.approx(1.96 * 28 / 28**0.5, rel=0.12)


def test_the_error_of_other_inputs_is_counted():
    size = simrisk.fit_distribution(np.random.default_rng(0).exponential(1, 30), "exponential")
    result = simrisk.quantify(
        lambda run: run.inputs["size"].sample(calls(run)).sum(),
        log(steady()) | {"size": size},
        ahead=28,
        budget=600,
    )
    output = result.outputs["output"]
    assert output.ahead.interval == pytest.approx(output.interval, rel=0.06)


def test_a_trend_is_followed():
    totals = growing(119)
    output = (result := study(totals[:91])).outputs["output"]
    assert "allow for the trend, so keep the whole log" in flat(result)
    assert "keep the whole log" not in flat(study(totals[:91], ahead=None))
    assert (
        output.estimate < output.ahead.interval[0] < totals[91:].mean() < output.ahead.interval[1]
    )
    assert output.ahead.estimate == pytest.approx(totals[91:].mean(), rel=0.03)
    assert (codes(output), codes(output.ahead)) == (["days_in_spells", "trend"], [])


def overflow(run):
    return max(calls(run) - 200, 0)


def test_growth_is_carried_through_a_model_that_has_not_felt_it_yet():
    totals = growing(119)
    result, truth = study(totals[:91], overflow), (totals[91:] - 200).clip(0).mean()
    output = result.outputs["output"]
    assert (output.estimate, truth > 5) == (0, True)
    assert output.ahead.interval[0] < truth < output.ahead.interval[1]
    assert output.ahead.estimate == pytest.approx(truth, rel=0.5)
    assert result.runs <= 400
    assert "constant in every run" not in flat(result)
    assert "growth_not_run" in codes(ahead(totals[:91], overflow, budget=40))


def test_growth_is_not_extrapolated_past_what_the_model_can_give():
    totals = growing(119)
    found = ahead(totals[:91], lambda run: min(calls(run), 195) + 0.1 * run.rng.random())
    assert found.estimate == pytest.approx(np.minimum(totals[91:], 195).mean(), rel=0.025)


def test_a_fall_that_flattens_out_is_not_turned_into_a_rise():
    def model(run):
        return (calls(run) / 100) ** 6 * run.rng.gamma(4, 0.25)

    for seed in range(5):
        totals = np.random.default_rng(seed).normal(140 * 0.985 ** np.arange(56), 8).round()
        found, coming = ahead(totals[:28], model), np.mean((totals[28:] / 100) ** 6)
        assert found.interval[0] < coming < found.interval[1]
        assert found.estimate < np.mean((totals[21:28] / 100) ** 6)


def test_a_threshold_that_the_last_days_have_just_passed_does_not_explode():
    totals = growing(119)
    found = ahead(totals[:91], lambda run: max(calls(run) - 185, 0))
    truth = (totals[91:] - 185).clip(0).mean()
    assert 0 < found.interval[0] < truth < found.interval[1] < 4 * truth
    assert found.estimate == pytest.approx(truth, rel=0.5)


@pytest.mark.parametrize(
    ("count", "is_open", "expected"),
    [
        (70, lambda day: (day % 7 < 5) | ((day % 7 == 5) & (day > 48)), 24),
        (77, lambda day: (day % 7 < 5) | ((day % 7 == 5) & (day < 49)), 20),
        (115, lambda day: (day < 56) | (day >= 112), 28),
        (70, lambda day: (day % 7 < 5) & ~np.isin(day, [56, 63]), 20),
    ],
    ids=["opened on Saturdays", "closed on Saturdays", "a long gap", "two Mondays off"],
)
def test_the_open_weekdays_are_those_of_late(count, is_open, expected):
    dates = (MONDAY + np.arange(count))[is_open(np.arange(count))]
    assert ahead(steady(len(dates)), dates=dates, budget=200).open_days == expected


def test_values_that_drift_are_followed_although_the_model_draws_them_from_one_fit():
    dates, rng = (MONDAY + np.arange(91)).repeat(50), np.random.default_rng(0)
    sizes = rng.gamma(4, np.linspace(3, 6, len(dates)) / 4)
    inputs = log(np.full(91, 50)) | {"size": simrisk.fit_distribution(sizes, "gamma", day=dates)}
    result = simrisk.quantify(
        lambda run: run.inputs["size"].sample(calls(run)).mean(), inputs, ahead=28, budget=500
    )
    found = result.outputs["output"].ahead
    assert 5.2 < found.interval[0] < 6.45 < found.interval[1]
    assert "values_drift" in codes(found)


def test_the_arrivals_of_another_log_are_said_not_to_be_forecast():
    other = log(growing(), MONDAY - 364 + np.arange(91))["arrivals"]
    result = simrisk.quantify(
        lambda run: {"own": calls(run), "other": len(run.inputs["other"].times())},
        log(steady()) | {"other": other},
        ahead=28,
        budget=500,
    )
    assert codes(result.outputs["other"].ahead) == ["not_ahead"]


def test_a_roster_is_said_to_go_on_as_it_was():
    roster = by_day(np.arange(91) // 60, (MONDAY + np.arange(91)).astype(str).tolist())
    result = study(steady(), daily={"desks": roster})
    assert any("coming days are taken to have desks" in each for each in result.warnings)


def test_two_years_show_a_yearly_season():
    day = np.arange(2 * 365 + 28)
    totals = steady(len(day)) + 60 * ((day % 365 > 5) & (day % 365 < 60))
    whole, last_year = (ahead(totals[start:-28], budget=2500) for start in (0, 400))
    assert whole.interval[0] < totals[-28:].mean() < whole.interval[1]
    assert whole.estimate > last_year.estimate + 20


def test_the_latest_days_of_a_long_log_are_all_run():
    totals = np.append(steady(1000), steady(30) + 100)
    result = study(totals, budget=300)
    assert result.runs <= 300
    assert len({run.day for run in result.designs["recent"].runs}) == 75
    assert result.outputs["output"].ahead.estimate > 220


def test_a_back_test_is_the_forecast_that_the_earlier_days_alone_would_give():
    totals = steady(140)
    found, earlier = ahead(totals), ahead(totals[:112])
    last = found.back_tests[-1]
    assert (last.after, last.outcome) == ("2024-04-21", pytest.approx(totals[112:].mean()))
    assert last.interval == pytest.approx(earlier.interval, rel=0.005)
    assert found.tried == len(found.back_tests) == 14
    assert found.held == sum(t.interval[0] <= t.outcome <= t.interval[1] for t in found.back_tests)


def test_a_poor_record_is_a_caveat_and_a_short_log_says_that_it_has_none():
    totals = steady(240) / 5 + np.repeat([100, 100, 130, 300, 900, 100], 40)
    result = study(totals, budget=800)
    output = result.outputs["output"]
    assert "poor_back_test" in {*codes(output)} & {*codes(output.ahead)}
    assert f"it held {output.ahead.held} times in {output.ahead.tried}" in flat(result)
    assert "quote this" not in flat(result)
    short = study(steady(28))
    assert short.outputs["output"].ahead.tried == 0
    assert "too short to test" in flat(short)


def test_a_pooled_figure_is_that_of_all_the_coming_customers():
    def model(run):
        return {"wait": np.linspace(0, calls(run) ** 2, calls(run))}

    totals = np.random.default_rng(0).choice([50, 200], 182) + steady(182) / 10 - 15
    result = study(
        totals, model, pooled={"wait": {"percentiles": [90], "below": [2000]}}, budget=600
    )
    for output in result.outputs.values():
        assert output.ahead.estimate == pytest.approx(output.estimate, rel=0.15)
    assert result.outputs["wait"].estimate > 1.4 * np.mean(totals.round() ** 2 / 2)


def test_differences_and_curves_have_it_too():
    def model(run):
        load = calls(run) / run.options["n"]
        return {"load": load, "plus": calls(run) + run.options["n"], "curve": [load, 2 * load]}

    result = study(steady(), model, scenarios={"one": {"n": 1}, "two": {"n": 2}}, budget=600)
    whole, two = result.outputs["load"].ahead, result.scenarios["two"]
    change = two.differences["load"].ahead
    assert change.interval == pytest.approx([-end / 2 for end in whole.interval[::-1]])
    assert two.differences["plus"].ahead.interval == pytest.approx((1, 1))
    assert result.curves["curve"].ahead_high == pytest.approx(whole.interval[1] * np.array([1, 2]))
    assert result.curve_rows()[0]["ahead_low"] == pytest.approx(whole.interval[0])
    assert "In the days ahead, the difference is -7" in flat(result)


def test_targets_are_judged_on_the_coming_days():
    def model(run):
        return {"load": calls(run) / run.options["n"], "by shift": [calls(run) / run.options["n"]]}

    for output in ("load", "by shift"):
        choose = {"minimize": "n", "require": {output: {"below": 85}}}
        settings = {"grid": {"n": [2, 3, 4]}, "choose": choose, "budget": 1200}
        result, usual = (study(growing(), model, **settings, ahead=days) for days in (28, None))
        assert (result.choice.possibly_best, result.choice.fails) == (["n=3"], ["n=2"])
        assert usual.choice.possibly_best[0] == "n=2"
        assert "n=3 is surely the best" in flat(result)
        assert "These statements are for the next 28 days" in flat(result)
        assert "n=2 fails 10" in flat(result)
        assert result.runs <= 1200


def test_a_calibrated_setting_that_drifts_is_forecast_from_its_latest_days():
    totals, dates = steady(), [str(day) for day in MONDAY + np.arange(91)]
    logged = totals + np.repeat([20, 120], [61, 30]) + steady(seed=1) / 4 - 37
    output = study(
        totals,
        lambda run: calls(run) + run.options["a"],
        observed={"output": by_day(logged, dates)},
        calibrate={"a": {"between": [0, 200]}},
        budget=600,
    ).outputs["output"]
    assert output.estimate == pytest.approx(logged.mean())
    assert output.ahead.estimate == pytest.approx(logged[61:].mean(), rel=0.1)


def test_a_range_of_growth_widens_it():
    totals = steady()
    exact, ranged = (
        study(totals, scale={"up": {"arrivals": by}}, budget=800).scenarios["up"].outputs["output"]
        for by in (1.2, [1.1, 1.3])
    )
    wanted = np.hypot(np.ptp(exact.ahead.interval), 0.2 * totals.mean())
    assert np.ptp(ranged.ahead.interval) == pytest.approx(wanted, rel=0.1)


@pytest.mark.parametrize(
    "model", [expected_calls, lambda run: len(run.inputs["arrivals"].times(until=24))]
)
def test_runs_that_do_not_each_replay_a_day_get_no_forecast(model):
    result = study(steady(), model)
    assert result.outputs["output"].ahead is None
    assert any("no figures for the coming days" in text for text in result.warnings)
    choose = {"require": {"output": {"below": 1e6}}}
    assert "not_ahead" in codes(study(steady(), model, choose=choose).choice)


@pytest.mark.parametrize(
    ("inputs", "settings", "message"),
    [
        ({}, {}, "ahead needs arrivals whose days have dates"),
        (log(steady(), np.arange(91)), {}, "ahead needs arrivals whose days have dates"),
        (log(steady(8)), {"ahead": 7}, "a log of 10 days or more, and there are 8"),
        (log(steady(20)), {"ahead": 90}, "far longer than the log.*Ask about 40 days at most"),
        (log(steady(12), MONDAY + 7 * np.arange(12)), {"ahead": 3}, "reaches no day of the week"),
        (log(steady(400)), {"ahead": 400}, "above the limit of 366"),
        (log(steady()), {"ahead": 0}, "whole number of days"),
        (log(steady()), {"ahead": "28"}, "whole number of days"),
        (log(steady()), {"method": "taylor"}, 'ahead needs method = "auto"'),
    ],
)
def test_what_cannot_be_forecast_is_refused_before_any_run(inputs, settings, message):
    with pytest.raises(InputError, match=message):
        simrisk.Study(inputs, **{"ahead": 28} | settings)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(1e-6, 1e6), st.sampled_from([1, -1]), st.integers(14, 60), st.integers(1, 28))
def test_it_is_the_same_in_any_unit(unit, sign, count, days):
    own, other = (
        ahead(steady(count), lambda run, f=factor: f * calls(run) ** 2, ahead=days, budget=200)
        for factor in (1, sign * unit)
    )
    assert sorted(np.array(other.interval) / (sign * unit)) == pytest.approx(own.interval, 1e-6)
    assert (other.tried, other.held) == (own.tried, own.held)


def in_spells(count, seed):
    noise = np.random.default_rng(seed).standard_normal(count + 50)
    return 150 + 19 * signal.lfilter([0.75**0.5], [1, -0.5], noise)[50:]


def test_the_long_run_variance_of_days_in_spells_is_three_times_that_of_independent_ones():
    outputs = [study(in_spells(100, seed), ahead=None).outputs["output"] for seed in range(15)]
    variances = [output.input_variance for output in outputs]
    assert np.mean(variances) == pytest.approx(3 * 19**2 / 100, abs=3 * stats.sem(variances))
    assert not any("days_in_spells" in codes(output) for output in outputs)


def test_spells_that_a_noisy_output_hides_are_read_from_the_arrivals():
    def variance(totals):
        noise = np.random.default_rng(0).normal(0, 25, 1000)
        result = study(totals, lambda run: (n := calls(run)) + noise[n], ahead=None, budget=200)
        return result.outputs["output"].input_variance

    logs = [in_spells(60, seed) for seed in range(10)]
    ratios = [
        variance(each) / variance(np.random.default_rng(0).permutation(each)) for each in logs
    ]
    exact = (3 * 19**2 + 25**2) / (19**2 + 25**2)
    assert np.mean(ratios) == pytest.approx(exact, abs=3 * stats.sem(ratios))
    assert np.median(ratios) > 1.2


def test_a_pattern_of_weekdays_is_no_spell():
    totals = steady(70) / 4 + np.tile([150, 150, 150, 150, 50, 50, 50], 10)
    output = study(totals, ahead=None).outputs["output"]
    assert output.input_variance == pytest.approx(stats.sem(totals.round()) ** 2)


def test_a_single_run_of_many_days_counts_the_error_of_their_mean():
    totals = steady(20)
    result = study(totals, lambda run: len(run.inputs["arrivals"].times(until=160)), ahead=None)
    width = np.ptp(result.outputs["output"].prediction_interval)
    assert width == pytest.approx(20 * textbook(totals, 20), rel=0.12)


@pytest.mark.slow
def test_the_long_run_interval_covers_days_in_spells():
    repeats = 300
    studies = (study(in_spells(60, seed), ahead=None, budget=160) for seed in range(repeats))
    low, high = np.array([each.outputs["output"].interval for each in studies]).T
    assert np.mean((low <= 150) & (high >= 150)) >= 0.95 - 3 * (0.95 * 0.05 / repeats) ** 0.5
