"""A choice has one answer for each level of demand."""

from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import simrisk
from simrisk import Study, quantify
from simrisk.analysis.choice import JointErrors
from simrisk.running.plugins import as_simulator
from simrisk.running.store import RunStore
from simrisk.study import ledger_of
from simrisk.workflows.drive import drive
from simrisk_adapters.grpc.experiments.results import result_message

RNG = np.random.default_rng(0)
DAYS = [np.sort(RNG.uniform(0, 480, RNG.poisson(300))) for _ in range(20)]
INPUTS = {
    "calls": simrisk.fit_arrivals(DAYS, length=480),
    "talk": simrisk.fit_distribution(
        stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000), "exponential"
    ),
}
GROWTH = {"now": {"calls": 1.0}, "growth": {"calls": 1.15}}
FEWEST = {"minimize": "agents", "require": {"load": {"below": 107}}}
GRID = {"agents": [3, 4, 5]}


def desk(run):
    work = len(run.inputs["calls"].times()) * run.parameters["talk"]["mean"]
    return {"load": work / run.options.get("agents", 3)}


def test_each_scale_has_its_own_best():
    result = quantify(desk, INPUTS, grid=GRID, scale=GROWTH, choose=FEWEST, seed=1)
    expected = {"now": ["now, agents=3"], "growth": ["growth, agents=4"]}
    assert result.choice.by_scale == result.to_dict()["choice"]["by_scale"] == expected
    assert result.choice.possibly_best == ["now, agents=3", "growth, agents=4"]
    assert (
        "  now: agents=3 is surely the best.\n"
        "  growth (calls times 1.15): agents=4 is surely the best.\n"
    ) in str(result)
    assert str(result).count("meets; best") == 2
    message = result_message(result.to_dict()).choice
    assert {name: list(each.names) for name, each in message.by_scale.items()} == expected
    assert message.candidates_by_scale["now"].names == [f"now, agents={n}" for n in (3, 4, 5)]


TWO = {"agents": [3, 4]}
STAFF = {"now": {}, "more": {"agents": 4}, "up": {}, "up and more": {"agents": 4}}


@pytest.mark.parametrize(
    ("keys", "best"),
    [
        ({"scenarios": {"old": {}, "fast": {}}, "scale": {"fast": {"talk": 0.8}}}, ["fast"]),
        ({"scale": {"fast": {"talk": 0.8}, "faster": {"talk": 0.7}}}, ["faster"]),
        (
            {"scenarios": {"old": {}, "fast": {}}, "scale": {"fast": {"talk": 0.8}}, "grid": TWO},
            ["fast, agents=4"],
        ),
        ({"scale": {"up": {"calls": 1.2}}, "grid": TWO}, ["agents=4"]),
        ({"scale": {"agents=4": {"calls": 2}}, "grid": TWO}, ["agents=3"]),
        ({"scale": {"up": {"calls": 1.2}}}, {"baseline": ["baseline"], "up": ["up"]}),
        (
            {"scenarios": STAFF, "scale": {"up": {"calls": 1.2}, "up and more": {"calls": 1.2}}},
            {"now": ["more"], "up": ["up and more"]},
        ),
        (
            {"scale": {"now": {}, "same": {}, "slow": {"talk": 1.2}}, "grid": TWO},
            {name: [f"{name}, agents=4"] for name in ("now", "same", "slow")},
        ),
    ],
)
def test_which_scenarios_compete(keys, best):
    choice = quantify(desk, INPUTS, choose={"minimize": "load"}, budget=400, **keys).choice
    if isinstance(best, dict):
        assert choice.by_scale == best
        assert choice.possibly_best == [name for names in best.values() for name in names]
    else:
        assert (choice.by_scale, choice.possibly_best) == ({}, best)


def test_the_levels_share_the_risk_of_losing_a_best(monkeypatch):
    risks, original = set(), JointErrors.against_the_rest

    def noted(self, number, risk):
        risks.add(round(risk, 9))
        return original(self, number, risk)

    monkeypatch.setattr(JointErrors, "against_the_rest", noted)
    quantify(desk, INPUTS, grid=TWO, scale=GROWTH, choose={"minimize": "load"}, budget=400)
    assert max(risks) == 0.05 / 2


@pytest.mark.parametrize(
    ("store_format", "kept"),
    [(2, {"now, agents=3"}), (3, {"now, agents=3", "growth, agents=4"})],
)
def test_a_stored_study_drops_options_as_it_began_and_gets_the_right_answer(
    store_format, kept, tmp_path
):
    study = Study(INPUTS, grid=GRID, scale=GROWTH, choose=FEWEST, budget=3000)
    ledger = ledger_of(study)
    with closing(RunStore(tmp_path / "runs.sqlite")) as store:
        store.note({}, store_format)
        ledger.attach(store)
        made = Counter()

        def counted(run):
            made[int(run.id.rpartition("-s")[2]) - 1] += 1
            return desk(run)

        result = drive(ledger, as_simulator(counted), 1)
    assert {name for number, name in enumerate(result.scenarios) if made[number] > 200} == kept
    assert result.choice.by_scale == {"now": ["now, agents=3"], "growth": ["growth, agents=4"]}
