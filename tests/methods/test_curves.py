"""Curves, outputs that some runs leave undefined, and single runs."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simrisk
from simrisk import SimulatorError, quantify
from simrisk.studyfile import load
from simrisk.workflows.drive import drive
from simrisk_adapters.grpc.experiments.client import run_on_server
from simrisk_adapters.grpc.experiments.results import result_message
from tests.experiments.common import serving

VALUES = np.random.default_rng(0).exponential(3, 200)
X = {"x": simrisk.fit_distribution(VALUES, "exponential")}
MEAN = VALUES.mean()


@pytest.mark.parametrize(
    ("form", "index"),
    [
        (list, [0, 1, 2]),
        (np.array, [0, 1, 2]),
        (lambda y: dict(zip(["B", 'a "[1]"', "9"], y, strict=True)), ["B", 'a "[1]"', "9"]),
        (lambda y: pd.Series(y, [8, 9.5, 10])[::-1], [8, 9.5, 10]),
    ],
)
def test_a_curve_is_one_entry(tmp_path, form, index):
    def model(run):
        mean = run.inputs["x"].sample(20).mean()
        return {"wait[min]": mean, "by": form([mean, 2 * mean, 3 * mean])}

    result = quantify(model, X, budget=200, store=tmp_path)
    curve, alone = result.curves["by"], result.outputs["wait[min]"]
    assert (curve.index, list(result.outputs)) == (index, ["wait[min]"])
    for ends, end in zip((curve.low, curve.high), alone.interval, strict=True):
        assert ends == pytest.approx(np.arange(1, 4) * end)
    assert quantify(model, X, budget=200, store=tmp_path).to_dict() == result.to_dict()
    assert str(result).count("\nby") == 1
    assert f"outputs.by[{index[1]}]" in simrisk.read_runs(tmp_path)


@pytest.mark.parametrize("nothing", [None, math.nan, pd.NA])
def test_an_undefined_output_is_its_conditional_mean_and_leaves_the_others(nothing):
    def model(run):
        x = run.inputs["x"]()
        return {
            "x": x,
            "excess": x - 4 if x > 4 else nothing,
            "by": {"late": x - 4} if x > 4 else {},
        }

    result, alone = (
        quantify(model, X, budget=3000),
        quantify(lambda run: run.inputs["x"](), X, budget=3000),
    )
    assert result.outputs["x"].interval == pytest.approx(alone.outputs["output"].interval, rel=0.03)
    excess, share = result.outputs["excess"], math.exp(-4 / MEAN)
    assert abs(excess.estimate - MEAN) < 3 * excess.simulation_variance**0.5  # it has no memory
    assert abs(excess.defined_share - share) < 3 * (share * (1 - share) / 1350) ** 0.5
    assert (result.failed_runs, result.curves["by"].estimate) == (0, [excess.estimate])
    assert not any("repeatable" in text for text in result.warnings)


def test_a_difference_is_between_each_scenarios_own_defined_runs():
    def model(run):
        x = run.inputs["x"]()
        return {"x": x, "late": x if x > run.options["after"] else None}

    change = (
        quantify(model, X, grid={"after": [1, 3]}, budget=3000)
        .scenarios["after=3"]
        .differences["late"]
    )
    assert abs(change.estimate - 2) < 3 * change.simulation_variance**0.5 < 1


def test_what_is_never_defined_is_said_to_be():
    result = quantify(
        lambda run: {"x": run.inputs["x"](), "y": None, "z": [1.0, None]}, X, budget=100
    )
    assert '"y" was defined in fewer than' in " ".join(result.warnings)
    assert result.to_dict()["curves"]["z"]["estimate"] == [1, None]
    with pytest.raises(SimulatorError, match="no other is defined"):
        quantify(lambda run: {"y": None, "z": [math.nan]}, X)
    with pytest.raises(SimulatorError, match="must keep its length"):
        quantify(lambda run: {"z": run.inputs["x"].sample(1 + run.seed % 5)}, X)


def test_a_point_that_no_run_defines_has_a_share_of_zero():
    result = quantify(lambda run: {"by": [run.inputs["x"](), None]}, X, budget=100)
    assert result.to_dict()["curves"]["by"]["defined_share"] == [1, 0]


@pytest.mark.parametrize("draws", [5, 200, 5000])
def test_the_prediction_for_a_mean_of_exponentials_is_fishers(draws):
    found = quantify(lambda run: run.inputs["x"].sample(draws).mean(), X, budget=2000)
    exact = stats.f(2 * draws, 400, scale=MEAN)
    tails = exact.cdf(found.outputs["output"].prediction_interval)
    assert tails == pytest.approx([0.025, 0.975], abs=3 * (0.025 * 0.975 / 900) ** 0.5)


SCRIPT = """
import random
AGENTS = 1
times = [random.expovariate(1) for _ in range(6)]
by_turn = {turn: t / AGENTS for turn, t in enumerate(times[:3]) if t > 1}
late = [t for t in times if t > 7]
"""
STUDY = """
budget = 450
level = 0.9
[simulator]
{simulator}
[grid]
AGENTS = [1, 2, 4]
[scale.slower]
x = 2
[choose]
minimize = "AGENTS"
require = {{ work = {{ below = 25 }} }}
[inputs.x]
data = "x.csv"
values = "x"
fit = "exponential"
"""
OWN = """
adapter = "function"
script = "m.py"
replace = { x = "random.expovariate(1)" }
outputs = { work = "sum(times) / AGENTS", by_turn = "by_turn", late = "mean(late)" }
"""


def test_all_of_it_in_a_study_file_here_and_through_both_services(tmp_path):
    (tmp_path / "m.py").write_text(SCRIPT)
    pd.DataFrame({"x": VALUES}).to_csv(tmp_path / "x.csv", index=False)

    def study(name, simulator):
        (tmp_path / name).write_text(STUDY.format(simulator=simulator))
        return load(tmp_path / name)

    def answer(file):
        return drive(file.create_ledger(file.fit_inputs()), file.create_simulator(), 1)

    result = answer(study("desk.toml", OWN))
    assert (result.choice.possibly_best, result.choice.fails) == (["AGENTS=2"], ["AGENTS=1"])
    assert result.outputs["work"].estimate == pytest.approx(12 * MEAN, rel=0.02)
    with serving(tmp_path / "state", tmp_path / "desk.toml") as server:
        remote = answer(study("a.toml", f'adapter = "grpc"\naddress = "{server.address}"'))
        hosted = study("b.toml", 'adapter = "server"\nsimulator = "desk"')
        assert run_on_server(hosted, server.address, tmp_path / "out", 1) == str(result)
    assert remote.to_dict() == result.to_dict()
    message = result_message(result.to_dict())
    assert (message.level, message.choice.fails) == (0.9, ["AGENTS=1"])
    assert message.curves["by_turn"].low == result.curves["by_turn"].low
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert (" the best." in page, "\x1f" in page) == (True, False)
    assert len(pd.read_csv(tmp_path / "out" / "curves.csv")) == 9
