"""The keys censored, by and joint_with, here and through both services."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simrisk
from simrisk import InputError, fit_table
from simrisk.running.serial import open_serial
from simrisk.studyfile import load
from simrisk_adapters.grpc import Remote
from tests.experiments.common import serving

STAYS = pd.DataFrame(
    {
        "in": [f"2024-01-0{day} 08:00" for day in range(1, 7)],
        "out": [
            "2024-01-02 08:00",
            "",
            "2024-01-05 08:00",
            "2024-01-07 08:00",
            "NA",
            "2024-01-10 08:00",
        ],
    }
)
MODEL = """
def run(run):
    out = {}
    for kind in "[new]", "[old hand]":
        n = len(run.inputs["jobs" + kind].times())
        work = run.inputs["cut" + kind].sample(n) + run.inputs["weld" + kind].sample(n)
        out[kind] = work.sum()
    out["life"] = run.inputs["life"].sample(9).mean() + len(range(run.inputs["parts"].sample()))
    return out | {"drift": run.inputs["drift"].sample(9).std()}
"""
STUDY = """
budget = 240
time_unit = "hours"
[simulator]
adapter = "function"
target = "model.py:run"
[inputs]
jobs = { data = "log.csv", times = "at", by = "kind", hours = ["08:00", "16:00"] }
cut = { data = "log.csv", values = "cut", by = "kind", fit = "lognormal" }
weld = { data = "log.csv", values = "weld", by = "kind", joint_with = "cut" }
life = { data = "log.csv", values = "life", censored = { failed = 0 }, fit = "weibull" }
parts = { data = "log.csv", values = "parts" }
drift = { data = "log.csv", values = "drift", serial = true, fit = "normal" }
"""


def jobs():
    rng, n = np.random.default_rng(0), 360
    hours = 24 * np.repeat(np.arange(12), 30) + 8 + 8 * rng.random(n)
    cut, life = rng.lognormal(0, 0.5, n), rng.weibull(2, n)
    table = {
        "at": (pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(hours), "h")).round("s"),
        "kind": rng.choice(["new", "New ", "old hand"], n),
        "cut": cut,
        "weld": cut * rng.lognormal(0, 0.2, n),
        "life": np.minimum(life, 1.5),
        "failed": (life < 1.5).astype(int),
        "parts": rng.poisson(3, n),
        "drift": 20 + np.convolve(rng.normal(size=n + 1), [1, 0.5], "valid"),
    }
    table["kind"][0] = "new"
    return pd.DataFrame(table)


def write_study(folder, text=STUDY):
    jobs().to_csv(folder / "log.csv", index=False)
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def test_an_open_stay_suggests_censoring_and_the_advice_works():
    keys = {"values": {"start": "in", "end": "out"}, "time_unit": "days", "fit": "exponential"}
    closed = fit_table(STAYS, **keys)
    assert 'censored = { "out" = "" }' in closed.warnings[0]
    assert closed.mean() == 2.5
    every = fit_table(STAYS, **keys, censored={"out": ""})
    assert every.values.tolist() == [1, 8, 2, 3, 5, 4]
    assert (every.mean(), every.source.left_out) == (pytest.approx(23 / 4), {})
    assert fit_table(STAYS, **keys, where={"out": {"not": ""}}).source.warnings == ()


@pytest.mark.parametrize("condition", [0, {"not": 1}, {"below": 0.5}, ["0", "unknown"]])
def test_censored_takes_the_conditions_of_where(condition):
    log = jobs()
    fit = fit_table(log, values="life", censored={"failed": condition}, fit="exponential")
    assert fit.mean() == pytest.approx(log["life"].sum() / log["failed"].sum())


def test_a_fit_for_each_class_and_what_becomes_of_small_ones():
    log = jobs()
    log.loc[[3, 200], "kind"] = "rush"
    kinds = log["kind"].str.strip().str.lower()
    fits = fit_table(log, values="cut", by="kind", fit="exponential")
    means = log.groupby(kinds)["cut"].mean().to_dict() | {"rush": log["cut"].mean()}
    assert {name: fit.mean() for name, fit in fits.items()} == pytest.approx(means)
    assert "only 2 values seen in full, too few to fit" in fits["rush"].warnings[-1]
    arrivals = fit_table(log, times="at", by="kind", time_unit="hours")
    assert {name: fit.observations for name, fit in arrivals.items()} == {
        name: int((kinds == name).sum()) for name in ("new", "old hand")
    }
    assert '"rush" has only 2 arrivals' in arrivals["new"].warnings[0]


def test_a_day_without_a_class_is_a_day_with_none_of_it():
    log = jobs()
    log.loc[[3, 4, 5, 200], "kind"] = "rush"
    rush = fit_table(log, times="at", by="kind", time_unit="hours")["rush"]
    assert (rush.cycles, rush.cumulative(24)) == (12, pytest.approx(4 / 12))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('joint_with = "cut"', 'joint_with = "cutt"', 'Did you mean "cut"'),
        ('joint_with = "cut"', 'joint_with = "life"', "the same data, sheet and by"),
        ('by = "kind", fit', 'by = "kind", serial = true, fit', "cannot be joined"),
        ('times = "at", by = "kind"', 'times = "at", by = "cut"', "would make 360 inputs"),
        ('times = "at",', 'times = "at", serial = true,', "serial does not go with arrivals"),
    ],
)
def test_mistakes(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(write_study(tmp_path, STUDY.replace(old, new))).fit_inputs()


def test_all_of_it_gives_one_answer_here_in_workers_and_through_both_services(tmp_path, command):
    study = write_study(tmp_path)
    file = load(study)
    inputs = file.fit_inputs()
    here = simrisk.quantify(file.create_simulator(), inputs, budget=240).to_dict()
    assert here["inputs"]["weld[old hand]"]["joint_with"] == ["cut[old hand]"]
    assert here["inputs"]["life"]["censored"] == (jobs()["failed"] == 0).sum()
    log = jobs().query("kind == 'old hand'")
    low, high = here["outputs"]["[old hand]"]["interval"]
    assert low < (log["cut"] + log["weld"]).sum() / 12 < high
    with serving(tmp_path / "state", study, SIMRISK_TOKEN="") as server:
        assert simrisk.quantify(Remote(server.address), inputs, budget=240).to_dict() == here
        done = command("run", "study.toml", "--server", server.address, "--workers", 2)
    assert done.returncode == 0, done.stderr
    served = json.loads((tmp_path / "study-results" / "result.json").read_text("utf-8"))
    assert served["outputs"] == here["outputs"]


def test_the_banks_types_of_call_drive_the_call_centre(real_data, tmp_path):
    root = Path(__file__).parents[2]
    page = (root / "docs" / "durations.md").read_text("utf-8")
    text = page.partition("## By class")[2].partition("```toml\n")[2].partition("```")[0]
    text = text.replace("calls.txt", real_data("bank_calls_february_1999.txt").as_posix())
    model = (root / "examples" / "call_centre" / "call_centre.py").as_posix()
    (tmp_path / "study.toml").write_text(text.replace("call_centre.py", model))
    file = load(tmp_path / "study.toml")
    inputs = file.fit_inputs()
    arrivals = [fit.observations for name, fit in inputs.items() if name.startswith("arrivals[")]
    assert (len(arrivals), sum(arrivals)) == (6, 30_009)
    assert inputs["patience[PS]"].observed.censored.any()
    study = file.create_ledger(inputs)
    with open_serial(file.create_simulator(), inputs) as executor:
        (outcome,) = executor.run(study.trial_runs()[:1])
    assert 0 < outcome.outputs["abandoned"] < 0.5
    assert {"service[PS]", "patience[PS]", "arrivals[NW]"} <= outcome.uses.keys()
