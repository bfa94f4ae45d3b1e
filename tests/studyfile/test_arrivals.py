"""Logs and tables of counts. 1 January 2024 is a Monday."""

import pickle

import pytest

from simrisk.errors import InputError


def log(days, clocks=("08:30", "09:10", "09:20", "23:00"), kind="A"):
    return "".join(f"2024-01-{day:02d},{clock},{kind}\n" for day in days for clock in clocks)


def counts(days, hours=(8, 9, 10)):
    return "".join(f"2024-01-{day:02d},{hour},{10 * hour}\n" for day in days for hour in hours)


HEAD = "date,time,n\n"
LOG = 'times = ["date", "time"]\n'
MORNING = 'hours = ["08:00", "11:00"]\n'
LONG = LOG + 'counts = "n"\nmerge = false\n'
WIDE = 'counts = ["8:00", "9:00", "10:00"]\nmerge = false\n'
WIDE_DATA = "date,8:00,9:00,10:00\n" + "".join(f"2024-01-0{d},80,90,100\n" for d in range(1, 8))


def per_hour(fitted, hours):
    return [60 * float(fitted.rate(60 * hour + 30)) for hour in hours]


def test_days_hours_and_breaks(fit):
    keys = LOG + MORNING + 'days = ["Mon", "tuesday"]\nbreaks = ["09:00", 120]'
    fitted = fit(keys, HEAD + log(range(21, 0, -1)))
    assert per_hour(fitted, range(3)) == pytest.approx([1, 2, 0])
    assert fitted.source.left_out == {"not on one of the days": 60, "outside the hours": 6}
    assert fitted.source.warnings == ()
    assert pickle.loads(pickle.dumps(fitted.source.clock))(90) == "09:30"


def test_a_day_with_no_rows_is_left_out_but_a_quiet_morning_counts(fit):
    fitted = fit(LOG + MORNING, HEAD + log([1, 2, 4, 5, 6]) + log([7], ["23:00"]))
    assert fitted.cumulative(180) == pytest.approx(15 / 6)
    assert "2024-01-03" in fitted.warnings[0]


def test_hours_across_midnight_drop_the_two_half_nights(fit):
    keys = LOG + 'hours = ["22:00", "06:00"]\nbreaks = ["00:00"]'
    fitted = fit(keys, HEAD + log(range(1, 12), ["01:00", "02:00", "12:00", "23:00"]))
    assert fitted.summary()["cycles"] == 10
    assert (fitted.cumulative(120), fitted.cumulative(480)) == pytest.approx((1, 3))
    assert fitted.source.clock(180) == "01:00"


def test_weeks_start_on_monday_and_partial_ones_are_dropped(fit):
    workdays = [day for day in range(3, 27) if day % 7 not in (6, 0)]
    fitted = fit(LOG + 'cycle = "week"\nbreaks = ["Sat 00:00"]', HEAD + log(workdays))
    assert fitted.summary()["cycles"] == 3
    assert fitted.cumulative(5 * 1440) == fitted.cumulative(7 * 1440) == pytest.approx(20)
    assert fitted.source.clock(1440 + 570) == "Tue 09:30"


def test_a_log_that_stops_in_mid_day_is_reported(fit):
    clocks = [f"{hour}:{minute}0" for hour in range(8, 17) for minute in range(6)]
    fitted = fit(LOG, HEAD + log([1, 2, 3], clocks) + log([4], clocks[:6]))
    assert "ends at 08:50" in fitted.warnings[0]


def test_numeric_times(fit):
    data = "run,t\n" + "".join(f"{run},{t}\n" for t in (600, 3000, 3300) for run in range(6))
    keys = 'times = "t"\nunit = "seconds"\ncycle_column = "run"\n'
    fitted = fit(keys + "cycle = 60\nbreaks = [30]", data)
    assert (fitted.cumulative(30), fitted.cumulative(60)) == pytest.approx((1, 3))
    with pytest.raises(InputError, match=r"row 8.*outside the cycle"):
        fit(keys + "cycle = 30", data)


@pytest.mark.parametrize(
    ("keys", "data"),
    [
        (LONG + MORNING, HEAD + counts(range(1, 8), range(24))),
        (LONG + MORNING, HEAD + counts(range(1, 8)) + counts([8], [8, 9])),
        (WIDE + MORNING, WIDE_DATA),
        (WIDE + "cycle = 180", WIDE_DATA),
        (WIDE + MORNING + 'times = "date"\ndays = ["Mon", "Tue"]', WIDE_DATA),
        (
            'times = "t"\ncounts = "n"\ncycle = 180\ncycle_column = "c"\nmerge = false',
            "c,t,n\n" + "".join(f"{c},{60 * i},{80 + 10 * i}\n" for c in "ab" for i in range(3)),
        ),
    ],
)
def test_counts(fit, keys, data):
    assert per_hour(fit(keys, data), range(3)) == pytest.approx([80, 90, 100])


def test_hours_select_among_columns_that_name_a_whole_day(fit):
    names = [f"h{hour:02d}" for hour in range(24)]
    data = ",".join(names) + "\n" + (",".join(str(10 * hour) for hour in range(24)) + "\n") * 3
    fitted = fit(f"counts = {names}\nmerge = false\n" + MORNING, data)
    assert per_hour(fitted, range(3)) == pytest.approx([80, 90, 100])


@pytest.mark.parametrize(
    ("keys", "data", "message"),
    [
        ('times = "date"', HEAD + log([1, 2]), "no time of day"),
        (LOG, HEAD + counts([1]), 'row 2, column "time"'),
        (LOG + 'days = ["Sun"]', HEAD + log([1, 2]), "fall on Mon, Tue"),
        (LOG + 'hours = ["01:00", "02:00"]', HEAD + log([1]), "from 08:30 to 23:00"),
        (LOG + MORNING + 'breaks = ["12:00"]', HEAD + log([1]), "outside the cycle"),
        (LONG, HEAD + counts([1, 2, 1]), "row 8.*repeats an interval"),
        (LONG, HEAD + counts([1], range(1, 25)), "end of an interval"),
        (LONG + 'hours = ["08:30", "11:00"]', HEAD + counts([1]), "interval's edge"),
        (LONG, HEAD + counts([1]).replace("90", "2.5"), "row 3.*not a count"),
        (LONG, HEAD + counts([1, 3]) + "2024-01-02,8,1\n", "no count is 0"),
        (WIDE, WIDE_DATA, "set hours"),
        (WIDE + MORNING + 'times = "date"', WIDE_DATA + "2024-01-01,1,1,1", "date of row 2"),
    ],
)
def test_mistakes(fit, keys, data, message):
    with pytest.raises(InputError, match=message):
        fit(keys, data)


@pytest.mark.parametrize("mark", ",.")
def test_counts_with_thousands_separators(fit, mark):
    data = "8:00;9:00;10:00\n" + f"950;1{mark}200;2{mark}000\n" * 3
    assert per_hour(fit(WIDE + MORNING, data), range(3)) == pytest.approx([950, 1200, 2000])
    with pytest.raises(InputError, match="decimal = "):
        fit(WIDE + MORNING, data.replace("950", "3"))
