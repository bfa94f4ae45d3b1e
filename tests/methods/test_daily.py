"""The day that a run replays, and the options of that day."""

import datetime

import numpy as np
import pandas as pd
import pytest

import simrisk
from simrisk import InputError, quantify
from tests.methods.days import calls, days, fitted, study, totals

CYCLES = days(12)
DATES = [f"2024-01-{day:02}" for day in (9, 3, 1, 2, 4, 5, 6, 7, 8, 10, 11, 12)]
COUNTS = dict(zip(DATES, totals(CYCLES).tolist(), strict=True))
AGENTS = {date: 3 + number % 4 for number, date in enumerate(DATES)}
INPUTS = {"arrivals": fitted(CYCLES, day=DATES)}


def load(run):
    calls = len(run.inputs["arrivals"].times())
    return {"load": calls / run.options["agents"], "agents": run.options["agents"]}


def test_every_run_names_the_day_whose_arrivals_it_has():
    seen = []

    def model(run):
        seen.append((run.day, len(run.inputs["arrivals"].times())))
        return run.inputs["service"].sample() + seen[-1][1]

    service = simrisk.fit_distribution([1, 4, 2, 8, 3] * 6, "exponential")
    quantify(model, INPUTS | {"service": service}, budget=200)
    assert {*seen} == {*COUNTS.items()}


def test_with_two_logs_the_day_is_that_of_the_first_input():
    other = fitted(days(12, seed=1), day=[date.replace("-01-", "-03-") for date in DATES])
    for inputs in INPUTS | {"a": other}, {"a": other} | INPUTS:
        first = next(iter(inputs))
        known = dict(zip(inputs[first].observed.days, inputs[first].observed.times, strict=True))
        for run in simrisk.Study(inputs, budget=200).ask():
            assert len(run.inputs[first].times()) == len(known[run.day])


def test_a_run_that_replays_nothing_has_no_day():
    inputs = {"arrivals": fitted(CYCLES, day=DATES, process="cox")}
    assert {run.day for run in simrisk.Study(inputs).ask()} == {None}


@pytest.mark.parametrize(
    "table",
    [
        AGENTS,
        {datetime.date.fromisoformat(day): value for day, value in AGENTS.items()},
        {np.datetime64(f"{day}T00:00"): np.int64(value) for day, value in AGENTS.items()},
        pd.Series(AGENTS.values(), pd.to_datetime(DATES)),
    ],
    ids=["text", "dates", "numpy", "series"],
)
def test_the_answer_is_the_mean_over_the_days_each_with_its_own_roster(table):
    outputs = quantify(load, INPUTS, options={"agents": 99}, daily={"agents": table}).outputs
    loads = np.array([COUNTS[day] / AGENTS[day] for day in DATES])
    assert outputs["load"].estimate == pytest.approx(loads.mean())
    assert outputs["load"].input_variance == pytest.approx(loads.var(ddof=1) / 12)
    assert outputs["agents"].input_variance == pytest.approx(np.var([*AGENTS.values()]) / 11)


def test_an_output_of_the_roster_alone_keeps_its_error_among_several_inputs():
    inputs = INPUTS | {"chats": fitted(days(12, seed=1), day=DATES)}

    def model(run):
        return load(run) | {"chats": len(run.inputs["chats"].times())}

    found = quantify(model, inputs, daily={"agents": AGENTS}).outputs["agents"]
    assert found.input_variance == pytest.approx(np.var([*AGENTS.values()]) / 11)


@pytest.mark.parametrize(
    "cases", [{"scenarios": {"as it was": {}, "five": {"agents": 5}}}, {"grid": {"agents": [4, 5]}}]
)
def test_a_scenario_overrides_the_option_on_all_days(cases):
    result = quantify(load, INPUTS, daily={"agents": AGENTS}, **cases)
    first, second = (case.outputs for case in result.scenarios.values())
    assert first["agents"].estimate == pytest.approx(4 if "grid" in cases else 4.5)
    assert second["agents"].interval == (5, 5)


@pytest.mark.parametrize("method", ["auto", "taylor"])
def test_few_days_are_replayed_for_the_sake_of_their_options(method):
    inputs = {"arrivals": fitted(CYCLES[:6], day=DATES[:6])}
    result = quantify(load, inputs, daily={"agents": AGENTS}, method=method)
    assert inputs["arrivals"].process != "replay" == result.inputs["arrivals"].process
    exact = np.mean([COUNTS[day] / AGENTS[day] for day in DATES[:6]])
    assert result.outputs["load"].estimate == pytest.approx(exact)
    assert "few_days" in [caveat.code for caveat in result.outputs["load"].caveats]


@pytest.mark.parametrize(("until", "doubted"), [(8, False), (24, True)])
def test_a_run_of_several_days_has_a_caveat(until, doubted):
    def model(run):
        return len(run.inputs["arrivals"].times(until)) / run.options["agents"]

    caveats = quantify(model, INPUTS, daily={"agents": AGENTS}).outputs["output"].caveats
    assert ("daily_of_one_day" in [caveat.code for caveat in caveats]) == doubted


def test_a_store_knows_the_roster_of_its_own_days_and_lets_scenarios_come(tmp_path):
    def study(agents, **scenarios):
        cases = {"as it was": {}, "five": {"agents": 5}} | scenarios
        settings = {"daily": {"agents": agents}, "scenarios": cases, "budget": 50 * len(cases)}
        quantify(load, INPUTS, store=tmp_path, **settings)
        return simrisk.read_runs(tmp_path)

    runs = study(AGENTS)
    assert {*zip(runs["day"], runs["options.agents"], strict=True)} >= {*AGENTS.items()}
    assert len(study(AGENTS | {"2024-02-01": 1})) == len(runs)
    added = study(AGENTS, six={"agents": 6})[len(runs) :]
    assert {*added["options.agents"]} == {6}
    with pytest.raises(InputError, match=r"a change in .*the setting daily\.agents"):
        study(AGENTS | {"2024-01-12": 1})


@pytest.mark.parametrize(
    ("daily", "message"),
    [
        (
            {"agents": AGENTS | {"2024-01-05": np.nan}},
            "agents has no value for 2024-01-05, on which",
        ),
        ({"agents": {1: 3}}, "agents has no value for 2024-01-01, .* and 7 more days"),
        ({"agents": AGENTS | {datetime.date(2024, 1, 1): 2}}, "agents has 2024-01-01 twice"),
        ({"agents": [3, 4]}, "daily.agents must give a value for each day"),
        ([3], "daily must give each option's value by day"),
    ],
)
def test_a_wrong_roster_is_refused_by_day_or_key(daily, message):
    with pytest.raises(InputError, match=message):
        simrisk.Study(INPUTS, daily=daily)


@pytest.mark.parametrize("inputs", [{}, {"arrivals": fitted(CYCLES, day=DATES, process="cox")}])
def test_daily_options_need_replayed_days(inputs):
    with pytest.raises(InputError, match="daily needs arrivals whose days are replayed"):
        simrisk.Study(inputs, daily={"agents": AGENTS})


def test_a_finished_study_repeats_only_a_few_runs_when_it_is_opened(tmp_path, capsys):
    dates = np.datetime64("2024-01-01") + np.arange(20)
    arrivals, daily = fitted(days(), day=dates), {"n": dict(zip(dates, range(20), strict=True))}

    def model(run):
        print("run")
        return calls(run) + run.options["n"]

    for most in (100, 3):
        study(model, arrivals, 100, daily=daily, store=tmp_path)
        assert capsys.readouterr().out.count("run") <= most
