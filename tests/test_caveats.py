"""A known reason to doubt an interval stands beside it, and takes away "quote this"."""

import html
import itertools

import numpy as np
import pytest

import simrisk
from tests.methods.days import BREAKS, calls, days, expected_calls, fitted, study

COUNTER = itertools.count()
WEEKS = np.arange("2024-01-01", "2024-01-29", dtype="M8[D]")
SOUND = simrisk.fit_distribution(np.random.default_rng(0).exponential(1, 200), "exponential")


def counted(sizes, **settings):
    return simrisk.fit_arrival_counts(np.c_[sizes], [0, 8], **settings)


def with_service(run):
    return calls(run) * run.inputs["service"].sample()


def failing(run):
    return calls(run) / (run.id != "nominal-9")


CASES = {
    "rests on a few cycles": lambda: study(calls, counted([*range(10, 20), 400, *range(9, 18)])),
    "trend up": lambda: study(calls, counted(range(40, 100, 3))),
    "overdispersed": lambda: study(calls, fitted(days(), process="poisson")),
    "With 2 observed cycles": lambda: study(calls, fitted(days(2, 0))),
    "Only 6 cycles": lambda: study(calls, fitted(days(6), process="replay")),
    "only 12 observations": lambda: study(
        with_service,
        fitted(days()),
        others={"service": simrisk.fit_distribution(SOUND.values[:12])},
    ),
    "not repeatable": lambda: study(lambda run: calls(run) + next(COUNTER) % 7, fitted(days())),
    "is unused": lambda: study(calls, fitted(days()), others={"service": SOUND}),
    "runs failed": lambda: study(failing, fitted(days()), max_failures=1),
    "depends on their parameters too": lambda: study(
        lambda run: calls(run) / expected_calls(run), fitted(days(), breaks=BREAKS)
    ),
    "its weekdays differ": lambda: study(
        lambda run: len(run.inputs["arrivals"].times(112)),
        counted([60, 62, 58, 61, 59, 20, 22] * 4, day=WEEKS),
    ),
}


def wording(result, folder):
    result.save(folder)
    texts = str(result), (folder / "report.html").read_text("utf-8"), result._repr_html_()
    return [" ".join(html.unescape(text).split()) for text in texts]


@pytest.mark.parametrize("reason", CASES)
def test_a_caveat_stands_beside_the_number(reason, tmp_path):
    result = CASES[reason]()
    assert any(reason in text for text in result.to_dict()["outputs"]["output"]["caveats"])
    assert any(reason in text for text in result.warnings)
    verdict, report, notebook = wording(result, tmp_path)
    assert reason in verdict.partition("95% interval")[2].partition("Usual interval")[0]
    assert reason in report.partition('id="answer"')[2].partition("How sure")[0]
    assert "may not hold" in notebook
    assert reason in (tmp_path / "outputs.csv").read_text("utf-8")
    for phrase in "quote this", "very likely", "Quote the honest":
        assert phrase not in verdict + report


def test_a_sound_study_has_none(tmp_path):
    result = study(with_service, fitted(days()), others={"service": SOUND})
    verdict, report, _ = wording(result, tmp_path)
    assert result.outputs["output"].caveats == []
    assert ("quote this" in verdict, "very likely" in report) == (True, True)


def test_an_inputs_caveat_reaches_only_the_outputs_that_it_bears_on():
    def model(run):
        return {"calls": calls(run), "service": run.inputs["service"].sample(9).mean()}

    few = {"service": simrisk.fit_distribution(SOUND.values[:12], "exponential")}
    outputs = study(model, fitted(days()), others=few).outputs
    assert (len(outputs["calls"].caveats), len(outputs["service"].caveats)) == (0, 1)


def test_weekdays_and_drift_are_shown():
    result = study(calls, counted([60, 62, 58, 61, 59, 20, 22] * 4, day=WEEKS))
    assert "Fri 59.0, Sat 20.0" in " ".join(str(result).split())
    summary = result.to_dict()["inputs"]["arrivals"]
    assert (summary["weekdays"]["Sunday"], summary["drift"][0]) == (22, pytest.approx(464 / 9))
    assert {"arrivals/cycles", "arrivals/weekdays", "output/days"} <= result.figures().keys()
