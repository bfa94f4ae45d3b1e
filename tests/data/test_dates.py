"""Dates and clock times, in the forms that people save."""

from datetime import date, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simrisk.data.dates import read_stamps
from simrisk.data.files import read_table
from simrisk.errors import InputError


def moments(folder, cells, order=None):
    path = folder / "log.txt"
    path.write_text("id\twhen\n" + "".join(f"1\t{cell}\n" for cell in cells), encoding="utf-8")
    table = read_table(path, ["when"])
    table.date_order = order
    written = read_stamps(table, ["when"]).written
    return [datetime(1970, 1, 1) + timedelta(seconds=seconds) for seconds in written]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31 18:00:00",
        "2024-01-31T18:00:00.000+01:00",
        "2024/1/31 18:00",
        "31.01.2024 18:00",
        "1/31/2024 6:00 PM",
        "1/31/24 6:00:00 p.m.",
        "20240131 18:00",
        "Wed, 31 Jan 2024 18:00",
        "January 31, 2024, 6:00 pm",
        "45322.75",
        "20240131T180000",
        "202401311800",
        "31JAN2024:18:00:00",
        "31/Jan/2024:18:00:00 +0100",
        "2024年1月31日 18:00",
        "31/01/2024 18h00",
        "Jan 31, 2024 at 6:00\u202fPM",
        "31 Jan 2024 6pm",
        "2024-01-31 18:00:00 GMT+1",
    ],
)
def test_forms(tmp_path, cell):
    assert moments(tmp_path, [cell]) == [datetime(2024, 1, 31, 18)]


def test_noon_and_midnight_on_a_twelve_hour_clock(tmp_path):
    read = moments(tmp_path, ["2024-01-31 12:10 AM", "2024-01-31 12:10 PM"])
    assert [moment.hour for moment in read] == [0, 12]


def test_one_late_cell_settles_the_order_of_all(tmp_path):
    assert moments(tmp_path, ["01/02/2024 9:00"] * 500 + ["13/02/2024 9:00"])[0].month == 2


def test_an_ambiguous_order_names_the_key(tmp_path):
    cells = ["01/02/2024 9:00", "02/02/2024 9:00"]
    with pytest.raises(InputError, match=r'row 2.*date_order = "dmy" for 2024-02-01'):
        moments(tmp_path, cells)
    assert moments(tmp_path, cells, "mdy")[0] == datetime(2024, 1, 2, 9)


@pytest.mark.parametrize(
    "bad", ["2024-02-30 09:00", "2024-02-01 25:00", "2024-02-01 9:61", "soon", "9999-12-31 00:00"]
)
def test_an_unreadable_cell_is_located(tmp_path, bad):
    with pytest.raises(InputError, match='row 3, column "when"'):
        moments(tmp_path, ["2024-01-31 09:00", bad])


def test_mixed_orders_are_refused(tmp_path):
    with pytest.raises(InputError, match="row 4"):
        moments(tmp_path, ["13/01/2024 9:00", "14/01/2024 9:00", "01/15/2024 9:00"])


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    first=st.dates(date(1990, 1, 1), date(2040, 1, 1)),
    days=st.integers(1, 40),
    layout=st.sampled_from(
        ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y%m%d", "%d%m%Y", "%d-%b-%y"]
    ),
)
def test_a_run_of_days_is_read_right_or_called_ambiguous(tmp_path_factory, first, days, layout):
    dates = [first + timedelta(day) for day in range(days)]
    cells = [f"{day.strftime(layout)} 09:00" for day in dates]
    try:
        outcome = [moment.date() for moment in moments(tmp_path_factory.mktemp("dates"), cells)]
    except InputError as error:
        outcome = str(error)
    assert outcome == dates or "more than one order" in outcome


@pytest.mark.parametrize("clock", ["18:00", "6 PM", "1800", "180000", "0.750", "1899-12-30 18:00"])
def test_a_clock_column(tmp_path, clock):
    (tmp_path / "log.csv").write_text(f"day,at\n2024-01-31,{clock}\n")
    table = read_table(tmp_path / "log.csv", ["day", "at"])
    assert read_stamps(table, ["day", "at"]).clocks.tolist() == [18 * 3600]
