import json
import pickle
import random
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simrisk
from benchmarks import infinite_server as mtm
from simrisk import InputError, SimriskError, SimulatorError, Study, quantify
from simrisk.designs.nominal import run_seeds
from simrisk.study import ledger_of

INPUTS = mtm.QUICK.inputs()


def warned(result, text):
    return any(text in warning for warning in result.warnings)


def test_asking_and_telling_in_any_order_gives_the_same_result():
    study, shuffler = Study(INPUTS, budget=200, seed=3), random.Random(0)
    while not study.done:
        runs = study.ask(7) + study.ask()
        assert study.ask() == []
        with pytest.raises(SimriskError, match="waiting for"):
            study.result()
        shuffler.shuffle(runs)
        for run in runs:
            study.tell(run, mtm.from_streams(run))
            study.tell(run, 99.0)
    assert (
        study.result().to_dict() == quantify(mtm.from_streams, INPUTS, budget=200, seed=3).to_dict()
    )


@pytest.mark.parametrize("by_id", [True, False])
def test_runs_carried_out_on_a_copy_still_count_every_input(by_id):
    study = Study(INPUTS, budget=200)
    while not study.done:
        for run in study.ask():
            output = mtm.from_parameters(pickle.loads(pickle.dumps(run)))
            study.tell(run.id if by_id else run, output)
    assert study.result().outputs == quantify(mtm.from_parameters, INPUTS, budget=200).outputs


def test_a_refused_result_can_be_told_again():
    study = Study(INPUTS)
    (run,) = study.ask(1)
    with pytest.raises(SimulatorError, match="NaN"):
        study.tell(run, float("nan"))
    study.tell(run, 1.0)
    assert run.id not in [spec.id for spec in ledger_of(study).pending()]
    with pytest.raises(InputError, match="no run"):
        study.tell("nominal-0", 1.0)


def test_workers_and_the_order_of_inputs_change_nothing():
    one = quantify(mtm.from_streams, INPUTS, budget=200)
    two = quantify(
        lambda run: mtm.from_streams(run), dict(reversed(INPUTS.items())), budget=200, workers=2
    )
    assert one.outputs == two.outputs
    assert one.outputs != quantify(mtm.from_streams, INPUTS, budget=200, seed=1).outputs


@given(st.integers(1, 40), st.integers(0, 60), st.integers(1, 12))
def test_the_budget_is_never_exceeded(intervals, spare, outputs):
    inputs = {"a": simrisk.fit_arrival_counts([[9] * intervals], range(intervals + 1), merge=False)}
    budget, calls = 3 * intervals + 24 + spare, []

    def model(run):
        calls.append(run.id)
        times = run.inputs["a"].times()
        return {f"y{i}": np.cos(i * times).sum() for i in range(outputs)}

    result = quantify(model, inputs, budget=budget)
    assert len(set(calls)) == len(calls) == result.runs <= budget
    for output in result.to_dict()["outputs"].values():
        assert output["interval"][0] <= output["replication_interval"][0] <= output["estimate"]
        assert output["estimate"] <= output["replication_interval"][1] <= output["interval"][1]
        assert min(output["contributions"].values()) >= 0


def test_seeds_are_distinct_and_small():
    seeds = run_seeds(0, 100_000)
    assert len(set(seeds)) == len(seeds)
    assert 0 <= min(seeds) <= max(seeds) < 2**31
    assert run_seeds(0, 10) == seeds[:10]


def test_each_output_gets_its_own_interval_and_blame():
    def model(run):
        service = run.inputs["service"].sample(200).mean()
        return {"count": len(run.inputs["arrivals"].times()), "mean": service, "negated": -service}

    count, mean, negated = quantify(model, INPUTS).outputs.values()
    assert count.contributions == pytest.approx({"arrivals": 95 / 2, "service": 0}, abs=1e-3)
    assert mean.contributions == pytest.approx({"arrivals": 0, "service": 25 / 190}, abs=1e-3)
    assert count.interval == pytest.approx((81.97, 109.51), abs=1.5)  # exact, for 190 in 2 days
    assert negated.interval == pytest.approx((-mean.interval[1], -mean.interval[0]))


def test_constant_outputs_and_unused_inputs_are_reported():
    result = quantify(lambda run: {"c": 0.1, "y": run.inputs["service"].sample(9).sum()}, INPUTS)
    constant = result.outputs["c"]
    assert (constant.estimate, constant.interval, constant.mse) == (0.1, (0.1, 0.1), 0)
    assert result.outputs["y"].contributions["arrivals"] == 0
    assert warned(result, '"c" is constant')
    assert warned(result, '"arrivals" is unused')
    assert "c: 0.1, constant in every run" in str(result)


def test_a_model_that_uses_no_input_gets_the_usual_interval():
    result = quantify(lambda run: run.rng.normal(), INPUTS)
    output = result.outputs["output"]
    assert output.interval == pytest.approx(output.replication_interval)
    n = len(result.designs["nominal"])
    assert output.simulation_variance == pytest.approx(1 / n, rel=4 * (2 / n) ** 0.5)
    assert warned(result, "does not respond to any input")


def test_a_variance_lost_in_noise_is_called_so():
    def noisy(run):
        run.inputs["service"].sample()
        return zlib.crc32(f"{run.seed} {run.id}".encode()) % 1000

    results = [quantify(noisy, INPUTS, budget=200, seed=s) for s in range(20)]
    assert sum(warned(result, "lost in simulation noise") for result in results) >= 17
    assert min(result.outputs["output"].input_variance for result in results) == 0


def test_an_output_that_moves_in_steps_does_not_get_an_empty_interval():
    result = quantify(lambda run: run.parameters["service"]["mean"] > 5.5, INPUTS)
    assert result.outputs["output"].interval == (0, 1)
    assert warned(result, "jumps further out")


def test_a_shared_doubt_is_given_once():
    result = quantify(lambda run: {"a": 1, "b": 1, "c": 1}, INPUTS, budget=100)
    (warning,) = (text for text in result.warnings if "is constant" in text)
    assert warning.endswith('The same goes for "b", "c".')


def test_a_rare_event_is_warned_of():
    result = quantify(lambda run: run.inputs["service"].sample() > 25, INPUTS)
    assert warned(result, "too few for a sound interval")
    assert result.outputs["output"].interval[0] >= 0


def test_warnings_reach_python():
    with pytest.warns(simrisk.SimriskWarning, match="2 observed cycles"):
        quantify(mtm.from_streams, INPUTS, budget=400)


def test_result_as_json_and_as_a_table():
    result = quantify(mtm.from_streams, INPUTS, budget=100)
    content, output = result.to_dict(), result.outputs["output"]
    assert json.loads(json.dumps(content, allow_nan=False)) == content
    assert (content["format"], content["runs"], content["failed_runs"]) == (1, 100, 0)
    assert content["inputs"]["arrivals"]["cycles"] == 2
    assert content["inputs"]["service"]["parameters"] == {"mean": pytest.approx(5)}
    assert content["outputs"]["output"]["interval"] == list(output.interval)
    row = result.to_frame().loc["output"]
    assert (row.interval_low, row.bias_verdict) == (output.interval[0], output.bias.verdict)
    without = quantify(mtm.from_streams, INPUTS, budget=100, bias="none")
    assert without.to_dict()["outputs"]["output"]["bias"] is None
    assert "Not estimated" in str(without)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 20}, r"too small for 5 .*arrivals 4, service 1.*at least 39"),
        ({"budget": 99.5}, "whole number"),
        ({"seed": -1}, "whole number"),
        ({"workers": 0}, "whole number"),
        ({"method": "atuo"}, 'Did you mean "auto"'),
        ({"bias": "mirror"}, 'Did you mean "mirrored"'),
        ({"inputs": None}, "must be a dict"),
        ({"inputs": {"x": [1, 2, 3]}}, "fit_distribution"),
    ],
)
def test_bad_arguments(settings, message):
    with pytest.raises(InputError, match=message):
        quantify(mtm.from_streams, **{"inputs": INPUTS} | settings)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda run: 1 / 0, r"(?s)check-repeat \(seed \d+\).*ZeroDivisionError"),
        (lambda run: {"wait": np.nan}, '"wait" is NaN'),
        (lambda run: 1e308, "too large"),
        (lambda run: None, "returned nothing"),
        (lambda run: {"wait": [[1, 2]]}, "not one number"),
        (lambda run: {run.id: 1}, "same ones every time"),
        (lambda run: run.inputs["servise"], 'Did you mean "service"'),
        (lambda run: run.parameters["service"]["rate"], "Choose from: mean"),
        (
            lambda run: np.inf if run.parameters["service"]["mean"] > 5.1 else 1,
            r"(?s)infinite.*must cope.*service: {'mean': 6\.08",
        ),
    ],
)
def test_simulator_failures(model, message):
    with pytest.raises(SimulatorError, match=message):
        quantify(model, INPUTS, budget=100)


def test_a_mistake_that_shows_only_in_a_run_is_still_the_users():
    with pytest.raises(InputError, match=r"(?s)is for arrivals.*test_study\.py"):
        quantify(lambda run: run.inputs["service"].times(), INPUTS, budget=100)


def test_no_input_is_singled_out_when_the_runs_cannot_tell():
    def words(weight):
        inputs = dict.fromkeys("ab", INPUTS["service"])
        result = quantify(
            lambda run: max(run.inputs["a"].sample(9)) + weight * max(run.inputs["b"].sample(9)),
            inputs,
            budget=300,
        )
        return " ".join(str(result).split())

    assert "could as well be" in words(1)
    assert "could as well be" not in words(0.2)
