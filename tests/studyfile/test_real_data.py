"""Real files with known answers. They are not distributed, so these tests skip without them."""

import csv
import json
from pathlib import Path

import pytest

from simrisk.studyfile import load

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
BANK = "bank_calls_february_1999.txt"


def fit(folder, name, keys):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is absent")
    path = folder / "study.toml"
    data = json.dumps(str(DATA / name))
    path.write_text(f'time_unit = "seconds"\n[inputs.a]\ndata = {data}\n{keys}')
    return load(path).fit_inputs()["a"]


@pytest.mark.parametrize(
    ("name", "keys", "arrivals", "cycles"),
    [
        (
            BANK,
            'times = ["date", "vru_entry"]\ndays = ["Sun", "Mon", "Tue", "Wed", "Thu"]\n'
            'hours = ["07:00", "24:00"]\nwhere = { outcome = { not = "PHANTOM" } }',
            30_009,
            20,
        ),
        ("epfl_ev_sessions.xlsx", 'times = "Arrival"', 1878, 221),
        ("emergency_hourly.csv", 'times = ["Date", "Hour"]\ncounts = "Arrivals"', 275_971, 1735),
    ],
)
def test_arrivals(tmp_path, name, keys, arrivals, cycles):
    summary = fit(tmp_path, name, keys).summary()
    assert (summary["observations"], summary["cycles"]) == (arrivals, cycles)


def test_day_first_log(tmp_path):
    assert fit(tmp_path, "norway_ev_sessions.csv", 'times = "Start_plugin"').observations == 6878


def test_wide_counts(tmp_path):
    path = DATA / "traffic_hourly_wide.csv"
    columns = next(csv.reader(path.read_text().splitlines()))[7:] if path.exists() else []
    keys = (
        f'counts = {columns}\ntimes = "Date"\nwhere = {{ "Segment ID" = 2153, Direction = "NB" }}'
    )
    assert fit(tmp_path, path.name, keys).summary()["cycles"] == 13


@pytest.mark.parametrize(
    ("name", "keys", "size", "mean"),
    [
        (
            BANK,
            'values = "ser_time"\nwhere = { outcome = "AGENT", ser_time = { above = 0 } }',
            27_077,
            176.907,
        ),
        ("epfl_ev_sessions.xlsx", 'values = "Stay (min)"', 1878, 32.916),
        ("norway_ev_sessions.csv", 'values = "Duration_hours"', 6844, 11.504),
        ("aircondit.csv", 'values = "hours"', 12, 1 / 0.00925212),
    ],
)
def test_values(tmp_path, name, keys, size, mean):
    fitted = fit(tmp_path, name, keys + '\nfit = "exponential"')
    assert fitted.observations == size == fitted.source.rows - sum(fitted.source.left_out.values())
    assert fitted.mean() == pytest.approx(mean, abs=5e-4)
