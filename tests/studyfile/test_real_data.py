"""Real files with known answers. They are not distributed, so without them these are left out."""

import json

import numpy as np
import pytest

from simrisk import quantify
from simrisk.studyfile import load

BANK = "bank_calls_february_1999.txt"
BANK_CALLS = (
    'times = ["date", "vru_entry"]\ndays = ["Sun", "Mon", "Tue", "Wed", "Thu"]\n'
    'hours = ["07:00", "24:00"]\nwhere = { outcome = { not = "PHANTOM" } }'
)
TRAFFIC_HOURS = [
    f"{hour % 12 or 12}:00-{hour % 12 + 1}:00{'PM' if 11 <= hour < 23 else 'AM'}"
    for hour in range(24)
]
TRAFFIC = (
    f'counts = {TRAFFIC_HOURS}\ntimes = "Date"\nwhere = {{ "Segment ID" = 2153, Direction = "NB" }}'
)
MODEL = """
def run(run):
    return {"arrivals": len(run.inputs["a"].times())}
"""


@pytest.fixture
def study(tmp_path, real_data):
    def load_study(name, keys):
        (tmp_path / "model.py").write_text(MODEL)
        (tmp_path / "study.toml").write_text(
            'time_unit = "seconds"\n[simulator]\nadapter = "function"\ntarget = "model.py:run"\n'
            f"[inputs.a]\ndata = {json.dumps(str(real_data(name)))}\n{keys}"
        )
        return load(tmp_path / "study.toml")

    return load_study


@pytest.fixture
def fit(study):
    return lambda name, keys: study(name, keys).fit_inputs()["a"]


@pytest.mark.parametrize(
    ("name", "keys", "known"),
    [
        (BANK, BANK_CALLS, {"observations": 30_009, "cycles": 20, "dispersion": 25.3}),
        (
            BANK,
            f'{BANK_CALLS}\nexclude = {{ outcome = "HANG", q_time = 0 }}',
            {"observations": 28_641, "cycles": 20},
        ),
        ("epfl_ev_sessions.xlsx", 'times = "Arrival"', {"observations": 1878, "cycles": 221}),
        ("norway_ev_sessions.csv", 'times = "Start_plugin"', {"observations": 6878}),
        (
            "emergency_hourly.csv",
            'times = ["Date", "Hour"]\ncounts = "Arrivals"',
            {"observations": 275_971, "cycles": 1735},
        ),
        ("traffic_hourly_wide.csv", TRAFFIC, {"cycles": 13}),
    ],
    ids=["bank", "bank queued", "epfl", "norway", "emergency", "traffic"],
)
def test_arrivals_drive_a_study(study, name, keys, known):
    file = study(name, keys)
    inputs = file.fit_inputs()
    summary = inputs["a"].summary()
    assert {key: summary[key] for key in known} == pytest.approx(known, abs=0.05)
    low, high = quantify(file.create_simulator(), inputs, budget=300).outputs["arrivals"].interval
    daily = summary["observations"] / summary["cycles"]
    # A log that grows severalfold says little of the long run.
    reach = 1.0 if max(ends := summary.get("drift", [1, 1])) > 3 * min(ends) else 0.5
    assert (1 - reach) * daily < low < daily < high < (1 + reach) * daily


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
def test_values(fit, name, keys, size, mean):
    fitted = fit(name, keys + '\nfit = "exponential"')
    assert fitted.observations == size == fitted.source.rows - sum(fitted.source.left_out.values())
    assert fitted.mean() == pytest.approx(mean, abs=5e-4)


def test_end_minus_start_gives_the_files_own_durations(fit):
    keys = 'values = { start = "ser_start", end = "ser_exit", above = 0 }\nfit = "exponential"\n'
    fitted = fit(BANK, keys + 'where = { outcome = "AGENT" }')
    assert (fitted.observations, fitted.mean()) == (27_077, pytest.approx(176.907, abs=5e-4))


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("weibull", {"shape": 2.185885, "scale": 83.347679}),
        ("gamma", {"shape": 4.009559, "scale": 1 / 0.054439}),
        ("lognormal", {"meanlog": 4.1693701, "sdlog": 0.5366095}),
    ],
)
def test_published_fits(fit, family, parameters):
    fitted = fit("groundbeef.csv", f'values = "serving"\nfit = "{family}"')
    assert fitted.parameters == pytest.approx(parameters, rel=1e-3)


def test_published_goodness_of_fit(fit):
    ranking = fit("groundbeef.csv", 'values = "serving"').ranking
    weibull = next(row for row in ranking if row["fit"] == "weibull")
    assert (weibull["ks"], weibull["ad"]) == pytest.approx((0.1396646, 3.573646), rel=1e-3)


def test_two_modes_and_dependence(fit):
    fitted = fit("faithful.csv", 'values = "waiting"\nfit = "bezier"')
    grid = np.arange(45, 95, 0.1)
    density = np.diff(fitted.cdf(grid))
    peaks = (density[1:-1] > density[:-2]) & (density[1:-1] > density[2:])
    assert grid[1:-2][peaks] == pytest.approx([54.6, 80.1], abs=3)
    assert any("-0.54" in warning for warning in fitted.warnings)
