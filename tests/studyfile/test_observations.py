"""Observations remember the rows and days that they came from."""

import pandas as pd
import pytest

from simrisk import fit_table

DATES = ["2024-01-01", "2024-01-02", "2024-01-04"]


def days(fit):
    return fit.observed.days.astype(str).tolist()


def test_values_keep_their_rows_and_days(tmp_path):
    rows = ["at,x", "2024-01-01 08:00,1", "2024-01-01 23:00,2", "2024-01-02 09:00,"]
    rows += ["2024-01-02 10:00,4", "2024-01-04 10:00,5"]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    fit = fit_table(tmp_path / "log.csv", values="x", times="at", hours=["07:00", "18:00"])
    assert (fit.values.tolist(), fit.observed.rows.tolist()) == ([1, 4, 5], [2, 5, 6])
    assert days(fit) == DATES


@pytest.mark.parametrize("empty_days", ["skip", "zero"])
@pytest.mark.parametrize("layout", ["log", "long", "wide"])
def test_cycles_keep_their_dates(layout, empty_days):
    totals = dict(zip(DATES, (4, 6, 8), strict=True))
    if layout == "log":
        table = {
            "at": [f"{day} 0{n + 1}:30" for day, total in totals.items() for n in range(total)]
        }
        keys = {}
    elif layout == "long":
        at = [f"{day} {clock}" for day in DATES for clock in ("00:00", "12:00")]
        table, keys = {"at": at, "n": [1, 3, 2, 4, 3, 5]}, {"counts": "n"}
    else:
        table, keys = {"at": DATES, "a": [1, 2, 3], "b": [3, 4, 5]}, {"counts": ["a", "b"]}
    fit = fit_table(
        pd.DataFrame(table), time_unit="hours", times="at", empty_days=empty_days, **keys
    )
    found = dict(zip(days(fit), fit.observed.counts.sum(axis=1), strict=True))
    assert found == totals | ({"2024-01-03": 0} if empty_days == "zero" else {})


def test_numbered_cycles_keep_their_labels():
    log = pd.DataFrame({"t": [1, 6, 3, 9], "shift": ["late", "late", "early", "early"]})
    assert days(fit_table(log, times="t", cycle=10, cycle_column="shift")) == ["late", "early"]
