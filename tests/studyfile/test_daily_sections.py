"""Reading and counting a daily option from a table."""

import pytest

from simrisk import InputError
from simrisk.studyfile import load

LOG = """at,agent,talk,kind
2024-01-01 08:10,Ann,1,call
2024-01-01 08:50,ann ,2,call
2024-01-01 09:10,Bo,3,call
2024-01-01 09:20,Cy,4,test
2024-01-01 09:30,,5,call
2024-01-01 23:00,Di,6,call
2024-01-02 08:00,Bo,7,call
2024-01-02 08:30,Cy,8,call
"""
ARRIVALS = 'times = "at"\nhours = ["08:00", "10:30"]'
OF_LOG, OF_ROSTER = 'data = "log.csv"\n', 'data = "roster.csv"\ntimes = "date"\n'


@pytest.fixture
def study(tmp_path):
    def load_study(keys, roster="", arrivals=ARRIVALS):
        (tmp_path / "log.csv").write_text(LOG)
        (tmp_path / "roster.csv").write_text(roster)
        (tmp_path / "study.toml").write_text(
            f'time_unit = "minutes"\n[inputs.a]\ndata = "log.csv"\n{arrivals}\n[daily.x]\n{keys}'
        )
        return load(tmp_path / "study.toml")

    return load_study


def typed(values):
    return repr(list(values))


@pytest.mark.parametrize(
    ("keys", "first", "second"),
    [
        ('summary = "count"', 5, 2),
        ('summary = "count"\nperiod = 60', [2, 3, 0], [2, 0, 0]),
        ('values = "agent"\nsummary = "distinct"', 3, 2),
        ('values = "agent"\nsummary = "distinct"\nperiod = 60', [1, 2, 0], [2, 0, 0]),
        ('values = "agent"\nsummary = "distinct"\nexclude = { kind = "test" }', 2, 2),
        ('values = "talk"\nsummary = "sum"', 15, 15),
        ('values = "talk"\nsummary = "mean"', 3.0, 7.5),
        ('values = "talk"\nsummary = "Max"\nunit = "hours"', 300, 480),
        ('values = "kind"\nwhere = { kind = "call" }', "call", "call"),
    ],
)
def test_a_log_is_summarised_within_the_hours_of_its_arrivals(study, keys, first, second):
    found = study(OF_LOG + keys).read_daily()["x"]
    assert list(found) == ["2024-01-01", "2024-01-02"]
    assert typed(found.values()) == typed([first, second])


@pytest.mark.parametrize(
    ("keys", "roster", "values"),
    [
        ('values = "n"', "date,n\n2024-01-02,7\n2024-01-01,8.0", [8, 7]),
        ('values = "n"\ndate_order = "dmy"', "date;n\n1.1.2024;0,5\n2.1.2024;2", [0.5, 2.0]),
        ('values = ["a", "b"]', "date,a,b\n2024-01-01,1,2\n2024-01-02,3,4", [[1, 2], [3, 4]]),
        ('values = "n"', "date,n\n2024-01-01,TRUE\n2024-01-02,false", [True, False]),
        ('values = "n"', "date,n\n2024-01-01,0:30:00\n2024-01-02,1:00:00", [30, 60]),
        (
            'values = "n"\nperiod = 90',
            "date,n\n2024-01-01 08:00,1\n2024-01-01 09:30,2\n2024-01-02 9:30,4\n2024-01-02 8:00,3",
            [[1, 2], [3, 4]],
        ),
    ],
)
def test_a_roster_is_read_as_written(study, keys, roster, values):
    assert typed(study(OF_ROSTER + keys, roster).read_daily()["x"].values()) == typed(values)


def test_a_night_belongs_to_the_day_on_which_it_starts(study):
    file = study(OF_LOG + 'summary = "count"', arrivals='times = "at"\nhours = ["22:00", "09:00"]')
    assert file.read_daily()["x"] == {"2023-12-31": 2, "2024-01-01": 3}


def test_a_week_has_a_period_for_each_of_its_days(study):
    weeks = f'{ARRIVALS}\ncycle = "week"\ndays = ["Mon", "Tue"]'
    roster = "date,n\n2024-01-01,8\n2024-01-02,7\n2024-01-03,0\n2024-01-08,6\n2024-01-09,5"
    found = study(OF_ROSTER + 'values = "n"\nperiod = 150', roster, weeks).read_daily()["x"]
    assert found == {"2024-01-01": [8, 7], "2024-01-08": [6, 5]}


def test_cycles_with_labels_have_their_options_by_label(study):
    arrivals = 'times = "talk"\ncycle = 10\ncycle_column = "kind"'
    found = study(OF_LOG + 'summary = "count"\nperiod = 5', arrivals=arrivals).read_daily()
    assert found == {"x": {"call": [3, 4], "test": [1, 0]}}


def test_the_values_may_stand_in_the_study_file(study):
    file = study("2024-01-01 = [8, 9]\n2024-01-02 = [7, 7]")
    runs = file.create_study(file.fit_inputs()).ask()
    assert {(run.day, *run.options["x"]) for run in runs} == {
        ("2024-01-01", 8, 9),
        ("2024-01-02", 7, 7),
    }


def test_what_was_read_and_left_out_is_shown(study, command):
    file = study(OF_LOG + 'values = "agent"\nsummary = "distinct"')
    said = " ".join(command("fit", file.path).stdout.split())
    assert "Daily option x, for 2 days 2024-01-01: 3 2024-01-02: 2" in said
    assert "agent is blank or NA (1); outside the arrivals' days and hours (1)" in said
    assert file.table_warnings()[0].startswith('Daily "x": log.csv: left out 1 row where "agent"')


@pytest.mark.parametrize(
    ("keys", "roster", "message"),
    [
        (OF_ROSTER + 'values = "n"', "date,n\n2024-01-01,8", "x has no value for 2024-01-02"),
        (
            OF_ROSTER + 'values = "n"',
            "date,n\n2024-01-01,8\n2024-01-02,",
            "no value for 2024-01-02",
        ),
        (OF_ROSTER + 'values = "n"', "date,n\n2024-01-01,8\n2024-01-02,x", 'row 3, column "n"'),
        (OF_ROSTER + 'values = "n"\nperiod = 60', "date,n\n2024-01-01,8", "period needs each row"),
        ('data = "roster.csv"\nvalues = "n"', "date,n\n2024-01-01,8", "name the column of dates"),
        (OF_LOG + 'values = "talk"', "", "row 3.*differs from an earlier row of 2024-01-01"),
        (OF_LOG + 'values = "talk"\nsummary = "max"\nperiod = 60', "", "period 3 of the 3 in 2024"),
        (OF_LOG + 'summary = "count"\nperiod = 0.001', "", "Periods in a cycle"),
        (OF_LOG + 'value = "talk"', "", r'\[daily.x\]: unknown key "value". Did you mean "values"'),
        (OF_LOG + 'summary = "median"', "", r"\[daily.x\], summary"),
        (OF_LOG, "", r"\[daily.x\]: name a column"),
        ('values = "n"', "", r'\[daily.x\] log.csv has no column "n"'),
    ],
)
def test_a_fault_names_its_day_row_or_key(study, keys, roster, message):
    def create():
        file = study(keys, roster)
        file.create_study(file.fit_inputs())

    with pytest.raises(InputError, match=message):
        create()
