"""The answer so far, of a study that has not ended."""

import time

import numpy as np
import pytest
from scipy import stats

import simrisk
from simrisk.report.provisional import provisional_line, provisional_verdict
from simrisk.running.progress import now_and_then, progress_lines
from simrisk.study import ledger_of

VALUES = np.random.default_rng(0).exponential(2, 100)
INPUTS = {"x": simrisk.fit_distribution(VALUES, "exponential")}
DAYS = [np.sort(np.random.default_rng(day).uniform(0, 8, 20 + 3 * day)) for day in range(12)]


def drawn(run):
    return {"y": run.inputs["x"].sample(20).mean() * run.options.get("k", 1)}


def so_far_of(study):
    return ledger_of(study).provisional()


def advance(study, model, runs):
    while study.runs < runs and not study.done:
        for run in study.ask(runs - study.runs):
            study.tell(run, model(run))
    return study


@pytest.mark.parametrize("runs", [60, 200, 260, 380])
def test_it_has_the_exact_mean_and_input_variance(runs):
    so_far = so_far_of(advance(simrisk.Study(INPUTS, budget=400), drawn, runs))
    y, mean = so_far.outputs["y"], VALUES.mean()
    assert (so_far.runs, y.caveats) == (runs, [])
    assert (y.estimate, y.input_variance) == pytest.approx((mean, mean**2 / 100), rel=0.01)
    low, high = mean * 200 / stats.chi2.ppf([0.975, 0.025], 200)
    # Until the path runs, the ends are right to first order, and so within a few times 1/n.
    assert y.interval == pytest.approx((low, high), abs=4 * mean / len(VALUES))


def test_there_is_none_until_the_inputs_error_can_be_counted():
    def from_parameters(run):
        return run.parameters["x"]["mean"] + run.rng.normal()

    assert so_far_of(advance(simrisk.Study(INPUTS), drawn, 20)) is None
    study = advance(simrisk.Study(INPUTS), from_parameters, 300)
    assert "too few runs" in provisional_verdict(so_far_of(study))
    variance = so_far_of(advance(study, from_parameters, 500)).outputs["output"].input_variance
    assert variance == pytest.approx(VALUES.mean() ** 2 / 100)


def test_with_precision_it_is_the_last_finished_round():
    so_far = so_far_of(advance(simrisk.Study(INPUTS, budget=1600, precision=1e-4), noisy, 500))
    finished = simrisk.quantify(noisy, INPUTS, budget=400, precision=1e-4)
    assert so_far.outputs["y"].interval == finished.outputs["y"].interval


def noisy(run):
    calls = len(run.inputs["arrivals"].times()) if "arrivals" in run.inputs else 0
    return {"y": drawn(run)["y"] ** 2 + run.rng.normal(calls / 50, 0.3), "c": [calls, None]}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"bias": "ccd"},
        {"precision": 0.001},
        {"scenarios": {"a": {}, "b": {"k": 2}}},
        {"grid": {"k": [1, 2]}, "choose": {"minimize": "y"}},
    ],
    ids=str,
)
def test_asking_for_it_changes_nothing(settings):
    inputs = INPUTS | {"arrivals": simrisk.fit_arrivals(DAYS, length=8, breaks=[0, 8])}
    study = simrisk.Study(inputs, budget=500, **settings)
    for runs in range(130, 500, 90):
        if not advance(study, noisy, runs).done:
            assert provisional_line(so_far := so_far_of(study)).startswith("provisional: y")
            assert so_far.choice is None
    whole = simrisk.quantify(noisy, inputs, budget=500, **settings)
    assert str(advance(study, noisy, 500).result()) == str(whole)


def test_an_interrupted_study_prints_it(capsys):
    made = iter(range(300))

    def model(run):
        if next(made, None) is None:
            raise KeyboardInterrupt
        return drawn(run)

    with pytest.raises(KeyboardInterrupt):
        simrisk.quantify(model, INPUTS)
    assert f"y: {VALUES.mean():.2f}, provisional 95% interval" in capsys.readouterr().err


def test_a_log_shows_it_and_a_slow_one_is_seldom_made(capsys):
    calls = []
    note = now_and_then(lambda: calls.append(time.sleep(0.2)) or "provisional: y 1 to 2", 0)
    show = progress_lines(2000, 0, note)
    show(5), show(6)
    assert capsys.readouterr().err.endswith("6 of at most 2,000 runs; provisional: y 1 to 2\n")
    assert len(calls) == 1
