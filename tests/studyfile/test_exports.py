"""Files as other programs write them, and the difference between empty and closed."""

import gzip
import re
import tomllib
from datetime import UTC, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import simrisk

MOMENTS = [datetime(2025, 3, 3 + day, 9 + n, 7 * n) for day in range(4) for n in range(8)]


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def advice(fitted, key):
    """The last setting of a key that a warning or an error offers."""
    said = str(fitted) if isinstance(fitted, Exception) else " ".join(fitted.warnings)
    return re.findall(rf'{key} = (?:"[^"]*"|\[[^]]*\])', said)[-1]


def workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("write", "keys"),
    [
        (lambda t: int(t.replace(tzinfo=UTC).timestamp()), ""),
        (lambda t: int(t.replace(tzinfo=UTC).timestamp() * 1000), ""),
        (datetime.ctime, ""),
        (lambda t: f"[{t:%d/%m/%Y:%H:%M:%S} +0100]".replace("/03/2", "/Mar/2"), ""),
        (lambda t: f"{t:%Y-%m-%d %H:%M} CET", ""),
        (lambda t: f"{t.day}. März 2025 {t:%H:%M}", ""),
        (lambda t: f"{t.day} mars 2025 {t:%H:%M}", ""),
        (lambda t: f"{t:%Y-%j %H.%M}", 'time_format = "%Y-%j %H.%M"'),
    ],
)
def test_every_form_of_a_moment_gives_the_same_times(fit, write, keys):
    fitted = fit(f'times = "at"\n{keys}', csv("at", [[write(t)] for t in MOMENTS]))
    assert fitted.cycles == 4
    assert fitted.observed.times[2] == pytest.approx([540 + 67 * n for n in range(8)])


@pytest.mark.parametrize("column", ['"B"', "2"])
def test_a_file_with_no_header_keeps_its_first_row(fit, column):
    rows = "".join(f"{n},{t}\n" for n, t in enumerate(MOMENTS))
    assert fit(f"times = {column}", rows).observations == len(MOMENTS)


def test_a_header_may_hold_a_line_break(fit):
    data = csv('gap,"note\n(free text)"', [(n, "x") for n in (1.5, 2.5, 5.0)])
    assert fit('values = "gap"\nfit = "exponential"', data).mean() == pytest.approx(3)


def test_a_packed_file_is_read(tmp_path):
    (path := tmp_path / "log.csv.gz").write_bytes(gzip.compress(b"gap\n1.5\n2.5\n5\n"))
    assert simrisk.fit_table(path, values="gap", fit="exponential").mean() == pytest.approx(3)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(simrisk.InputError, match="damaged gzip"):
        simrisk.fit_table(path, values="gap")


def test_clock_times_with_a_shift_number(fit):
    data = csv("shift,at", [(t.day, f"{t:%H:%M}") for t in MOMENTS])
    fitted = fit('times = "at"\ncycle_column = "shift"\nhours = ["09:00", "17:00"]', data)
    assert fitted.cycles == 4
    assert fitted.observed.times[0] == pytest.approx([67 * n for n in range(8)])


@pytest.mark.parametrize("keys", ["", "origin = 3000"])
def test_times_from_an_origin(fit, keys):
    data = csv("at", [[3000.5 + 2 * n] for n in range(40)])
    assert fit(f'times = "at"\ncycle = 80\n{keys}', data).observed.times[0][0] == 0.5


def test_an_id_may_be_na(fit):
    rows = [(name, t) for name, t in zip(["MZ", "NA", "NA", "NB"], MOMENTS, strict=False)]
    assert fit('times = "at"\nid = "case"', csv("case,at", rows)).observations == 3


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    rows = [["ward", "stay"], *(["north", 1.5 + n] for n in range(6))]
    rows += [["south", stay] for stay in (50, 60, 70)]
    path = workbook(tmp_path / "a.xlsx", rows, ["A2:A7", "A8:A10"])
    where = {"ward": {"not": "north"}}
    fitted = simrisk.fit_table(path, values="stay", where=where, fit="exponential")
    assert fitted.mean() == pytest.approx(60)


def test_an_error_cell_is_no_blank(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["id", "stay"], [1, 2.5], [2, "#REF!"], [3, 4.5]])
    with pytest.raises(simrisk.InputError, match=r'row 3, column "stay": "#REF!"'):
        simrisk.fit_table(path, values="stay")


def test_a_workbooks_end_past_midnight(tmp_path):
    rows = [["in", "out"], [time(8), time(10)], [time(21), time(22)]]
    rows.append([time(23), datetime(1900, 1, 1, 2)])
    path, span = workbook(tmp_path / "a.xlsx", rows), {"start": "in", "end": "out"}
    fitted = simrisk.fit_table(path, time_unit="hours", values=span, fit="exponential")
    assert fitted.mean() == pytest.approx(2)


def test_masked_values_are_not_fitted():
    with pytest.raises(simrisk.InputError, match="masked"):
        simrisk.fit_distribution(np.ma.masked_equal([1.5, 2.5, -99, 4.0], -99), "normal")


def rare_failures(days, weekdays=7):
    rng = np.random.default_rng(3)
    moments = (
        datetime(2024, 1, 1) + timedelta(days=d) for d in np.sort(rng.uniform(0, days, days // 5))
    )
    return [t.replace(microsecond=0) for t in moments if t.weekday() < weekdays]


@pytest.mark.parametrize("weekdays", [7, 5])
def test_days_empty_by_chance_count_and_closed_weekdays_do_not(fit, weekdays):
    failures = rare_failures(700, weekdays)
    span = pd.date_range(failures[0].date(), failures[-1].date())
    fitted = fit('times = "at"', csv("at", [[t] for t in failures]))
    assert fitted.cycles == (span.day_of_week < weekdays).sum()
    closed = fit(
        f'times = "at"\n{advice(fitted, "empty_days")}', csv("at", [[t] for t in failures])
    )
    assert closed.observations == len(failures)


def test_a_busy_logs_gap_is_closed(fit):
    data = csv("at", [[t + timedelta(days=9 * (t.day > 4))] for t in MOMENTS])
    assert fit('times = "at"', data).cycles == 4


def test_units_that_never_failed_count_in_their_place(fit):
    rows = [(unit, 30 + n, "fail") for unit in range(1, 21, 2) for n in (0.5, 40.5)]
    data = csv("unit,age,what", sorted(rows + [(unit, 100, "stop") for unit in range(1, 21)]))
    keys = 'times = "age"\ncycle = 100\ncycle_column = "unit"\nwhere = { what = "fail" }'
    fitted = fit(keys, data)
    assert [len(each) for each in fitted.observed.times] == [2, 0] * 10
    assert not any("trend" in warning for warning in fitted.warnings)
    assert fit(f"{keys}\n{advice(fitted, 'empty_days')}", data).cycles == 10


def test_appended_days_are_not_one(fit):
    data = csv("at", [[3.5 + 9 * n + day] for day in range(3) for n in range(10)])
    fitted = fit('times = "at"\ncycle = 100', data)
    assert (fitted.cycles, fitted.model.total) == (3, pytest.approx(10))


def hourly(counts, first="2025-03-03"):
    hours = pd.date_range(first, periods=np.size(counts), freq="h")
    return list(zip(hours, np.ravel(counts), strict=True))


def test_a_day_of_zeros_among_busy_ones_was_closed(fit):
    counts = np.full((6, 24), 20)
    counts[2] = 0
    keys, data = 'times = "at"\ncounts = "n"', csv("at,n", hourly(counts))
    fitted = fit(keys, data)
    assert fitted.model.total == pytest.approx(480)
    assert "2025-03-05" in " ".join(fitted.warnings)
    assert fit(f"{keys}\n{advice(fitted, 'empty_days')}", data).model.total == pytest.approx(400)


def test_the_advice_for_unwritten_zeros_gives_the_full_tables_fit(fit):
    counts = np.random.default_rng(0).poisson(3, (12, 24))
    keys = 'times = "at"\ncounts = "n"'
    data = csv("at,n", [row for row in hourly(counts) if row[1]])
    with pytest.raises(simrisk.InputError) as error:
        fit(keys, data)
    fitted = fit(f"{keys}\n{advice(error.value, 'empty_intervals')}", data)
    assert fitted.model.total == pytest.approx(counts.sum() / 12)
    assert fit(f'{keys}\nempty_intervals = "skip"', data).cycles == counts.all(axis=1).sum()


def test_rows_for_days_make_weeks(fit):
    days = pd.date_range("2025-03-03", periods=21)
    data = csv("date,am,pm", [(day.date(), 30, 100 + 50 * day.weekday()) for day in days])
    fitted = fit('times = "date"\ncounts = ["am", "pm"]\ncycle = "week"\nmerge = false', data)
    assert fitted.cycles == 3
    assert fitted.rate(6.75 * 1440) * 720 == pytest.approx(400)


def test_the_advice_on_ids_is_for_tickets_and_not_for_cases(fit):
    tickets = csv("id,at", [(n % 8, t) for n, t in enumerate(MOMENTS)])
    fix = advice(fit('times = "at"\nid = "id"', tickets), "id")
    assert fit(f'times = "at"\n{fix}', tickets).observations == len(MOMENTS)
    steps = enumerate(["open", "check", "close"])
    cases = [(n, s, t + timedelta(days=d)) for d, s in steps for n, t in enumerate(MOMENTS)]
    fitted = fit('times = "at"\nid = "id"', csv("id,step,at", cases))
    assert fitted.observations == len(MOMENTS)
    assert not any("id = " in warning for warning in fitted.warnings)
    wrong = fit(f'times = "at"\n{fix}', csv("id,step,at", cases))
    assert tomllib.loads(advice(wrong, "id")) == {"id": "id"}


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_survives_days_that_differ_in_level(fit, seed):
    rng, shape = np.random.default_rng(seed), np.full(24, 400.0)
    shape[17] = 750
    counts = rng.poisson(rng.lognormal(0, 0.3, (35, 1)) * shape)
    fitted = fit('times = "at"\ncounts = "n"\ncycle = "week"', csv("at,n", hourly(counts)))
    rates = 60 * fitted.rate(60 * np.arange(168) + 30)
    assert rates == pytest.approx(counts.reshape(5, 168).mean(axis=0), rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_spline_says_that_it_misses_a_jump_and_only_then(seed):
    rng = np.random.default_rng(seed)

    def doubts(draw, model):
        fitted = simrisk.fit_arrivals([draw() for _ in range(40)], model, length=24)
        return [warning for warning in fitted.warnings if "fits poorly" in warning]

    def opening():
        return np.append(rng.uniform(9, 18, rng.poisson(70)), rng.uniform(0, 24, rng.poisson(2)))

    assert 'fit = "piecewise"' in doubts(opening, "spline")[0]
    assert doubts(opening, "piecewise") == []
    assert doubts(lambda: 24 * rng.beta(3, 3, rng.poisson(70)), "spline") == []
