"""Arrivals counted by interval, in long or wide layout."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simrisk.data.clocks import DAY, clock_seconds
from simrisk.data.cycles import WEEKDAYS, Calendar, weekday
from simrisk.data.dates import day_name, read_stamps
from simrisk.data.empty_cycles import closed
from simrisk.data.layout import warn_of_subtotals
from simrisk.data.numbered_cycles import CycleClock, cycle_index
from simrisk.data.numbers import numbers, settle_counts
from simrisk.data.observed_cycles import cut, whole_cycles
from simrisk.data.table import Days, Floats, Integers, Table, counted, listing
from simrisk.data.zones import NAME_THE_ZONE, on_the_wall
from simrisk.errors import InputError

_MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class Counts:
    """A cycles-by-intervals table, and the intervals' edges on the simulator's clock."""

    counts: Floats
    edges: Floats
    days: Days | None


def without_closed(table: Table, read: Counts, cycle: Calendar | float) -> Counts:
    """Leave out the cycles whose counts are all 0, if the others are busy. Name such days."""
    noun = cycle.noun if isinstance(cycle, Calendar) else "cycle"
    labels = np.arange(1, len(read.counts) + 1) if read.days is None else read.days
    shut = closed(read.counts.sum(axis=1))
    days = len(cycle.day_offsets) if isinstance(cycle, Calendar) else 1
    if days > 1 and read.counts.shape[1] % days == 0:
        by_day = read.counts.reshape(len(labels), days, -1).sum(axis=2)
        if (partly := np.any([closed(each) for each in by_day.T], axis=0) & ~shut).any():
            table.warn(
                f"a usually busy day has only zeros in the week of {listing(labels[partly])}. "
                "It is averaged in. If it was closed, leave it out with exclude_dates."
            )
    if not (table.guesses_cycles and shut.any()):
        return read
    table.has_guessed_cycles = True
    table.warn(
        f"left out {counted(int(shut.sum()), noun)} whose counts are all 0 "
        f"({listing(labels[shut], 10)}), as closed or not counted. If they were open, set "
        'empty_days = "zero".'
    )
    return Counts(read.counts[~shut], read.edges, None if read.days is None else read.days[~shut])


def read_long(table: Table, column: str, times: Sequence[str], calendar: Calendar) -> Counts:
    """Read one row per interval, with the time at which it starts."""
    # A day whose counts are blank must not pass for a day with no demand.
    for name in times if calendar.empty_days_are_zero else (*times, column):
        table.leave_out_blanks(name)
    stamps = read_stamps(table, times, whole_hours=True)
    table.refuse(
        times[-1], stamps.clocks == DAY, "is the end of an interval. Give each one's start."
    )
    moments = np.rint(on_the_wall(table, stamps.written, stamps.offsets))
    width, unit = _width(moments % DAY, DAY), calendar.seconds_per_unit
    placed = cut(table, calendar, moments, counts=True, offsets=stamps.offsets)
    index, starts, days = placed.index, placed.offsets / unit, placed.starts.astype("M8[D]")
    if not calendar.empty_days_are_zero:
        seen, index = np.unique(index, return_inverse=True)
        days = days[seen]
    return _pivot(table, column, times[-1], index, days, starts, width / unit, calendar)


def read_numeric_long(
    table: Table, column: str, time: str, cycle_column: str | None, clock: CycleClock
) -> Counts:
    """Read one row per interval, with its start as a number."""
    for name in filter(None, (time, column, cycle_column)):
        table.leave_out_blanks(name, labels=name == cycle_column)
    starts, length = clock.times(table, time, whole_hours=True), clock.length
    index, days = cycle_index(table, cycle_column)
    table.refuse(time, starts == length, "is the end of an interval. Give each one's start.")
    return _pivot(table, column, time, index, days, starts, _width(starts, length), length)


def read_wide(
    table: Table, columns: Sequence[str], date: str | None, cycle: Calendar | float
) -> Counts:
    """Read one row per cycle. The columns are equal intervals, in order."""
    if isinstance(cycle, Calendar) and cycle.weekly and date and _has_days(table, date):
        return _as_weeks(
            table, read_wide(table, columns, date, replace(cycle, weekly=False)), cycle
        )
    dates, empty = None, np.empty(0, np.int64)
    if isinstance(cycle, Calendar):
        columns = _columns_within(table, columns, cycle)
        if date is not None:
            dates, empty = _select_dates(table, date, cycle)
    for column in columns:
        table.leave_out_blanks(column)
    warn_of_subtotals(table)
    settle_counts(table, columns)
    counts = np.column_stack([_whole_numbers(table, column) for column in columns])
    if len(counts) > 3 and counts[-1].sum() > 20 and (counts[-1] == counts[:-1].sum(axis=0)).all():
        raise InputError(
            f"{table.file}, row {table.row_numbers[-1]} is the sum of the rows above it. Delete "
            'the row, or put "Total" in its first cell.'
        )
    length = cycle.length if isinstance(cycle, Calendar) else cycle
    counts = np.vstack([counts, np.zeros((len(empty), len(columns)))])
    days = None if dates is None else np.append(dates[table.row_numbers], empty).astype("M8[D]")
    return Counts(counts, np.linspace(0, length, len(columns) + 1), days)


def _has_days(table: Table, column: str) -> bool:
    """Tell whether the rows are days, and not weeks."""
    table.leave_out_blanks(column)
    return len(np.unique(weekday(read_stamps(table, [column]).days.astype(np.int64)))) > 1


def _as_weeks(table: Table, daily: Counts, calendar: Calendar) -> Counts:
    """Put each week's days end to end. A weekday that never has a row has no arrivals."""
    assert daily.days is not None
    days = daily.days.astype(np.int64)
    starts, week = np.unique(calendar.cycle_start(days), return_inverse=True)
    place = np.searchsorted(calendar.day_offsets, days - starts[week])
    counts = np.full((len(starts), len(calendar.day_offsets), daily.counts.shape[1]), np.nan)
    counts[week, place] = daily.counts
    counts[:, np.isnan(counts).all(axis=(0, 2))] = 0
    if not (whole := ~np.isnan(counts).any(axis=(1, 2))).any():
        raise InputError(f'{table.file} has no week with a row for each day. Use cycle = "day".')
    if not whole.all():
        table.left_out["in a week that lacks a day"] += int((~whole[week]).sum())
        named = listing(map(day_name, starts[~whole]))
        table.warn(f"left out each week that lacks a day (starting {named}).")
    counts = counts[whole].reshape(int(whole.sum()), -1)
    edges = np.linspace(0, calendar.length, counts.shape[1] + 1)
    return Counts(counts, edges, starts[whole].astype("M8[D]"))


def _whole_numbers(table: Table, column: str) -> Floats:
    counts = numbers(table, column)
    bad = (counts < 0) | (counts != np.round(counts))
    table.refuse(column, bad, "is not a count. Give whole numbers from 0, not rates or averages.")
    return counts


def _width(starts: Floats, alone: float) -> float:
    """Return the usual step from one start to the next."""
    steps = np.diff(np.unique(starts))
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else alone


def _pivot(
    table: Table,
    column: str,
    time: str,
    index: Integers,
    days: Days,
    starts: Floats,
    width: float,
    cycle: Calendar | float,
) -> Counts:
    cycles, length = len(days), cycle.length if isinstance(cycle, Calendar) else cycle
    name = cycle.clock if isinstance(cycle, Calendar) else "{:g}".format
    noun = cycle.noun if isinstance(cycle, Calendar) else "cycle"
    doubt = isinstance(cycle, Calendar) and table.zone is None
    change = f" Did the clocks change? {NAME_THE_ZONE}." if doubt else ""
    slots, size = np.round(starts / width).astype(np.int64), round(length / width)
    table.refuse(
        time,
        (np.abs(starts / width - slots) > 1e-6) | (abs(length / width - size) > 1e-6),
        f"does not start one of a run of equal intervals from {name(0)} to {name(length)}; the "
        f"first would end at {name(width)}. Start and end the cycle on an interval's edge.",
    )
    if cycles * size > _MOST_CELLS:
        raise InputError(f"{table.file}: the times are too close together to start intervals.")
    table.refuse(
        time,
        pd.Index(index * size + slots).duplicated(),
        f"repeats an interval of the same {noun}. Use where to choose one series, and make sure "
        f"that the input names both the {noun} and the time.{change}",
    )
    counts = np.full((cycles, size), np.nan)
    settle_counts(table, [column])
    counts[index, slots] = _whole_numbers(table, column)
    edges = np.linspace(0, length, size + 1)

    if isinstance(cycle, Calendar) and cycle.empty_days_are_zero:
        by_day = counts.reshape(cycles * len(cycle.day_offsets), -1)
        unused = np.isnan(counts).all(axis=0)
        by_day[np.isnan(by_day).all(axis=1)] = 0
        counts[:, unused] = np.nan

    if table.empty_intervals == "zero":
        counts = np.nan_to_num(counts)

    never = np.isnan(counts).all(axis=0)
    gappy = np.isnan(counts[:, ~never]).any(axis=1)
    if gappy.any():
        # Were zeros simply not written, keeping only full cycles would keep only the busy ones.
        has_zeros = table.whole(column).str.fullmatch(r"0([.,]0+)?").any()
        unsure = not (has_zeros or table.empty_intervals)
        if unsure and gappy[1:-1].any() and 0 < np.nanmin(counts) <= 2:
            raise InputError(
                f"{table.file}: {counted(int(gappy.sum()), noun)} lack some intervals, the first "
                f"at row {table.row_numbers[gappy[index]][0]}, and no count is 0. If nothing "
                'arrived in those, set empty_intervals = "zero". If nothing was counted, "skip" '
                f"leaves out their {noun}s.{change}"
            )
        rows, chosen = table.row_numbers[gappy[index]], table.filtered
        table.leave_out(gappy[index], f"in a {noun} that lacks some intervals", "Fill the gaps.")
        table.warn(
            f"left out {counted(int(gappy.sum()), noun)} with no count for some intervals "
            f'(from row {rows[0]}). If nothing arrived in those, set empty_intervals = "zero".'
            + " If where removed them, change where to keep them."
            * chosen
        )
    if never.any():
        table.warn(
            f"no {noun} has a count for the intervals starting "
            f"{listing(map(name, edges[:-1][never]))}. They are taken to have no arrivals."
        )
    return Counts(np.nan_to_num(counts[~gappy]), edges, days[~gappy])


def _select_dates(
    table: Table, column: str, calendar: Calendar
) -> "tuple[pd.Series[int], Integers]":
    """Keep the rows of the cycles wanted. Return their dates, and those that had no demand."""
    table.leave_out_blanks(column)
    days = read_stamps(table, [column]).days.astype(np.int64)
    if calendar.weekly:
        first = calendar.weekdays[0]
        problem = f"is not a {WEEKDAYS[first]}, on which a week starts. List days from its first."
        table.refuse(column, weekday(days) != first, problem)
    days, observed = whole_cycles(table, calendar, days)
    if (repeated := pd.Index(days).duplicated()).any():
        index = int(repeated.argmax())
        earlier = table.row_numbers[int((days == days[index]).argmax())]
        raise table.cell_error(
            column,
            index,
            f"repeats the date of row {earlier}, {day_name(days[index])}. Use where to choose one "
            f"row for each {calendar.noun}.",
        )
    return pd.Series(days, table.row_numbers), np.setdiff1d(observed, days)


def _columns_within(table: Table, columns: Sequence[str], calendar: Calendar) -> Sequence[str]:
    """Return the columns that fill the cycle, checked against the times in their names."""
    width = calendar.span / len(columns)
    reading = (
        f"the {len(columns)} columns of counts as equal intervals from {calendar.clock(0)} to "
        f"{calendar.clock(calendar.length)}, {width / 60:g} minutes each"
    )
    named = np.array([named_time(column) for column in columns])
    if calendar.weekly or np.isnan(named).any():
        if width != 3600 and not (calendar.weekly and width == DAY):
            table.warn(f"read {reading}. If they cover other times, set hours.")
        return columns
    if _agree(named, calendar.start, width):
        return columns
    width = DAY / len(columns)
    if _agree(named, 0, width) and calendar.start % width == 0 == calendar.span % width:
        first, size = int(calendar.start / width), int(calendar.span / width)
        if first + size <= len(columns):
            return columns[first : first + size]
    raise InputError(
        f'{table.file}: cannot read {reading}, since their names run from "{columns[0]}" to '
        f'"{columns[-1]}". List them in order, and set hours to the time that they cover.'
    )


def named_time(column: str) -> float:
    """Return the first time in a name such as "07:30", "7-8", "h07" or "7am"."""
    match = re.match(
        r"\D*?(\d{1,2}:\d\d|\d{1,2} ?[ap]m)|(?:h|hr|hour)[ _]?(\d{1,2})$|(\d{1,2}) ?- ?\d",
        column,
        re.IGNORECASE,
    )
    return clock_seconds(match[1] or f"{match[2] or match[3]}:00") if match else np.nan


def _agree(named: Floats, start: float, width: float) -> bool:
    """Tell whether the names give the intervals' starts or ends, on a 12- or 24-hour clock."""
    period = DAY if (named >= 13 * 3600).any() else DAY / 2
    starts = start + width * np.arange(len(named))
    return any(not ((starts + shift - named) % period).any() for shift in (0, width))
