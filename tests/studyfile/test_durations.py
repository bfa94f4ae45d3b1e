"""Durations as on a stopwatch, and as an end minus a start."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simrisk import InputError, fit_table

SPAN = {"start": "a", "end": "b"}
DATED = {"start": ["day", "a"], "end": "b"}


def minutes(rows, values="a", **keys):
    """The fit to a row given three times, or to several rows."""
    rows = rows if isinstance(rows, list) else [rows] * 3
    frame = pd.DataFrame([row.split("|") for row in rows])
    frame.columns = ["a", "b", "day"][: frame.shape[1]]
    return fit_table(frame, time_unit="minutes", values=values, fit="exponential", **keys)


@pytest.mark.parametrize(
    ("cell", "unit", "expected"),
    [
        ("0:04:30", None, 4.5),
        ("00:04:30,6", "hours", 4.51),
        ("26:00:00", None, 1560),
        ("1 days 02:00:00", None, 1560),
        ("1 day, 2:00:00", None, 1560),
        ("1.02:00:00", None, 1560),
        ("4:30", "Minutes", 4.5),
        ("4:30", "hours", 270),
    ],
)
def test_stopwatch(cell, unit, expected):
    fitted = minutes(cell, unit=unit)
    assert (fitted.mean(), fitted.source.unit) == (pytest.approx(expected), "minutes")


def test_bounds_on_durations_are_in_seconds():
    rows = ["0:00:00", "0:01:00", "0:03:00", "0:02:00", "1:00:00"]
    assert minutes(rows, where={"a": {"above": 0, "below": 3600}}).mean() == 2
    fitted = minutes([f"0:00:00|{row}" for row in rows], SPAN | {"above": 0})
    assert fitted.source.left_out == {"the duration in seconds is not above 0": 1}


@pytest.mark.parametrize(
    ("row", "values", "keys", "expected"),
    [
        ("31/01/2024 23:50|01/02/2024 00:20", SPAN, {"date_order": "dmy"}, 30),
        ("11:50 PM|12:20 AM", SPAN, {}, 30),
        ("23:50|00:20|2024-01-31", DATED, {}, 30),
        ("23:50|00:20|2024-01-31", DATED | {"end": ["day", "b"]}, {}, 30),
        ("20240131|20240201", SPAN, {"unit": "days"}, 1440),
        ("45322.5|45322.75", SPAN, {"unit": "days"}, 360),
        ("100|190", SPAN, {"unit": "seconds"}, 1.5),
        ("2024-03-31T01:30+01:00|2024-03-31T03:30+02:00", SPAN, {}, 60),
        ("2024-10-27T02:45+02:00|2024-10-27T02:15+01:00", SPAN, {}, 30),
        ("2024-03-31 01:30|2024-03-31 03:30", SPAN, {"time_zone": "Europe/Oslo"}, 60),
        ("2024-10-27 01:30|2024-10-27 03:30", SPAN, {"time_zone": "Europe/Oslo"}, 180),
        ("2024-07-01 10:00Z|2024-07-01 12:30", SPAN, {"time_zone": "Europe/Oslo"}, 30),
    ],
)
def test_end_minus_start(row, values, keys, expected):
    assert minutes(row, values, **keys).mean() == pytest.approx(expected)


def test_a_duration_that_may_cross_a_clock_change_names_the_key():
    assert "time_zone" in minutes("2024-03-31 01:30|2024-03-31 03:30", SPAN).warnings[0]
    assert minutes("2024-03-31 09:30|2024-04-02 03:30", SPAN).source.warnings == ()


def test_the_repeated_and_the_missing_hour_are_left_out():
    rows = ["2024-10-27 02:45|2024-10-27 04:00", "2024-03-31 01:00|2024-03-31 02:30"]
    rows += ["2024-05-01 02:00|2024-05-01 02:30"] * 3
    fitted = minutes(rows, SPAN, time_zone="Europe/Oslo")
    assert (fitted.mean(), sum(fitted.source.left_out.values())) == (30, 2)


def test_values_are_chosen_by_date_and_counted_once_for_each_id():
    rows = ["2|x|2024-01-01", "2|x|2024-01-01", "4|y|2024-01-02", "90|z|2024-01-06"]
    rows += ["3|w|2024-01-02"]
    fitted = minutes(rows, id="b", times="day", days=["Mon", "Tue"])
    assert (fitted.mean(), fitted.observations) == (3, 3)


@pytest.mark.parametrize(
    ("rows", "values", "keys", "message"),
    [
        ("4:30", "a", {}, 'unit = "hours" if it is h:mm'),
        (["0:04:30", "0:61:00"], "a", {}, "row 1.*not a duration"),
        (["0:04:30", "0:04:31", "5"], "a", {}, "row 2.*not a duration"),
        ("2024-01-31 09:00:00", "a", {}, "start = "),
        ("10:00|09:00", SPAN, {}, "before its start.*above = 0"),
        ("2024-10-27 02:45|2024-10-27 02:15", SPAN, {}, "time_zone"),
        ("2024-07-01 10:00Z|2024-07-01 12:30", SPAN, {}, "time_zone"),
        ("10:00|2024-07-01 12:30", SPAN, {}, "has no date"),
        ("40000|40010", SPAN, {}, "Name its unit"),
        (["2|x", "3|x"], "a", {"id": "b"}, "row 1.*another value"),
    ],
)
def test_refusals(rows, values, keys, message):
    with pytest.raises(InputError, match=message):
        minutes(rows, values, **keys)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    start=st.integers(0, 400 * 24),
    length=st.integers(1, 10**7),
    zone=st.sampled_from(["America/St_Johns", "Europe/London", "Australia/Lord_Howe"]),
)
def test_a_duration_is_the_time_that_passed_in_any_zone(start, length, zone):
    begins = (pd.Timestamp("2024-01-01", tz="UTC") + pd.Timedelta(hours=start)).tz_convert(zone)
    row = f"{begins}|{begins + pd.Timedelta(seconds=length)}"
    assert minutes(row, SPAN).mean() == pytest.approx(length / 60)
