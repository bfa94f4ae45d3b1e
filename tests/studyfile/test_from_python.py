"""`fit_table`: the same table gives the same fit as a DataFrame, as text and as Parquet."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from simrisk import InputError, fit_table


@pytest.fixture(params=["frame", "csv", "parquet"])
def calls(request, tmp_path):
    at = pd.date_range("2024-01-01 00:10", periods=72, freq="h", tz="Asia/Kolkata", name="at")
    frame = pd.DataFrame(
        {
            "talk": pd.to_timedelta([90, 150, None] * 24, unit="s"),
            "cost": [1.234, 950.0] * 36,
            "site": pd.Categorical(["A", "B"] * 36),
            "line": pd.array([1, 2, None] * 24, dtype="Int64"),
            "date": at.date,
            "clock": at.time,
            "tags": [["x"]] * 72,
        },
        index=at,
    )
    if request.param == "frame":
        return frame
    if request.param == "parquet":
        pytest.importorskip("pyarrow")
    getattr(frame, f"to_{request.param}")(tmp_path / "calls")
    return tmp_path / "calls"


def test_values(calls):
    talk = fit_table(calls, time_unit="minutes", values="talk", fit="exponential")
    assert (talk.mean(), talk.source.left_out) == (2, {"talk is blank or NA": 24})
    cost = fit_table(
        calls, values="Cost", where={"site": "a", "line": np.int64(1)}, fit="exponential"
    )
    assert (cost.mean(), cost.observations) == (pytest.approx(1.234), 12)


@pytest.mark.parametrize("times", ["at", ("date", "clock")])
def test_a_log(calls, times):
    dates = (pd.Timestamp("2024-01-02"), "2024-01-03")
    fitted = fit_table(calls, time_unit="hours", times=times, hours=("09:00", "10:30"), dates=dates)
    assert (fitted.observations, fitted.summary()["cycles"]) == (4, 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": "cots"}, 'Did you mean "cost"'),
        ({"value": "cost"}, 'Did you mean "values"'),
        ({"values": "talk"}, "time_unit"),
        ({"times": "at"}, "time_unit"),
        ({"times": "at", "time_unit": "mins"}, 'Did you mean "minutes"'),
        ({"values": "tags"}, "not a number"),
    ],
)
def test_mistakes(calls, keys, message):
    with pytest.raises(InputError, match=message):
        fit_table(calls, **keys)


def test_a_damaged_parquet_file(tmp_path):
    pytest.importorskip("pyarrow")
    (tmp_path / "a").write_bytes(pd.DataFrame({"x": range(99)}).to_parquet()[:-9])
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        fit_table(tmp_path / "a", values="x")


def test_parquet_without_the_extra_names_it(tmp_path):
    (tmp_path / "a").write_bytes(b"PAR1\0PAR1")
    code = "import sys; sys.modules['pyarrow'] = None\n"
    code += "import simrisk; simrisk.fit_table('a', values='x')"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert 'pip install "simrisk[parquet]"' in done.stderr
