"""From [daily.NAME] and [observed.NAME] sections to a figure for each day."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simrisk.data import events
from simrisk.data.dates import day_name
from simrisk.data.durations import as_seconds
from simrisk.data.figures import TOTALS, Places, Statistic, figures, filled
from simrisk.data.filters import meeting
from simrisk.data.numbers import numbers
from simrisk.data.repeats import id_groups, one_value_each
from simrisk.data.spans import Span, read_spans
from simrisk.data.table import Floats, Table, counted
from simrisk.data.text import fold
from simrisk.data.values import SECONDS_PER, warn_of_other_unit
from simrisk.designs.pooled import Figure, Pooling, figures_of
from simrisk.errors import InputError
from simrisk.inputs.observations import Source
from simrisk.studyfile.figure_keys import DailySection, FigureSection, ObservedSection
from simrisk.studyfile.figure_rows import Tables
from simrisk.studyfile.keys import InputSection

_ByDay = dict[str, list[Any]]


@dataclass(frozen=True)
class FiguresRead:
    """What one section found in its table."""

    figures: dict[str, Any]
    """By option or output: its figure by day, or one figure if the table has no days."""
    source: Source


def read_daily(
    given: Mapping[str, Any], inputs: Iterable[InputSection], folder: Path, time_unit: str | None
) -> dict[str, FiguresRead]:
    """Read the options that come from tables. Days begin and end as the replayed arrivals' do."""
    sections = {name: each for name, each in given.items() if isinstance(each, DailySection)}
    tables, found = Tables([*sections.values()], _leading(inputs), folder, time_unit), {}
    for name, section in sections.items():
        try:
            if tables.arrivals is None or not _is_replayed(tables.arrivals):
                raise InputError(
                    "needs arrivals whose days are replayed. Add their section, and leave process "
                    'out or set it to "replay".'
                )
            found[name] = _read(tables, section, {name: _statistic(section)})
        except InputError as error:
            raise InputError(f"[daily.{name}] {error}") from error
    return found


def read_observed(
    given: Mapping[str, Any],
    inputs: Iterable[InputSection],
    folder: Path,
    time_unit: str | None,
    pooling: Pooling,
) -> dict[str, FiguresRead]:
    """Read the outcomes that come from tables. A pooled output's section gives all its figures."""
    sections = {name: each for name, each in given.items() if isinstance(each, ObservedSection)}
    tables, found = Tables([*sections.values()], _leading(inputs), folder, time_unit), {}
    pooled = figures_of(pooling)
    for name, section in sections.items():
        wanted = {name: _statistic(section)}
        if name in pooled and not (section.stated_summary or section.period or section.weights):
            wanted = {
                other: figure.of
                for other, figure in pooled.items()
                if other == name or (figure.output == name and other not in given)
            }
        try:
            found[name] = _read(tables, section, wanted)
        except InputError as error:
            raise InputError(f"[observed.{name}] {error}") from error
    return found


def _is_replayed(arrivals: InputSection) -> bool:
    return arrivals.process in ("auto", "replay")


def _leading(sections: Iterable[InputSection]) -> InputSection | None:
    """Return the arrivals whose days the runs replay, or else any arrivals."""
    return max((each for each in sections if each.is_arrivals), key=_is_replayed, default=None)


def _statistic(section: FigureSection) -> Statistic:
    if section.percentile:
        return Figure("", "percentile", section.percentile).of
    return section.chosen_summary


def _read(tables: Tables, given: FigureSection, wanted: Mapping[str, Statistic]) -> FiguresRead:
    rows = tables.rows(given)
    table, section = rows.table, rows.section
    _check_dating(tables, table, section)
    columns = _filled_columns(table, section)
    places = rows.places or tables.place(table, section)
    empty_days = _keep_days(tables, table, section, places)
    found: dict[str, _ByDay] = {name: {} for name in wanted}
    for column in columns:
        used = table.copy()
        used.warnings = table.warnings
        cells = _cells(used, column, section, tables.time_unit)
        weights = _weights(used, section, tables)
        for name, statistic in wanted.items():
            by_day = figures(used, column, cells, statistic, places, weights)
            by_day = {day: [None] * places.size for day in empty_days} | by_day
            for day in sorted(by_day):
                found[name].setdefault(day, []).extend(by_day[day])
    source = Source(table.file, len(table.frame), dict(used.left_out), tuple(table.warnings))
    return FiguresRead({name: _shaped(found[name], section, table.file) for name in found}, source)


def _check_dating(tables: Tables, table: Table, section: FigureSection) -> None:
    """Refuse a table with no days, unless one figure for all its rows can stand for a run's."""
    if section.cycle_column and (section.dates or section.exclude_dates):
        raise InputError("the days have labels, not dates. Choose them with where or exclude.")
    daily, arrivals = isinstance(section, DailySection), tables.arrivals
    if daily and arrivals and not (section.cycle_column or isinstance(arrivals.cycle, str)):
        raise InputError("the arrivals have no dates. Name the column of cycles with cycle_column.")
    if section.cycle_column or section.times:
        return
    grows_with_days = arrivals and section.chosen_summary in TOTALS
    if daily or grows_with_days or section.dates or section.exclude_dates:
        raise InputError('name the column of dates, as in times = "date".')
    if arrivals and arrivals.columns_of_time:
        table.warn('all its rows make one figure. To compare by day, name its dates with "times".')


def _filled_columns(table: Table, section: FigureSection) -> list[str]:
    """Leave out the rows that have no value, and return the columns that each give a figure."""
    values = section.values
    if section.weights:
        table.leave_out_blanks(section.weights)
    if isinstance(values, events.Between):
        if not (section.id and section.times):
            raise InputError(
                "a start and an end on two rows need the columns of cases and of times, as in "
                'id = "case" and times = "time".'
            )
        events.add_durations(table, replace(values, unended="skip"), section.times, section.id)
        if (unended := table.left_out[events.NO_END]) and not values.unended:
            table.warn(
                f'left out {counted(unended, "start")} with no end; unended = "skip" confirms that.'
            )
        return [events.DURATION]
    for column in section.columns_of_values:
        table.leave_out_blanks(column, labels=section.chosen_summary == "distinct")
    return [values.end[-1]] if isinstance(values, Span) else section.columns_of_values or [""]


def _keep_days(tables: Tables, table: Table, section: FigureSection, places: Places) -> list[str]:
    """Leave out the rows of unwanted days. Return the days whose figure is 0 if they have none."""
    dated = bool(section.cycle_column or section.times)

    def leave_out(days: Iterable[str], reason: str) -> None:
        unwanted = pd.Series(places.days[table.kept]).isin([*days]).to_numpy()
        table.leave_out(unwanted, reason, "Check times, dates and exclude_dates.")

    seen = {*places.days[table.kept]}
    leave_out((day for day in seen if not _is_chosen(day, section)), "not on one of the dates")
    if dated and not section.data:
        leave_out(seen.difference(tables.days_of_arrivals), "not on a day of the arrivals")
    # A roster that names its own file must cover every day: a gap in it is not a day off.
    complete = not section.data or isinstance(section, ObservedSection)
    if dated and complete and section.chosen_summary in TOTALS and tables.reads_the_log(section):
        return [day for day in tables.days_of_arrivals if _is_chosen(day, section)]
    return []


def _is_chosen(day: str, section: FigureSection) -> bool:
    def within(dates: tuple[int, int]) -> bool:
        return day_name(dates[0]) <= day <= day_name(dates[1])

    excluded = any(map(within, section.exclude_dates))
    return not excluded and (section.dates is None or within(section.dates))


def _cells(
    table: Table, column: str, section: FigureSection, time_unit: str | None
) -> Sequence[Any]:
    """Read a column as its summary needs it: as names, as words, or as numbers."""
    summary, ids = section.chosen_summary, section.id
    if summary in ("count", "share"):
        marks = pd.Series(meeting(table, section.share, "share"), dtype=float)
        if not ids:
            return marks.tolist()
        marks = marks.groupby(id_groups(table, ids)).transform("max")
        return list(one_value_each(table, ids, ids[0], np.asarray(marks, np.float64)))
    if not isinstance(section.values, Span):
        cells = table.cells(column)
        if summary == "distinct":
            return [fold(cell) for cell in cells]
        if summary == "value" and {*map(fold, cells.unique())} <= {"true", "false"}:
            return [fold(cell) == "true" for cell in cells]
        if summary == "value" and not any(cell.lstrip("+-.")[:1].isdigit() for cell in cells):
            return list(cells)
    values = _numbers(table, column, section, time_unit)
    if ids and summary in ("sum", "mean", "percentile") and column != events.DURATION:
        values = one_value_each(table, ids, column, values)
    return list(values)


def _numbers(table: Table, column: str, section: FigureSection, time_unit: str | None) -> Floats:
    """Read numbers, and put those that have a unit on the simulator's clock."""
    unit: str | None = "seconds"
    if isinstance(section.values, Span):
        values = read_spans(table, section.values)
    elif {*map(fold, table.cells(column).unique())} <= {"true", "false"}:
        return np.array([fold(cell) == "true" for cell in table.cells(column)], dtype=float)
    elif (seconds := as_seconds(table, column)) is not None:
        values = seconds
    else:
        values, unit = numbers(table, column), table.unit
        if isinstance(section, ObservedSection) and (read_as := unit or time_unit):
            warn_of_other_unit(table, column, read_as)
    if unit and time_unit:
        return values * (SECONDS_PER[unit] / SECONDS_PER[time_unit])
    between_times = isinstance(section.values, Span | events.Between)
    if unit and (between_times or isinstance(section, ObservedSection)):
        problem = 'is a duration. Name the simulator\'s clock, as in time_unit = "minutes".'
        raise table.cell_error(column, 0, problem)
    return values


def _weights(table: Table, section: FigureSection, tables: Tables) -> Floats | None:
    if section.weights:
        weights = numbers(table, section.weights)
        table.refuse(section.weights, weights < 0, "is below 0, which a weight cannot be.")
        return weights
    counts = tables.arrivals.counts if tables.arrivals and tables.reads_the_log(section) else None
    of_customers = isinstance(section, ObservedSection) and not section.period
    if isinstance(counts, str) and of_customers and section.chosen_summary in ("mean", "share"):
        table.warn(
            "each row counts alike, however many arrivals it stands for. For a figure over all "
            f'arrivals, set weights = "{counts}".'
        )
    return None


def _shaped(by_day: _ByDay, section: FigureSection, file: str) -> Any:
    """Fill the gaps, and give each day a figure or a list of them."""
    missing = section.missing
    if missing is None and section.chosen_summary in TOTALS:
        missing = 0
    by_day = {day: filled(own, missing) for day, own in by_day.items()}
    if isinstance(section, DailySection):
        _refuse_gaps(by_day, file)
        by_day = _whole_if_all_are(by_day)
    listed = section.period or isinstance(section.values, list)
    shaped = {day: own if listed else own[0] for day, own in by_day.items()}
    return shaped.get("", shaped)


def _refuse_gaps(by_day: _ByDay, file: str) -> None:
    for day, own in by_day.items():
        if None in own:
            raise InputError(
                f"{file} has no row for period {own.index(None) + 1} of the {len(own)} in {day}. "
                'Say what such a period gets: missing = 0, or missing = "previous" to keep the '
                "figure before it. Or give a longer period."
            )


def _whole_if_all_are(by_day: _ByDay) -> _ByDay:
    """Make integers of whole numbers, such as a model needs for a number of servers."""
    given = [figure for own in by_day.values() for figure in own]
    if not all(type(each) in (int, float) and float(each).is_integer() for each in given):
        return by_day
    return {day: [int(figure) for figure in own] for day, own in by_day.items()}
