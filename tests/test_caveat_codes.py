"""Every caveat has a code, which the manual explains and which stays with its text."""

import copy
import pickle
import re
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

from simrisk import (
    fit_arrival_counts,
    fit_arrivals,
    fit_distribution,
    fit_joint,
    fit_opinion,
    fit_table,
    quantify,
)
from simrisk.caveats import Caveat, Code, InputCode, StudyCode, worded
from simrisk_adapters.grpc.experiments.results import result_message

PAGE = Path(__file__).parents[1] / "docs" / "caveats.md"
START = pd.Timestamp("2024-01-01")


def codes(kind):
    return sorted(set(get_args(kind)))


def listed(text):
    return re.findall(r"^\| `(\w+)` \| \S.* \| \S.* \|$", text, re.MULTILINE)


def rng():
    return np.random.default_rng(0)


def durations(n=200):
    return rng().gamma(2, size=n)


def counted(totals, **settings):
    return fit_arrival_counts(np.c_[totals], [0, 8], **settings)


def after(amounts, unit):
    return (START + pd.to_timedelta(amounts, unit)).floor("s")


def smoothed(width):
    return np.exp(np.convolve(rng().normal(size=2000), np.ones(width) / width, "valid"))


def small_class():
    log = pd.DataFrame({"x": durations(), "kind": ["usual"] * 197 + ["rare"] * 3})
    return fit_table(log, values="x", by="kind")["rare"]


def restarting_log():
    times = np.sort(8 * rng().random((6, 40))).ravel()
    log = pd.DataFrame({"unit": np.repeat(list("abcdef"), 40), "at": times})
    return fit_table(log, times="at", cycle=8)


def sparse_log():
    days = np.r_[0:20, 200:220] + 0.5
    return fit_table(pd.DataFrame({"at": after(days, "D")}), times="at", time_unit="hours")


def cases_over_days():
    first = np.sort(20 * rng().random(200))
    log = pd.DataFrame(
        {
            "step": np.repeat(["admit", "discharge"], 200),
            "case": np.tile(np.arange(200), 2),
            "at": after(np.r_[first, first + 2], "D"),
        }
    )
    return fit_table(log, times="at", id=["case", "at"], time_unit="hours")


def unended_spans():
    hours = np.arange(200.0)
    log = pd.DataFrame({"in": after(hours, "h"), "out": after(hours + durations(), "h")})
    log.loc[190:, "out"] = pd.NaT
    return fit_table(log, values={"start": "in", "end": "out"}, time_unit="hours")


def unended_events():
    hours = np.arange(200.0)
    log = pd.DataFrame(
        {
            "case": np.tile(np.arange(200), 2),
            "at": after(np.r_[hours, hours + durations()], "h"),
            "step": np.repeat(["admit", "discharge"], 200),
        }
    )
    between = {"start": {"step": "admit"}, "end": {"step": "discharge"}}
    return fit_table(log[:-10], values=between, times="at", id="case", time_unit="hours")


def u_shaped_pair():
    x, noise = rng().normal(size=(2, 500))
    return fit_joint({"a": x, "b": x**2 + 0.1 * noise}, "empirical")["a"]


def cut_short():
    values = durations()
    return fit_distribution(np.minimum(values, 1.5), "gamma", censored=values > 1.5)


def by_appointment():
    return fit_arrivals(np.arange(40) + rng().random((6, 40)) / 5, length=40, breaks=[0, 40])


def with_a_missed_peak(process):
    times = 8 * rng().random((6, 200)) ** 3
    return fit_arrivals(times, length=8, breaks=[0, 8], process=process)


FITS = [
    ("class_pooled", small_class),
    ("constant_values", lambda: fit_distribution([3.0] * 40)),
    ("cycles_read_as_one", restarting_log),
    ("empty_days_left_out", sparse_log),
    ("few_days", lambda: counted([40, 41])),
    ("few_days", lambda: counted([40, 41, 39, 44, 38, 40], process="replay")),
    ("few_days", lambda: fit_distribution(durations(), "gamma", day=np.arange(200) % 3)),
    ("few_values", lambda: fit_distribution(durations(12))),
    ("gaps_not_poisson", by_appointment),
    ("long_memory", lambda: fit_distribution(smoothed(1)[:1901] * smoothed(100) ** 9, serial=True)),
    ("not_a_correlation", u_shaped_pair),
    ("opinion_held_fixed", lambda: fit_opinion("triangular", minimum=1, mode=2, maximum=5)),
    ("overdispersed", lambda: counted([20, 90] * 6, process="poisson")),
    ("poor_fit", lambda: fit_distribution(5 + durations(), "exponential")),
    ("poor_fit", lambda: fit_distribution(rng().geometric(0.1, 200), "poisson")),
    ("poor_rate_fit", lambda: with_a_missed_peak("poisson")),
    ("poor_rate_fit", lambda: with_a_missed_peak("cox")),
    ("serial_dependence", lambda: fit_distribution(smoothed(2), "lognormal")),
    ("steps_as_arrivals", cases_over_days),
    ("tail_unobserved", cut_short),
    ("trend", lambda: counted(range(40, 100, 3))),
    ("unended_left_out", unended_events),
    ("unended_left_out", unended_spans),
]


def test_the_manual_lists_exactly_the_codes():
    page = PAGE.read_text("utf-8")
    inputs, _, runs = page.partition("## About the runs")
    assert (listed(inputs), listed(runs)) == (codes(InputCode), codes(StudyCode))
    assert sorted(listed(page)) == sorted(code for kind in get_args(Code) for code in codes(kind))


def test_every_input_code_has_a_fit_that_raises_it():
    assert sorted({code for code, _ in FITS}) == codes(InputCode)


@pytest.mark.parametrize(("code", "fit"), FITS, ids=[code for code, _ in FITS])
def test_a_fit_raises_its_code_and_keeps_it_when_copied(code, fit):
    fitted = fit()
    for each in fitted, pickle.loads(pickle.dumps(fitted)), copy.deepcopy(fitted):
        raised = {text.code for text in each.warnings if isinstance(text, Caveat)}
        assert code in raised
        assert raised <= set(codes(InputCode))


def test_a_caveat_is_still_text():
    caveat = Caveat("Collect more.", "few_values")
    for each in caveat, pickle.loads(pickle.dumps(caveat)), copy.deepcopy(caveat):
        assert isinstance(each, str)
        assert (each, each.code) == ("Collect more.", "few_values")
    assert worded(caveat, f"Service: {caveat}").code == "few_values"
    assert not isinstance(worded("A plain warning.", "Reworded."), Caveat)


@pytest.mark.parametrize("stored", [{"caveat_codes": ["few_values"]}, {}], ids=["codes", "none"])
def test_grpc_gives_the_codes_that_a_result_was_stored_with(stored):
    service = fit_distribution(durations(12), "gamma")
    result = quantify(lambda run: run.inputs["service"].sample(9).mean(), {"service": service})
    content = result.to_dict()
    doubted = {"caveats": ["Collect more."], **stored}
    output = content["outputs"]["output"]
    output.pop("caveat_codes", None)
    output |= doubted
    message = result_message(
        content
        | {
            "curves": {"queue": {"index": [0], **doubted}},
            "choice": doubted,
            "scenarios": {"more": {"outputs": {}, "differences": {"output": output}}},
        }
    )
    difference = message.scenarios["more"].differences["output"]
    for part in message.outputs["output"], difference, message.curves["queue"], message.choice:
        assert part.caveats == ["Collect more."]
        assert part.caveat_codes == stored.get("caveat_codes", [])
