"""Estimating settings from what was logged, and carrying their error."""

import json

import numpy as np
import pytest
from scipy import stats

import simrisk
from benchmarks import hidden
from simrisk import InputError, SimulatorError
from simrisk.report.page import Origin, result_page
from simrisk.study import ledger_of
from tests.methods.days import calls, totals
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
T = stats.t.ppf(0.975, 19)
Y = COUNTS + 10 * 2.2 + NOISE
Z = 2 * COUNTS + 30 * 2.2 + 20 * 1.5 + np.roll(NOISE, 4)
A, B = {"a": {"between": [0, 5]}}, {"b": {"between": [0, 5]}}


def calibrated(calibrate=A, logged=Y, model=linear, **settings):
    return study(model, observed={"y": by_day(logged)}, calibrate=calibrate, **settings)


def test_a_setting_has_the_t_interval_of_the_days_own_estimates():
    result = calibrated()
    found, each_day = result.calibration["a"], (Y - COUNTS) / 10
    assert found.estimate == pytest.approx(2.2)
    assert found.interval == pytest.approx(
        stats.ttest_1samp(each_day, 0).confidence_interval(), 1e-3
    )
    assert (found.days, found.match, found.determined, found.at_bound) == (20, ["y"], True, False)
    assert result.runs <= 400
    assert not result.differing
    assert "a = 2.20 (95% interval 1.94 to 2.46), chosen to match y over 20 days." in flat(result)
    stored = json.loads(json.dumps(result.to_dict()))["calibration"]["a"]
    assert (stored["estimate"], stored["interval"]) == (found.estimate, list(found.interval))


def test_each_output_has_the_error_of_the_days_and_the_setting_together():
    result = calibrated()
    # Day by day, z is what the model would give with that day's own estimate of a.
    for name, each_day in (("y", Y), ("z", 2 * COUNTS + 3 * (Y - COUNTS))):
        output = result.outputs[name]
        assert output.estimate == pytest.approx(each_day.mean())
        assert output.input_variance == pytest.approx(stats.sem(each_day) ** 2, rel=1e-6)
        assert sum(output.contributions.values()) == pytest.approx(output.input_variance)
    own, days = 9 * NOISE.var(), 4 * COUNTS.var()
    share = result.outputs["z"].contributions["a"] / result.outputs["z"].input_variance
    assert share == pytest.approx(own / (own + days), rel=0.05)
    width = np.ptp(result.outputs["z"].interval)
    assert result.forecast("z", {"a": 60, "arrivals": 60}) == pytest.approx(width / 2, rel=0.1)


def test_a_difference_has_the_settings_error_alone():
    scenarios = {"now": {}, "none": {"a": 0}, "shifted": {"shift": 7}}
    result = calibrated(scenarios=scenarios, budget=600)
    saved, shifted = (result.scenarios[name].differences["y"] for name in ("none", "shifted"))
    assert saved.estimate == pytest.approx(-22)
    assert saved.input_variance == pytest.approx(stats.sem(NOISE) ** 2, rel=1e-6)
    assert saved.contributions["a"] == pytest.approx(saved.input_variance)
    assert saved.interval[0] <= -22 - 0.99 * T * stats.sem(NOISE)
    assert "constant_output" not in codes(saved)
    assert shifted.interval == pytest.approx((7, 7))
    assert result.scenarios["none"].outputs["y"].contributions["a"] == 0
    assert [case.options["a"] for case in result.scenarios.values()] == pytest.approx([2.2, 0, 2.2])


def test_a_choice_is_undecided_where_the_setting_leaves_it_so():
    def model(run):
        return linear(run) | {"cost": run.options["a"] * run.options["n"] + 0.01 * run.rng.random()}

    choose = {"maximize": "n", "require": {"cost": {"below": 4.6}}}
    result = calibrated(model=model, grid={"n": [3, 2, 1]}, choose=choose, budget=1500)
    choice = result.choice
    assert (choice.meets, choice.undecided, choice.fails) == (["n=1"], ["n=2"], ["n=3"])
    assert "more days of logged y would probably settle n=2" in flat(result)
    assert result.runs <= 1500


def test_an_error_in_an_input_is_made_up_for_by_the_setting():
    def model(run):
        talk = run.inputs["talk"].sample(calls(run)).mean()
        return {"y": talk + run.options["a"], "talk": talk}

    talks = np.random.default_rng(0).exponential(3, 30)
    inputs = INPUTS | {"talk": simrisk.fit_distribution(talks, "exponential")}
    logged = 5.5 + NOISE / 10
    result = calibrated(logged=logged, model=model, inputs=inputs, budget=800)
    found, error = result.calibration["a"], talks.mean() / 30**0.5
    assert found.estimate == pytest.approx(5.5 - talks.mean(), abs=0.05)
    assert np.ptp(found.interval) / 2 == pytest.approx(2 * np.hypot(error, stats.sem(logged)), 0.15)
    assert result.outputs["talk"].contributions["talk"] == pytest.approx(error**2, rel=0.15)
    assert result.outputs["y"].contributions["talk"] == pytest.approx(0)
    assert result.outputs["y"].input_variance == pytest.approx(stats.sem(logged) ** 2, rel=0.1)


def test_two_settings_are_found_from_two_outputs():
    result = study(observed={"y": by_day(Y), "z": by_day(Z)}, calibrate=A | B, budget=600)
    a = (Y - COUNTS) / 10
    for name, each_day in (("a", a), ("b", (Z - 2 * COUNTS - 30 * a) / 20)):
        exact = stats.ttest_1samp(each_day, 0).confidence_interval()
        assert result.calibration[name].interval == pytest.approx(exact, abs=0.01)
    assert not any(map(codes, result.outputs.values()))
    assert flat(result).startswith("The calibrated model matches the log.")
    assert "none is left to test the model" in flat(result)


def test_five_settings_are_found_from_a_curve():
    truths, names = np.array([1.0, 4.0, 2.5, 0.5, 3.0]), "abcde"

    def model(run):
        return {"curve": (calls(run) + 20 * np.cumsum([run.options[n] for n in names])).tolist()}

    logged = (COUNTS + NOISE)[:, None] + 20 * truths.cumsum()
    calibrate = {name: {"between": [0, 5]} for name in names}
    result = study(model, budget=1500, observed={"curve": by_day(logged)}, calibrate=calibrate)
    assert [each.estimate for each in result.calibration.values()] == pytest.approx(
        truths, abs=1e-3
    )


def test_a_point_that_was_logged_on_one_day_does_not_decide():
    def model(run):
        return {"curve": [linear(run)["y"]] * 3}

    logged = np.column_stack((Y, Y, [Y[0] + 15, *[np.nan] * 19]))
    result = study(model, observed={"curve": by_day(logged)}, calibrate=A)
    assert result.calibration["a"].estimate == pytest.approx(2.2, abs=0.1)
    assert result.validation["curve"].left_out.verdict == "consistent"


def test_an_output_that_still_differs_keeps_its_caveat():
    def model(run):
        return linear(run) | {"unlogged": calls(run)}

    observed = {"y": by_day(Y), "z": by_day(Z)}
    result = study(model, observed=observed, calibrate={"a": {"between": [0, 5], "match": "y"}})
    assert result.validation["z"].simulated - result.validation["z"].logged == pytest.approx(-30)
    assert flat(result).startswith("The calibrated model still differs from the log: z was")
    found = {name: codes(output) for name, output in result.outputs.items()}
    assert found == {"y": [], "z": ["model_differs"], "unlogged": ["model_differs"]}
    assert "quote th" not in (flat(result) + result_page(result, Origin())).lower()


def test_outputs_that_no_one_value_matches_together_are_said_to():
    result = study(observed={"y": by_day(Y), "z": by_day(Z + 60)}, calibrate=A | {})
    assert 2.2 < result.calibration["a"].estimate < 5
    assert "no_setting_matches" in codes(result.outputs["y"])
    assert "Match fewer outputs" in flat(result)


def test_a_range_with_no_match_gives_its_bound_and_says_so():
    result = calibrated({"a": {"between": [0, 1]}})
    found = result.calibration["a"]
    assert (found.estimate, found.interval, found.at_bound) == (1, (1, 1), True)
    assert result.outputs["y"].estimate == pytest.approx(COUNTS.mean() + 10)
    assert result.validation["y"].verdict == "differs"
    assert codes(result.outputs["z"]) == ["model_differs", "no_setting_matches"]
    assert "No value in range of a matches the logged y. Widen the range of a" in flat(result)


def test_a_best_value_at_a_bound_that_matches_keeps_its_error():
    result = calibrated({"a": {"between": [2.3, 5]}})
    found = result.calibration["a"]
    assert (found.estimate, found.at_bound) == (2.3, True)
    assert found.interval == pytest.approx((2.3, 2.2 + T * stats.sem(NOISE) / 10), abs=0.002)
    assert result.outputs["z"].estimate == pytest.approx(2 * COUNTS.mean() + 30 * 2.3)
    assert result.outputs["z"].contributions["a"] > 0
    assert not codes(result.outputs["y"])
    assert any("at a bound of its range" in text for text in result.warnings)


@pytest.mark.parametrize("outputs", [["y"], ["y", "twice"]])
def test_settings_that_the_log_cannot_tell_apart_widen_what_depends_on_either(outputs):
    def model(run):
        a, b = run.options["a"], run.options["b"]
        y = calls(run) + 10 * (a + b)
        return {"y": y, "twice": 2 * y, "z": calls(run) + 100 * a}

    observed = {name: by_day(Y * (1 + (name == "twice"))) for name in outputs}
    result = study(model, budget=1000, observed=observed, calibrate=A | B)
    for found in result.calibration.values():
        assert not found.determined
        assert found.interval == pytest.approx((0, 2.2), abs=0.2)
    assert 'The log cannot tell "a" and "b" apart' in flat(result)
    assert codes(result.outputs["z"]) == ["settings_undetermined"]
    low, high = result.outputs["z"].interval
    assert low < COUNTS.mean() < COUNTS.mean() + 220 < high
    assert np.ptp(result.outputs["y"].interval) < 1.2 * np.ptp(calibrated().outputs["y"].interval)


def test_a_setting_that_the_matched_output_ignores_is_left_open():
    result = calibrated(B, logged=COUNTS + NOISE)
    assert result.calibration["b"].interval == (0, 5)
    assert 'The log does not determine "b"' in flat(result)
    low, high = result.outputs["z"].interval
    assert low < 2 * COUNTS.mean() < 2 * COUNTS.mean() + 100 < high


def test_two_values_that_both_match_are_both_in_the_interval():
    def model(run):
        return {"y": calls(run) + 22 * (run.options["a"] - 2.5) ** 2}

    found = calibrated(model=model).calibration["a"]
    assert not found.determined
    assert found.interval[0] < 1.7
    assert found.interval[1] > 3.3


def test_a_setting_that_changed_within_the_log_is_found_on_the_days_left_out():
    steady, drifting = calibrated(), calibrated(logged=Y + np.repeat([-10, 10], 10))
    for result, gap in ((steady, 0), (drifting, -20)):
        later = result.validation["y"].left_out
        assert later.days == 10
        assert later.simulated - later.logged == pytest.approx(gap, abs=1)
    assert (codes(steady.outputs["z"]), codes(drifting.outputs["z"])) == ([], ["setting_drifts"])
    assert np.ptp(drifting.calibration["a"].interval) > 3 * np.ptp(steady.calibration["a"].interval)


@pytest.mark.parametrize(
    ("among", "best", "plausible"),
    [
        ([5, 0, 1, 2, 3], 2, [2]),
        ([0, 2.1, 2.35, 4], 2.1, [2.1, 2.35]),
        (list(range(-20, 21)), 2, [2]),
    ],
)
def test_an_option_from_a_list_is_the_nearest_with_any_that_match_too(among, best, plausible):
    result = calibrated({"a": {"among": among}}, budget=800)
    found, z = result.calibration["a"], result.outputs["z"]
    assert (found.estimate, type(found.estimate), found.plausible) == (best, type(best), plausible)
    assert found.interval == (plausible[0], plausible[-1])
    assert z.estimate == pytest.approx(2 * COUNTS.mean() + 30 * best)
    alone = study(options={"a": best}).outputs["z"].interval
    assert z.interval == pytest.approx((alone[0], alone[1] + 30 * (plausible[-1] - best)))
    assert (z.contributions["a"] > 0) == (len(plausible) > 1)


def test_a_list_of_names_and_a_range_are_found_together():
    def model(run):
        return linear(run) | {
            "z": linear(run)["z"] + {"fifo": 90, "lifo": 30, "any": -30}[run.options["rule"]]
        }

    calibrate = A | {"rule": {"among": ["fifo", "lifo", "any"]}}
    result = study(
        model, budget=1000, observed={"y": by_day(Y), "z": by_day(Z)}, calibrate=calibrate
    )
    assert result.calibration["rule"].interval == ("lifo", "lifo")
    assert result.calibration["a"].estimate == pytest.approx(2.2, abs=1e-3)
    assert 'rule = "lifo" (the log rules out the others)' in flat(result)


def test_a_factor_on_an_input_needs_nothing_of_the_model():
    def model(run):
        return {"y": run.inputs["size"].sample(at=run.inputs["arrivals"].times()).sum()}

    rng = np.random.default_rng(0)
    sizes = [rng.gamma(4, 0.5, len(cycle)) for cycle in CYCLES]
    dating = {"day": np.repeat(DATES, totals(CYCLES)), "time": np.concatenate(CYCLES)}
    inputs = INPUTS | {"size": simrisk.fit_distribution(np.concatenate(sizes), "gamma", **dating)}
    logged = 1.4 * np.array([each.sum() for each in sizes]) + NOISE
    result = calibrated(
        {"size": {"scale": [1, 2]}}, logged, model, inputs=inputs, scale={"up": {"size": 1.5}}
    )
    assert result.calibration["size"].estimate == pytest.approx(1.4, abs=1e-4)
    assert result.scenarios["up"].outputs["y"].estimate == pytest.approx(1.5 * logged.mean())
    assert result.scenarios["up"].scale == {"size": 1.5}
    assert result.outputs["y"].contributions["size factor"] > 0
    assert "size times 1.400" in flat(result)


def test_a_range_over_several_powers_of_ten_is_searched():
    found = calibrated({"a": {"between": [0.01, 10_000]}}).calibration["a"]
    assert found.interval == pytest.approx(calibrated().calibration["a"].interval, abs=0.05)


@pytest.mark.parametrize(
    ("response", "between"),
    [
        (lambda a: 22 * (a / 2.2) ** 3, [0, 1000]),
        (lambda a: 44 * (1 - 0.5 ** (a / 2.2)), [0, 240]),
        (lambda a: 22 * 2.2 / a, [0.2, 100]),
    ],
    ids=["steep", "saturating", "reciprocal"],
)
def test_a_range_that_is_far_too_wide_for_a_bent_response_is_searched(response, between):
    result = calibrated(
        {"a": {"between": between}},
        model=lambda run: {"y": calls(run) + response(run.options["a"])},
    )
    found, slope = result.calibration["a"], abs(response(2.201) - response(2.2)) / 0.001
    assert found.estimate == pytest.approx(2.2, rel=0.03)
    assert np.ptp(found.interval) == pytest.approx(2 * T * stats.sem(NOISE) / slope, rel=0.3)
    assert "calibration_unsettled" not in codes(result.outputs["y"])


def test_a_search_that_has_not_settled_says_so():
    result = calibrated(
        {"a": {"between": [0, 1e6]}},
        model=lambda run: {"y": calls(run) + 22 * (run.options["a"] / 2.2) ** 3},
    )
    assert "calibration_unsettled" in codes(result.outputs["y"])
    assert "quote this" not in flat(result)


def test_days_without_a_figure_still_count_towards_the_outputs():
    observed = {"y": by_day(Y[10:], DATES[10:])}
    result = study(observed=observed, calibrate=A)
    exact = stats.ttest_1samp((Y - COUNTS)[10:] / 10, 0).confidence_interval()
    assert result.calibration["a"].interval == pytest.approx(exact, rel=1e-3)
    assert result.outputs["y"].estimate == pytest.approx(COUNTS.mean() + 22, rel=1e-3)


def test_a_study_with_no_inputs_takes_the_error_of_the_logged_mean():
    def model(run):
        return {"y": 10 * run.options["a"] + run.rng.normal(), "z": 30 * run.options["a"]}

    result = calibrated(logged=22 + NOISE, model=model, inputs={})
    margin = 3 * T * stats.sem(NOISE)
    assert result.outputs["z"].interval == pytest.approx((66 - margin, 66 + margin), abs=0.7)
    assert "Error from a 100%" in flat(result)


def test_one_figure_calibrates_with_the_error_of_as_many_days():
    result = study(observed={"y": COUNTS.mean() + 22}, calibrate=A)
    assert result.calibration["a"].estimate == pytest.approx(2.2, abs=0.01)
    assert result.outputs["y"].input_variance == pytest.approx(stats.sem(COUNTS) ** 2, rel=0.1)


def test_pooled_figures_are_matched_and_carry_the_error():
    def model(run):
        return {"wait": run.options["a"] * np.linspace(0, 1, calls(run)) * 100}

    slopes = 2.2 + NOISE / 10
    waits = [a * np.linspace(0, 1, int(n)) * 100 for a, n in zip(slopes, COUNTS, strict=True)]
    observed = {"wait": by_day([each.mean() for each in waits])}
    result = study(model, pooled={"wait": {"percentiles": [90]}}, observed=observed, calibrate=A)
    mean, tail = result.outputs["wait"], result.outputs["wait p90"]
    assert mean.estimate == pytest.approx(np.concatenate(waits).mean(), rel=1e-3)
    assert tail.estimate == pytest.approx(1.8 * mean.estimate, rel=0.01)
    assert np.ptp(tail.interval) == pytest.approx(1.8 * np.ptp(mean.interval), rel=0.15)


def test_a_warm_up_is_found_at_the_calibrated_setting():
    def model(run):
        filled = 1 - 0.5 ** (run.warm_up / 8)
        times = run.inputs["arrivals"].times()
        return {"y": (times >= run.warm_up).sum() + 10 * run.options["a"] * filled}

    result = calibrated(model=model, warm_up="auto", budget=800)
    assert result.warm_up.settled
    assert result.calibration["a"].estimate == pytest.approx(2.2, rel=0.01)
    assert result.runs <= 800


def queue(budget, seed=0, model=hidden.model, **settings):
    inputs, observed = hidden.CENTRE.log(np.random.default_rng(seed))
    settings = {
        "options": hidden.CENTRE.options,
        "observed": {"wait": observed["wait"]},
        "calibrate": {"wrap_up": {"between": [0, 4]}},
    } | settings
    return simrisk.quantify(model, inputs, budget=budget, seed=seed, **settings)


def test_one_setting_costs_at_most_twice_a_plain_studys_runs():
    plain = queue(5000, precision=0.1, calibrate=None)
    assert queue(5000, precision=0.1).runs <= 2 * plain.runs


def test_a_stored_study_is_resumed_extended_and_given_scenarios(tmp_path):
    def new_runs(budget, **settings):
        before = len(simrisk.read_runs(tmp_path)) if any(tmp_path.iterdir()) else 0
        result = queue(budget, store=tmp_path, **settings)
        assert result == queue(budget, **settings)
        return len(simrisk.read_runs(tmp_path)) - before

    assert new_runs(200, calibrate=None) == 200
    assert new_runs(300) == 300
    assert new_runs(300) == 0
    assert new_runs(600) <= 300 + 0.3 * 300  # the path may be new
    assert new_runs(1200, scenarios={"now": {}, "more": {"agents": 5}}) < 900


def test_stored_runs_at_other_settings_are_not_taken_for_these(tmp_path):
    options = {"table": np.arange(3)}  # which a store cannot compare as text
    for shift in (0, 10):
        result = calibrated(logged=Y + shift, options=options, store=tmp_path)
        assert result.calibration["a"].estimate == pytest.approx(2.2 + shift / 10)


def test_ask_and_tell_in_any_order_gives_the_same_with_answers_on_the_way():
    own = simrisk.Study(INPUTS, budget=400, observed={"y": by_day(Y)}, calibrate=A, precision=0.01)
    so_far = []
    while not own.done:
        for run in reversed(own.ask()):
            own.tell(run, linear(run))
        so_far.append(ledger_of(own).provisional())
    assert own.result() == calibrated(precision=0.01)
    assert so_far[0] is None
    assert all(each.calibration["a"].estimate == pytest.approx(2.2) for each in so_far if each)
    assert [check.passed for check in own.checks()] == [True, True, True]


def test_a_failure_in_the_search_names_the_value():
    with pytest.raises(SimulatorError, match=r"options \{'a': 0.0\}.*ZeroDivisionError"):
        calibrated(model=lambda run: {"y": calls(run) / run.options["a"]})


def test_failures_that_are_allowed_but_stop_the_search_name_the_values_tried():
    with pytest.raises(SimulatorError, match=r"calibrate tried a at 0\.0, .*Narrow the range"):
        calibrated(model=lambda run: {"y": calls(run) / run.options["a"]}, max_failures=100)


@pytest.mark.parametrize(
    "calibrate", [A, A | B, {"a": {"among": [1, 2, 3]}}, {"b": {"between": [0, 1]}}]
)
def test_the_least_budget_that_is_named_will_do(calibrate):
    scenarios = {"now": {}, "more": {"shift": 1}}
    with pytest.raises(InputError, match="too small for calibrate in 2 scenarios") as refusal:
        calibrated(calibrate, budget=50, scenarios=scenarios)
    least = int(str(refusal.value).split("at least ")[1].split(";")[0])
    assert calibrated(calibrate, budget=least, scenarios=scenarios).runs <= least


@pytest.mark.parametrize(
    ("calibrate", "settings", "message"),
    [
        (["a"], {}, "calibrate must give the range"),
        ({"a": [0, 1]}, {}, "calibrate.a must give a range"),
        ({"a": {}}, {}, "needs one of between"),
        ({"a": {"between": [0, 1], "among": [1, 2]}}, {}, "needs one of between"),
        ({"a": {"betwen": [0, 1]}}, {}, 'Did you mean "between"'),
        ({"a": {"between": [1, 0]}}, {}, "two numbers, the smaller first"),
        ({"a": {"between": [0, np.inf]}}, {}, "two numbers"),
        ({"a": {"between": [0, 1], "match": "z"}}, {}, '"z" is not observed'),
        ({"a": {"among": [1, 1]}}, {}, "two or more values, each once"),
        ({"a": {"among": [min, max]}}, {}, "only numbers, text"),
        ({"a": {"among": range(10**9)}}, {}, "over 100 values"),
        ({"arrivals": {"scale": [0, 2]}}, {}, "two numbers above 0"),
        (
            {"arivals": {"scale": [1, 2]}},
            {},
            'calibrate.arivals.scale: there is no input "arivals"',
        ),
        (dict.fromkeys("abcdef", A["a"]), {}, "above the limit of 5"),
        (A, {"observed": None}, "calibrate needs observed"),
        (A, {"method": "taylor"}, 'calibrate needs method = "auto"'),
        (A, {"daily": {"a": dict.fromkeys(DATES, 1)}}, "in daily too"),
        (A, {"scenarios": {"now": {"a": 1}, "then": {}}}, 'first scenario, "now", sets that'),
    ],
)
def test_what_cannot_be_calibrated_is_refused_before_any_run(calibrate, settings, message):
    with pytest.raises(InputError, match=message):
        simrisk.Study(INPUTS, **{"observed": {"y": by_day(Y)}, "calibrate": calibrate} | settings)


@pytest.mark.slow
def test_a_setting_and_a_what_if_are_covered():
    repeats, truth, held = 120, hidden.mean_wait(hidden.CENTRE, 1, 10_000), []
    for seed in range(repeats):
        result = queue(350, seed, scenarios={"now": {}, "more": {"agents": 5}})
        found = result.calibration["wrap_up"], result.scenarios["more"].outputs["wait"]
        pairs = zip(found, (hidden.CENTRE.wrap_up, truth), strict=True)
        held.append([each.interval[0] <= right <= each.interval[1] for each, right in pairs])
    assert np.mean(held, axis=0).min() >= 0.95 - 3 * (0.95 * 0.05 / repeats) ** 0.5
