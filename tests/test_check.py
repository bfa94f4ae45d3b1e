import itertools

import pytest

from benchmarks import infinite_server as mtm
from simrisk import Study, quantify
from simrisk.running.plugins import as_simulator
from simrisk.study import ledger_of
from simrisk.workflows.check import check

INPUTS = mtm.QUICK.inputs()


def failures(model):
    report = check(ledger_of(Study(INPUTS)), as_simulator(model))
    return [item.text for item in report.checks if not item.passed]


def leaky(counter=itertools.count()):  # noqa: B008
    return lambda run: mtm.from_streams(run) + next(counter)


def ignores_service(run):
    return sum(dict(run.parameters)["arrivals"]["rates"]) + run.rng.random()


@pytest.mark.parametrize("model", [mtm.from_streams, mtm.from_parameters])
def test_a_sound_model_passes(model):
    assert failures(model) == []


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (leaky(), "not repeatable"),
        (ignores_service, '"service" did not change the output'),
        (lambda run: len(run.inputs["arrivals"].times()), '"service" was neither drawn'),
        (
            lambda run: run.parameters["service"]["mean"] + run.parameters["arrivals"]["rates"][0],
            "Two seeds gave the same",
        ),
    ],
)
def test_each_fault_is_found(model, message):
    (text,) = failures(model)
    assert message in text


@pytest.mark.parametrize(
    ("model", "message"), [(leaky(), "not repeatable"), (ignores_service, "did not change")]
)
def test_every_study_makes_the_check_within_its_budget(model, message):
    result = quantify(model, INPUTS, budget=300)
    assert result.runs == 300
    assert sum(message in warning for warning in result.warnings) == 1


def test_remarks_reach_the_report_and_the_result():
    def model(run):
        if run.checking:
            run.remark("All is well.")
            run.remark("Mind the units.", warning=True)
        return mtm.from_streams(run)

    report = check(ledger_of(Study(INPUTS)), as_simulator(model))
    assert (report.notes, report.warnings[-1:]) == (["All is well."], ["Mind the units."])
    assert quantify(model, INPUTS, budget=100).warnings.count("Mind the units.") == 1
