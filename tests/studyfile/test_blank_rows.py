"""The warning about rows with blanks, where several sections leave them out."""

import pickle

import pandas as pd
import pytest

from simrisk.studyfile import load

STUDY = """
budget = 100
time_unit = "minutes"
simulator = { adapter = "function", target = "model.py:run" }
inputs.arrivals = { data = "log.csv", times = "at", hours = ["09:00", "12:00"] }
daily.agents = { values = "agent", summary = "distinct" }
observed.wait = { values = "wait" }
"""
TALK = 'inputs.talk = { data = "log.csv", values = "talk", fit = "exponential" }'
MODEL = 'def run(run):\n    return {"wait": run.inputs["arrivals"].times().mean(), "other": 1}'


@pytest.fixture
def study(tmp_path):
    times = pd.date_range("2024-01-01", "2024-01-13", freq="20min").to_series()
    log = pd.DataFrame({"at": times.between_time("09:00", "11:59").to_numpy(), "agent": "Al"})
    log["wait"] = log["talk"] = log["other"] = 1.0 + log.index % 7
    log.loc[[1, 2, 3, 4, 5, 20], ["agent", "wait", "talk"]] = None
    log.loc[[1, 2, 3, 4, 5, 30], "other"] = None
    for name in ("log.csv", "copy.csv"):
        log.to_csv(tmp_path / name, index=False)
    (tmp_path / "model.py").write_text(MODEL)

    def written(more=""):
        (tmp_path / "study.toml").write_text(STUDY + more)
        return load(tmp_path / "study.toml")

    return written


def test_figures_are_not_called_a_fit(study):
    assert study().table_warnings() == [
        'Daily "agents": log.csv: left out 6 rows where "agent" is blank or NA (row 3, 4, 5, 6, 7, '
        "...). The figures come from the other rows."
    ]


@pytest.mark.parametrize("name", ["fit", "run"])
@pytest.mark.parametrize(("more", "ending"), [("", "the other rows."), (TALK, "like the rest.")])
def test_the_same_rows_are_warned_of_once(study, command, name, more, ending):
    done = command(name, study(more).path)
    said = " ".join(done.stdout.split())
    assert (said.count("left out 6 rows"), said.count(ending)) == (1, 1), done.stderr


@pytest.mark.parametrize(
    "keys", ['values = "other"', 'data = "copy.csv", times = "at", values = "wait"']
)
def test_other_rows_have_their_own_warning(study, keys):
    file = study(f"{TALK}\nobserved.other = {{ {keys} }}")
    inputs = pickle.loads(pickle.dumps(file.fit_inputs()))
    [warning] = file.table_warnings(inputs.values())
    assert warning.startswith('Observed "other"')


def test_the_sheets_of_a_workbook_are_told_apart(study, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet in "ab":
            pd.read_csv(tmp_path / "log.csv").to_excel(book, sheet_name=sheet, index=False)
    keys = 'data = "book.xlsx", times = "at", values = "wait"'
    file = study("\n".join(f'observed.{s} = {{ {keys}, sheet = "{s}" }}' for s in "ab"))
    assert len(file.table_warnings()) == 3
