"""Which days count, and which rows are one arrival. 1 January 2024 is a Monday."""

from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simrisk import InputError, fit_table

LOG = 'times = "at"\n'
OSLO = 'time_zone = "Europe/Oslo"\n'


def log(days, clocks=("08:30", "09:10", "23:00"), month=1):
    return "at\n" + "".join(f"2024-{month:02d}-{d:02d} {c}\n" for d in days for c in clocks)


def size(fitted):
    return fitted.observations, fitted.summary()["cycles"]


def test_dates_and_excluded_dates(fit):
    keys = 'dates = [2024-01-03, "2024-01-20"]\n'
    keys += "exclude_dates = [2024-01-05, [2024-01-10, 2024-01-12], 2024-01-11]"
    fitted = fit(LOG + 'hours = ["00:00", "24:00"]\n' + keys, log(range(1, 26)))
    assert size(fitted) == (42, 14)
    assert fitted.source.left_out == {"outside the dates": 21, "on an excluded date": 12}
    assert fitted.source.warnings == ()


def test_a_week_that_the_dates_cut_short_is_left_out(fit):
    keys = 'cycle = "week"\ndates = [2024-01-02, 2024-01-28]\nexclude_dates = [2024-01-17]'
    fitted = fit(LOG + keys, log(range(1, 32)))
    assert size(fitted) == (42, 2)
    assert fitted.source.left_out["in a week that the dates cut short"] == 36


@pytest.mark.parametrize(
    ("keys", "cycles", "warning"),
    [
        ("", 4, 'empty_days = "zero": the rate is 33.3% lower'),
        ('empty_days = "skip"', 4, None),
        ('empty_days = "Zero"', 6, None),
        ('empty_days = "zero"\nexclude_dates = 2024-01-03', 5, None),
        ('empty_days = "zero"\ndates = [2024-01-01, 2024-01-08]', 8, "2 days before the first"),
    ],
)
@pytest.mark.parametrize("layout", ["log", "long", "wide"])
def test_days_with_no_rows(fit, keys, cycles, warning, layout):
    days = [1, 2, 5, 6]
    long = "at,n\n" + "".join(f"2024-01-0{d} 08:00,1\n2024-01-0{d} 09:00,2\n" for d in days)
    wide = "at,8:00,9:00\n" + "".join(f"2024-01-0{d},1,2\n" for d in days)
    columns, data = {
        "log": ("", log(days, ["08:10", "09:10", "09:20"])),
        "long": ('counts = "n"\n', long),
        "wide": ('counts = ["8:00", "9:00"]\n', wide),
    }[layout]
    fitted = fit(f'{LOG}hours = ["08:00", "10:00"]\n{columns}{keys}', data)
    assert size(fitted) == (12, cycles)
    assert fitted.cumulative(120) == pytest.approx(12 / cycles)
    assert [warning in each for each in fitted.source.warnings] == [True] * bool(warning)


def test_a_blank_count_is_not_a_day_with_no_demand(fit):
    data = "at,n\n2024-01-01,5\n2024-01-02,\n2024-01-03,7\n"
    with pytest.raises(InputError, match='row 3, column "n"'):
        fit(LOG + 'counts = "n"\nempty_days = "zero"', data)


@pytest.mark.parametrize(("keys", "expected"), [("", (60, 3)), ('empty_days = "skip"', (42, 2))])
def test_an_empty_day_within_a_week(fit, keys, expected):
    data = log(day for day in range(1, 22) if day != 10)
    assert size(fit(f'{LOG}cycle = "week"\n{keys}', data)) == expected


def test_a_week_puts_the_hours_of_its_days_end_to_end(fit):
    keys = 'cycle = "week"\ndays = ["Sun", "Mon", "Wed"]\nhours = ["08:00", "10:00"]\n'
    data = log(range(7, 28)) + log([10, 17, 24], ["09:30"])[3:]
    fitted = fit(LOG + keys + 'breaks = ["Mon 08:00", "Wed 08:00", "Wed 09:00"]', data)
    assert size(fitted) == (21, 3)
    assert [fitted.cumulative(t) for t in (120, 240, 300, 360)] == pytest.approx([2, 4, 5, 7])
    assert [fitted.source.clock(t) for t in (0, 150, 360)] == [
        "Sun 08:00",
        "Mon 08:30",
        "Wed 10:00",
    ]
    with pytest.raises(InputError, match="not within the days and hours"):
        fit(LOG + keys + 'breaks = ["Tue 09:00"]', data)


def test_counts_in_a_week_with_days_and_hours(fit):
    rows = (
        f"2024-01-{d:02d} {h}:00,{100 * (d % 7) + h}\n" for d in range(1, 15) for h in range(24)
    )
    keys = 'counts = "n"\nmerge = false\ncycle = "week"\ndays = ["Mon", "Tue"]\n'
    fitted = fit(LOG + keys + 'hours = ["08:00", "10:00"]', "at,n\n" + "".join(rows))
    assert [60 * fitted.rate(t) for t in (30, 90, 150, 210)] == pytest.approx([108, 109, 208, 209])


def test_offsets_are_converted_to_the_places_clock(fit):
    data = log([1, 2], ["07:30Z"]) + log([1], ["06:30Z", "02:30-04:00", "08:30"], month=7)[3:]
    assert size(fit(LOG + OSLO + 'hours = ["08:00", "09:00"]', data)) == (5, 3)
    assert "time_zone" in fit(LOG, data).warnings[0]


@pytest.mark.parametrize(("start", "hours"), [("2024-03-30", 71), ("2024-10-26", 73)])
@pytest.mark.parametrize(("offset", "keys"), [("%z", ""), ("%z", OSLO), ("", OSLO)])
def test_counts_leave_out_the_day_on_which_the_clocks_change(fit, start, hours, offset, keys):
    stamps = pd.date_range(start, periods=hours, freq="h", tz="Europe/Oslo")
    data = "at,n\n" + "".join(stamps.strftime(f"%Y-%m-%d %H:%M{offset},9\n"))
    fitted = fit(f'{LOG}counts = "n"\n{keys}', data)
    assert size(fitted) == (9 * 48, 2)
    assert fitted.source.left_out == {"in a day in which the clocks change": hours - 48}


def test_a_repeated_hour_names_the_key(fit):
    with pytest.raises(InputError, match="time_zone"):
        fit(LOG + 'counts = "n"', "at,n\n" + "".join(f"2024-10-27 0{h}:00,9\n" for h in "1223"))


def test_a_change_of_the_clocks_matters_only_within_the_hours(fit):
    data = log([29, 30, 31], ["02:30", "09:00"], month=3)
    assert size(fit(LOG + OSLO + 'hours = ["03:00", "12:00"]', data)) == (3, 3)
    fitted = fit(LOG + OSLO, data)
    assert size(fitted) == (4, 2)
    assert "row 6 has a time that the clocks of Europe/Oslo skipped" in fitted.warnings[0]


def test_an_arrival_is_the_earliest_row_of_its_id(fit):
    rows = ["a,2024-01-02 00:05", "a,2024-01-01 23:55", "b,2024-01-01 23:10", "b,2024-01-01 23:40"]
    rows += [",2024-01-01 23:20", ",2024-01-01 23:21"]
    fitted = fit(LOG + 'id = "call"\nbreaks = ["23:30"]', "\n".join(["call,at", *rows]))
    assert size(fitted) == (4, 1)
    assert fitted.cumulative(1410) == pytest.approx(3)
    assert fitted.source.left_out == {"repeats an earlier call": 2}


def test_ids_that_restart_each_day(fit):
    rows = (f"{n},2024-01-0{d} 09:{n}{m}\n" for d in (1, 2, 3) for n in (1, 2, 3) for m in (0, 5))
    data = "ticket,at\n" + "".join(rows)
    assert 'id = ["ticket", "at"]' in fit(LOG + 'id = "ticket"', data).warnings[0]
    assert size(fit(LOG + 'id = ["ticket", "at"]', data)) == (9, 3)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    seed=st.integers(0, 1000),
    days=st.lists(st.sampled_from(["Mon", "Wed", "Sat", "Sun"]), min_size=1, unique=True),
    hours=st.sampled_from([("00:00", "24:00"), ("08:00", "17:00"), ("22:00", "06:00")]),
    cycle=st.sampled_from(["day", "week"]),
    empty_days=st.sampled_from([None, "skip", "zero"]),
    excluded=st.integers(0, 40),
)
def test_every_row_is_used_or_counted(seed, excluded, **keys):
    stamps = pd.date_range("2024-03-05", periods=900, freq="67min")
    frame = pd.DataFrame({"at": stamps}).sample(880, random_state=seed)
    keys |= {"exclude_dates": date(2024, 3, 5) + timedelta(excluded), "time_zone": "Europe/Oslo"}
    fitted = fit_table(frame, time_unit="hours", times="at", breaks=[], **keys)
    assert fitted.observations + sum(fitted.source.left_out.values()) == 880
    assert fitted.rate(1) == pytest.approx(60 / 67, rel=0.2)
