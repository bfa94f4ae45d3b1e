"""Inputs from event logs, and drafts from any table."""

import runpy
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simrisk
from simrisk import fit_table
from simrisk.studyfile import load
from simrisk.studyfile.drafts.draft import draft_inputs

SHOP = Path(__file__).parents[2] / "examples" / "job_shop"
TRUTH = runpy.run_path(str(SHOP / "generate_log.py"))
STAGES = {"start": {"stage": "start"}, "end": {"stage": "end"}}
ROWS = [
    ("a", "cut", "start", 0),
    ("b", "cut", "start", 1),
    ("a", "cut", "end", 4),
    ("a", "cut", "start", 5),
    ("b", "cut", "end", 9),
    ("a", "cut", "end", 11),
    ("c", "cut", "start", 12),
    ("a", "pack", "start", 20),
    ("a", "pack", "end", 22),
]
LOG = pd.DataFrame(
    [(*row[:3], f"2025-03-03 09:{row[3]:02d}") for row in ROWS],
    columns=["case", "step", "stage", "at"],
)


def durations(log, values, **keys):
    keys |= {"times": "at", "id": "case", "fit": "exponential"}
    return simrisk.fit_table(log, time_unit="minutes", values=values, **keys)


def drafted(tmp_path, frame):
    frame.to_csv(data := tmp_path / "data.csv", index=False)
    (study := tmp_path / "study.toml").write_text(text := draft_inputs(data), "utf-8")
    return tomllib.loads(text)["inputs"], load(study).fit_inputs(), text


@pytest.mark.parametrize("seed", range(3))
def test_starts_meet_their_own_ends_in_any_order_of_rows(seed):
    fitted = durations(LOG.sample(frac=1, random_state=seed), STAGES, where={"step": "cut"})
    assert sorted(fitted.observed.values) == [4, 6, 8]
    assert 'unended = "censored"' in " ".join(fitted.warnings)


def test_an_open_step_lasts_at_least_until_the_log_ends():
    fitted = durations(LOG, STAGES | {"unended": "censored"})
    assert fitted.mean() == pytest.approx((4 + 6 + 8 + 2 + 10) / 4, rel=1e-4)
    skipped = durations(LOG, STAGES | {"unended": "skip"})
    assert skipped.mean() == pytest.approx(5)
    assert not any("unended" in warning for warning in skipped.warnings)


def test_the_example_recovers_its_generator():
    written = pd.read_csv(SHOP / "generated_events.csv")
    again = sorted(TRUTH["rows"](np.random.default_rng(7)), key=lambda row: row[3])
    assert list(written.itertuples(index=False)) == again
    fits = load(SHOP / "study.toml").fit_inputs()
    assert fits["arrivals"].observations == written["job"].nunique()
    for step, mean in TRUTH["MEAN_MINUTES"].items():
        fitted, route = fits[f"duration[{step}]"], fits[f"route[{step}]"]
        assert fitted.mean() == pytest.approx(mean, abs=3 * mean / (3 * fitted.observations) ** 0.5)
        drawn = np.array(route.labels)[route.sample(20_000, rng=np.random.default_rng(0))]
        for following, share in TRUTH["ROUTES"][step].items():
            error = (share * (1 - share) / route.observations) ** 0.5
            assert np.mean(drawn == (following or "(end)")) == pytest.approx(share, abs=3 * error)


def test_the_job_shop_blames_routes_as_well_as_durations(tmp_path, command):
    shutil.copytree(SHOP, tmp_path, dirs_exist_ok=True)
    done = command("run", "study.toml")
    assert done.returncode == 0, done.stderr
    blamed = done.stdout.split("Error from")[1].split("To narrow")[0]
    assert "route[" in blamed
    assert "duration[" in blamed
    assert "quote this" in done.stdout


def test_xes_reads_as_the_same_table(tmp_path):
    def trace(case, rows):
        events = "".join(
            f'<event><string key="stage" value="{row.stage}"/>'
            f'<date key="at" value="{row.at.replace(" ", "T")}:00+01:00"/></event>'
            for row in rows.itertuples()
        )
        return f'<trace><string key="concept:name" value="{case}"/>{events}</trace>'

    traces = "".join(trace(*each) for each in LOG.groupby("case"))
    (path := tmp_path / "log.xes").write_text(f'<?xml version="1.0"?><log>{traces}</log>')
    keys = {"values": STAGES, "times": "at", "id": "case:concept:name", "fit": "exponential"}
    assert simrisk.fit_table(path, time_unit="minutes", **keys).mean() == pytest.approx(5)
    path.write_text(path.read_text()[:-20])
    with pytest.raises(simrisk.InputError, match=r"log\.xes"):
        simrisk.fit_table(path, time_unit="minutes", **keys)


def test_an_event_logs_draft_equals_the_written_study_whatever_its_cases_dates(tmp_path):
    log = pd.read_csv(SHOP / "generated_events.csv")
    log["start date"], log["end date"] = "2025-03-01 08:30", "2025-05-01 17:30"
    _, fits, _ = drafted(tmp_path, log)
    written = load(SHOP / "study.toml").fit_inputs()
    assert {k: v.observations for k, v in fits.items()} == {
        k: v.observations for k, v in written.items()
    }


def test_a_logs_draft_finds_hours_days_units_and_open_stays(tmp_path):
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2025-03-03", periods=15).repeat(20)
    came = (days + pd.to_timedelta(rng.uniform(9, 17, 300), "h")).round("s").sort_values()
    talk = rng.gamma(3, 100, 300).round(1)
    left = pd.Series(came + pd.to_timedelta(rng.gamma(3, 12, 300), "h")).dt.round("s")
    left[still_in := left > came.max()] = pd.NaT
    frame = pd.DataFrame({"Admitted": came, "Discharged": left, "talk_secs": talk})
    sections, fits, _ = drafted(tmp_path, frame)
    assert sections["arrivals"]["hours"] == ["09:00", "17:00"]
    assert sections["arrivals"]["days"] == ["Mon", "Tue", "Wed", "Thu", "Fri"]
    assert fits["arrivals"].model.total == pytest.approx(20)
    assert fits["talk_secs"].mean() == pytest.approx(talk.mean() / 60, rel=0.01)
    assert fits["duration"].observed.censored.sum() == still_in.sum()


@pytest.mark.parametrize("layout", ["long", "wide", "no zeros"])
def test_counts_are_drafted_as_counts(tmp_path, layout):
    counts = np.random.default_rng(0).poisson(1.2, (20, 24))
    hours = pd.date_range("2025-03-03", periods=counts.size, freq="h")
    long = pd.DataFrame({"when": hours, "calls": counts.ravel()})
    wide = pd.DataFrame(counts, columns=[f"{hour:02d}:00" for hour in range(24)])
    frames = {"long": long, "wide": wide.assign(day=hours[::24]), "no zeros": long[long.calls > 0]}
    assert drafted(tmp_path, frames[layout])[1]["arrivals"].observations == counts.sum()


def test_a_flag_that_may_mark_censoring_is_asked_about(tmp_path):
    frame = pd.DataFrame({"life": np.random.default_rng(0).gamma(2, 9, 40), "d": [0, 1] * 20})
    assert '# censored = { d = "0" }' in drafted(tmp_path, frame)[2]


def test_names_stay_text_in_a_draft(tmp_path):
    name = 'wait"\n[simulator]\x1b'
    frame = pd.DataFrame({name: np.random.default_rng(0).gamma(2, 9, 40), "id": range(40)})
    _, fits, text = drafted(tmp_path, frame)
    assert "simulator" not in tomllib.loads(text)
    assert [fitted.observations for fitted in fits.values()] == [40]


def test_the_command_drafts_what_fit_takes_and_refuses_an_empty_file(tmp_path, command):
    (tmp_path / "repairs.csv").write_text("hours\n1.5\n2.25\n7\n3.5\n0.75\n")
    (tmp_path / "study.toml").write_text(command("inspect", "repairs.csv").stdout)
    assert "mean 180 minutes" in command("fit", "study.toml").stdout
    (tmp_path / "empty.csv").touch()
    done = command("inspect", "empty.csv")
    assert (done.returncode, "holds no table" in done.stderr) == (2, True)


def test_an_id_in_full_width_digits_is_the_same_case(tmp_path):
    rows = [
        f"{case},2025-03-03 0{hour}:00" for hour, case in enumerate(["1", "\uff11", "a", "A"], 1)
    ]
    (path := tmp_path / "log.csv").write_text("\n".join(["case,time", *rows]), "utf-8")
    assert fit_table(path, time_unit="hours", times="time", id="case").observations == 3
