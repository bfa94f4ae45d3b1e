"""Reading what really happened on each day from a table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simrisk import InputError
from simrisk.studyfile import load

LOG = """at,began,wait,outcome,party
2024-01-01 08:10,2024-01-01 08:12,120,served,1
2024-01-01 08:50,2024-01-01 09:00,600,served,3
2024-01-01 09:10,,180,left,1
2024-01-01 09:20,2024-01-01 09:20,0,test,1
2024-01-01 23:00,2024-01-01 23:30,1800,served,1
2024-01-02 08:00,2024-01-02 08:01,60,served,2
2024-01-02 08:30,2024-01-02 08:37,420,served,2
2024-01-03 08:30,,900,left,1
"""
ARRIVALS = """[inputs.a]
data = "log.csv"
times = "at"
hours = ["08:00", "10:00"]
exclude = { outcome = "test" }
exclude_dates = [2024-01-03]
"""
WAIT = 'values = "wait"\nunit = "seconds"\n'
FIRST, SECOND, THIRD = "2024-01-01", "2024-01-02", "2024-01-03"
EVENTS = """case,at,event,clerk,wait
1,2024-01-01 08:00,arrive,,4
1,2024-01-01 08:04,start,Ann,4
1,2024-01-01 08:30,start,Bo,4
2,2024-01-01 08:50,arrive,,20
2,2024-01-01 09:10,leave,,20
3,2024-01-01 23:58,arrive,,6
3,2024-01-02 00:04,start,Cy,6
4,2024-01-02 09:00,arrive,,1
4,2024-01-02 09:01,start,Ann,1
5,2024-01-03 09:00,arrive,,9
5,2024-01-03 09:09,leave,,9
"""
CASES = '[inputs.a]\ndata = "log.csv"\ntimes = "at"\ndates = [2024-01-01, 2024-01-02]\n'
BETWEEN = 'values = { start = { event = "arrive" }, end = { event = "start" } }'


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("observed")

    def load_study(sections, log=LOG, arrivals=ARRIVALS, top='time_unit = "minutes"'):
        (folder / "log.csv").write_text(log)
        (folder / "study.toml").write_text(f"{top}\n{arrivals}\n{sections}")
        return load(folder / "study.toml")

    return load_study


@pytest.mark.parametrize(
    ("keys", "first", "second"),
    [
        (WAIT, 5, 4),
        (WAIT + "percentile = 50", 3, 1),
        (WAIT + 'summary = "max"', 10, 7),
        (WAIT + 'weights = "party"', 7, 4),
        (WAIT + "period = 60", [6, 3], [4, None]),
        (WAIT + "period = 60\nmissing = 0", [6, 3], [4, 0]),
        ('values = { start = "at", end = "began" }', 6, 4),
        ('share = { outcome = "left" }', 1 / 3, 0),
        ('share = { outcome = "served", wait = { below = 180 } }', 1 / 3, 0.5),
        ('share = { outcome = "left" }\nweights = "party"', 0.2, 0),
        ('share = { outcome = "left" }\nperiod = 60', [0, 1], [0, None]),
        ('summary = "count"\nwhere = { outcome = "left" }', 1, 0),
        ('summary = "count"\nwhere = { outcome = "left" }\nperiod = 60', [0, 1], [0, 0]),
        ('summary = "count"\ntimes = "began"\nperiod = 60', [1, 1], [2, 0]),
        ('values = ["party", "wait"]\nsummary = "sum"', [5, 900], [4, 480]),
    ],
)
def test_a_section_with_no_data_summarises_the_rows_of_the_arrivals(study, keys, first, second):
    assert study(f"[observed.x]\n{keys}").read_observed() == {"x": {FIRST: first, SECOND: second}}


def test_a_section_that_names_the_file_takes_only_the_days_and_hours_of_the_arrivals(study):
    file = study(
        f'[observed.x]\ndata = "log.csv"\n{WAIT}'
        '[observed.left]\ndata = "log.csv"\nsummary = "count"\nwhere = { outcome = "left" }'
    )
    assert file.read_observed() == {
        "x": {FIRST: 3.75, SECOND: 4, THIRD: 15},
        "left": {FIRST: 1, SECOND: 0, THIRD: 1},
    }


@pytest.mark.parametrize("dates", [f"exclude_dates = [{SECOND}]", f"dates = [{FIRST}, {FIRST}]"])
def test_a_day_that_is_left_out_does_not_count_as_zero(study, dates):
    assert study(f'[observed.x]\nsummary = "count"\n{dates}').read_observed() == {"x": {FIRST: 3}}


def test_a_day_that_was_open_with_no_arrivals_counts_as_zero(study):
    arrivals = ARRIVALS.replace("exclude_dates = [2024-01-03]", 'empty_days = "zero"')
    file = study('[observed.x]\nsummary = "count"', LOG.replace(SECOND, THIRD), arrivals)
    assert file.read_observed() == {"x": {FIRST: 3, SECOND: 0, THIRD: 3}}


def test_a_pooled_output_gets_every_figure_that_has_no_section_of_its_own(study):
    file = study(
        "[pooled.wait]\npercentiles = [50, 90]\nbelow = [3, 5]\n"
        f'[observed]\n"wait below 5" = 0.4\n[observed.wait]\n{WAIT}'
        f'[observed."wait p90"]\n{WAIT}where = {{ party = 1 }}'
    )
    assert file.read_observed() == {
        "wait": {FIRST: 5, SECOND: 4},
        "wait p50": {FIRST: 3, SECOND: 1},
        "wait p90": {FIRST: 3},
        "wait below 3": {FIRST: 1 / 3, SECOND: 0.5},
        "wait below 5": 0.4,
    }


def test_figures_may_stand_in_the_study_file(study):
    file = study(f"[observed]\nx = 45.8\n[observed.y]\n{FIRST} = 40.2\n{SECOND} = [1, 2]")
    assert file.read_observed() == {"x": 45.8, "y": {FIRST: 40.2, SECOND: [1, 2]}}


def test_without_arrivals_days_are_those_of_the_calendar_or_there_is_one_figure(study):
    keys = f'data = "log.csv"\n{WAIT}'
    file = study(f'[observed.x]\n{keys}times = "at"\n[observed.y]\n{keys}', arrivals="")
    assert file.read_observed() == {"x": {FIRST: 9, SECOND: 4, THIRD: 15}, "y": 8.5}


def test_arrivals_that_are_not_replayed_still_lend_their_rows(study):
    file = study(f"[observed.x]\n{WAIT}", arrivals=f'{ARRIVALS}process = "poisson"')
    assert file.read_observed() == {"x": {FIRST: 5, SECOND: 4}}


def test_shifts_with_labels_and_clock_times_have_periods(study):
    log = "shift,at,wait\nA,08:10,2\nA,09:10,4\nA,09:20,6\nA,11:00,9\nB,08:00,1"
    arrivals = '[inputs.a]\ndata = "log.csv"\ntimes = "at"\ncycle_column = "shift"\n'
    arrivals += 'hours = ["08:00", "10:00"]'
    file = study('[observed.x]\nvalues = "wait"\nperiod = 60', log, arrivals)
    assert file.read_observed() == {"x": {"A": [2, 5], "B": [1, None]}}


@pytest.mark.parametrize(
    ("arrivals", "more"),
    [
        ('id = "case"', ""),
        ('id = "case"\nwhere = { event = "arrive" }', ""),
        ('where = { event = "arrive" }', 'id = "case"'),
    ],
)
def test_an_arrival_with_several_rows_counts_once_on_the_day_that_it_came(study, arrivals, more):
    sections = {
        "count": ('summary = "count"', 3, 1),
        "served": ('summary = "count"\nwhere = { event = "start" }', 2, 1),
        "left": ('share = { event = "leave" }', 1 / 3, 0),
        "wait": ('values = "wait"', 10, 1),
        "clerks": ('values = "clerk"\nsummary = "distinct"', 3, 1),
        "until_start": (BETWEEN, 5, 1),
        "until_leaving": (BETWEEN.replace('"start"', '["start", "leave"]'), 10, 1),
    }
    text = "\n".join(f"[observed.{name}]\n{keys}\n{more}" for name, (keys, *_) in sections.items())
    file = study(text, EVENTS, CASES + arrivals)
    assert file.read_observed() == {
        name: {FIRST: first, SECOND: second} for name, (_, first, second) in sections.items()
    }
    assert "left out 1 start with no end" in " ".join(file.table_warnings())


def test_ids_may_be_used_again_on_other_days(study):
    log = EVENTS.replace("\n4,", "\n2,").replace("3,2024-01-02 00:04,start,Cy,6\n", "")
    file = study('[observed.x]\nshare = { event = "leave" }', log, CASES + 'id = ["case", "at"]')
    assert file.read_observed() == {"x": {FIRST: 1 / 3, SECOND: 0}}


@pytest.mark.parametrize("form", ["{:02}00 - {:02}00", "{}:00-{}:00", "{}-{}", "{}:00 to {}:00"])
def test_a_table_of_counts_may_lack_hours_and_write_them_as_intervals(study, form):
    rows = [(FIRST, 9, 10, 2, 4), (FIRST, 11, 30, 3, 8), (SECOND, 8, 5, 1, 2)]
    log = "date,hour,n,booths,wait\n" + "\n".join(
        f"{day},{form.format(hour, hour + 1)},{n},{booths},{wait}"
        for day, hour, n, booths, wait in rows
    )
    arrivals = '[inputs.a]\ndata = "log.csv"\ntimes = ["date", "hour"]\ncounts = "n"\n'
    arrivals += 'hours = ["08:00", "12:00"]\nempty_intervals = "zero"'
    booths, wait = 'values = "booths"\nperiod = 60\nmissing =', 'values = "wait"\n'
    sections = f'[daily.kept]\n{booths} "previous"\n[daily.shut]\n{booths} 0\n'
    file = study(
        f'{sections}[observed.x]\n{wait}weights = "n"\n[observed.y]\n{wait}', log, arrivals
    )
    assert file.read_daily() == {
        "kept": {FIRST: [2, 2, 2, 3], SECOND: [1, 1, 1, 1]},
        "shut": {FIRST: [0, 2, 0, 3], SECOND: [1, 0, 0, 0]},
    }
    assert file.read_observed() == {"x": {FIRST: 7, SECOND: 2}, "y": {FIRST: 6, SECOND: 2}}
    [warning] = file.table_warnings()
    assert warning.startswith('Observed "y"')
    assert warning.endswith('set weights = "n".')


@given(
    st.lists(st.tuples(st.integers(1, 3 * 1440 - 1), st.integers(0, 50)), min_size=2, max_size=30),
    st.integers(1, 99),
)
def test_any_log_is_summarised_as_pandas_does_it(study, rows, percentile):
    log = pd.DataFrame([(1, 0), *rows], columns=["minute", "wait"])
    log["at"] = pd.Timestamp(FIRST) + pd.to_timedelta(log.pop("minute"), "min")
    file = study(
        f'[observed.mean]\nvalues = "wait"\n[observed.p]\nvalues = "wait"\n{percentile = }\n'
        "[observed.share]\nshare = { wait = { below = 20 } }",
        log.to_csv(index=False),
        '[inputs.a]\ndata = "log.csv"\ntimes = "at"',
    )
    days, found = log["wait"].groupby(log["at"].dt.strftime("%F")), file.read_observed()
    assert found["mean"] == pytest.approx(days.mean().to_dict())
    assert found["share"] == pytest.approx(days.agg(lambda own: (own < 20).mean()).to_dict())
    ranked = days.agg(lambda own: np.sort(own)[-(-percentile * len(own) // 100) - 1])
    assert found["p"] == ranked.to_dict()


def test_what_was_read_and_left_out_is_shown(study, command):
    file = study('[observed.x]\nvalues = { start = "at", end = "began" }\nperiod = 60')
    said = " ".join(command("fit", file.path).stdout.split())
    assert f"Observed x, for 2 days {FIRST}: [6, none] {SECOND}: [4, none]" in said
    assert "on an excluded date (1); outside the hours (1); began is blank or NA (1)" in said
    assert file.table_warnings()[0].startswith('Observed "x": log.csv: left out 1 row where "beg')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('value = "wait"', r'\[observed.x\]: unknown key "value". Did you mean "values"'),
        ("percentiles = [95]", 'unknown key "percentiles". Did you mean "percentile"'),
        ("", "name a column"),
        ('values = "wiat"', r'\[observed.x\] log.csv has no column "wiat". Did you mean "wait"'),
        ('values = "outcome"', 'row 2, column "outcome": "served" is not a number'),
        (WAIT + "percentile = 0.95", r"\[observed.x\], percentile"),
        (WAIT + 'summary = "percentile"', "needs the key percentile"),
        (WAIT + 'percentile = 95\nsummary = "max"', "percentile does not go with summary"),
        (WAIT + 'share = { outcome = "left" }', "share does not go with values"),
        (WAIT + 'percentile = 95\nweights = "party"', "weights is for a mean or a share"),
        (WAIT + "missing = 0", "missing is for periods"),
        (WAIT + 'period = 60\nmissing = "last"', 'is not a number, or "previous"'),
        (WAIT + 'sheet = "calls"', "sheet needs data"),
        (WAIT + 'id = "party"', "row 4.*another value than an earlier row with the same party"),
        (BETWEEN.replace("event", "outcome"), "need the columns of cases and of times"),
        ('data = "log.csv"\ncycle_column = "party"\nsummary = "count"\ndates = 1', ", dates: "),
    ],
)
def test_a_fault_names_its_section_and_its_row_or_key(study, keys, message):
    with pytest.raises(InputError, match=message):
        study(f"[observed.good]\n{WAIT}[observed.x]\n{keys}").read_observed()


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (f"[observed.x]\n{WAIT}", "no arrivals whose rows it could read. Name a file in data"),
        (f'[observed.x]\ndata = "log.csv"\n{WAIT}', "is a duration. Name the simulator's clock"),
        ('[observed]\nx = "wait"', 'write a section with values = "wait"'),
    ],
)
def test_a_fault_in_a_study_with_no_arrivals_and_no_clock(study, sections, message):
    with pytest.raises(InputError, match=message):
        study(sections, arrivals="", top="").read_observed()


def test_the_bank_in_february(real_data, tmp_path):
    path = real_data("bank_calls_with_agents.csv")
    (tmp_path / "study.toml").write_text(f"""
        time_unit = "seconds"
        [inputs.arrivals]
        data = '{path}'
        times = ["date", "vru_exit"]
        days = ["Sun", "Mon", "Tue", "Wed", "Thu"]
        hours = ["07:00", "24:00"]
        dates = [1999-02-01, 1999-02-28]
        exclude = [{{ outcome = "PHANTOM" }}, {{ outcome = "HANG", q_time = 0 }}]
        [observed]
        wait = {{ values = "q_time" }}
        abandoned = {{ share = {{ outcome = "HANG" }} }}
        answered = {{ share = {{ outcome = "AGENT", q_time = {{ below = 21 }} }} }}
    """)
    found = pd.DataFrame(load(tmp_path / "study.toml").read_observed())
    assert len(found) == 20
    assert found.mean().tolist() == pytest.approx([45.8, 0.130, 0.507], rel=0.004)
