"""Logs with one row per arrival, cut into cycles."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simrisk.data.cycles import Calendar, keep_hours, keep_weekdays, warn_of_absent_cycles, weekday
from simrisk.data.dates import DAY, day_name, days_and_clocks
from simrisk.data.numbers import numbers
from simrisk.data.table import Floats, Integers, Table, counted, listing


def read_log(table: Table, columns: Sequence[str], calendar: Calendar) -> list[Floats]:
    """Sorted simulator times for each observed cycle.

    A day is observed if a selected row falls on it, even outside the hours.
    """
    for column in columns:
        table.leave_out_blanks(column)
    moments = _moments(table, columns)
    starts, offsets = calendar.locate(moments)
    partial = _partial_cycles(calendar, moments, starts)

    wanted = keep_weekdays(table, calendar, starts)
    starts, offsets = starts[wanted], offsets[wanted]
    warn_of_absent_cycles(table, calendar, np.unique(starts))
    cut = np.isin(starts, partial)
    if cut.any():
        noun = calendar.noun
        table.leave_out(cut, f"in a {noun} that the log covers in part", f"Log a whole {noun}.")
        table.warn(
            f"left out the {noun} starting {listing(map(day_name, np.unique(starts[cut])))}, "
            "which the log covers only in part."
        )
    starts, offsets = starts[~cut], offsets[~cut]
    observed = np.unique(starts)
    if calendar.weekly:
        _warn_of_empty_days(table, observed, starts + (offsets // DAY).astype(np.int64))

    inside = keep_hours(table, calendar, offsets)
    index = np.searchsorted(observed, starts[inside])
    cycles = _group(offsets[inside] / calendar.seconds_per_unit, index, len(observed))
    _warn_of_cut_ends(table, calendar, cycles, observed)
    return cycles


def read_numeric_log(
    table: Table, column: str, cycle_column: str | None, length: float, scale: float
) -> list[Floats]:
    """The same from numbers that restart in each cycle. ``scale`` makes them simulator times."""
    table.leave_out_blanks(column)
    index = cycle_index(table, cycle_column)
    times = numeric_times(table, column, length, scale)
    if times.max() < length / 2:
        table.warn(
            f"the last arrival is at {times.max():g}, though the cycle runs to {length:g}. Check "
            "that cycle is in the simulator's time unit, and set unit if the times are not."
        )
    return _group(times, index, int(index.max()) + 1)


def cycle_index(table: Table, cycle_column: str | None) -> Integers:
    """Number each kept row's cycle from 0, in order of appearance."""
    if cycle_column is None:
        return np.zeros(len(table.row_numbers), dtype=np.int64)
    table.leave_out_blanks(cycle_column)
    labels = table.cells(cycle_column)
    index, distinct = pd.factorize(labels)
    if all(label.isdecimal() and len(label) <= 4 for label in distinct):
        serials = [int(label) for label in distinct]
        if absent := sorted(set(range(min(serials), max(serials))) - set(serials)):
            table.warn(
                f'no selected rows have "{cycle_column}" {listing(absent)}. These cycles are taken '
                "as not observed. If they had no demand, the fitted rate is too high."
            )
    return index.astype(np.int64)


def numeric_times(table: Table, column: str, length: float, scale: float) -> Floats:
    """Simulator times within the cycle."""
    times = numbers(table, column) * scale
    table.refuse(
        column,
        (times < 0) | (times > length * (1 + 1e-12)),
        f"is outside the cycle, 0 to {length:g} on the simulator's clock. Times must restart from "
        "0 in each cycle, which cycle_column names. Check cycle and unit too.",
    )
    return np.minimum(times, length)


def _moments(table: Table, columns: Sequence[str]) -> Floats:
    days, clocks = days_and_clocks(table, columns)
    if not (clocks > 0).any():
        raise table.cell_error(
            columns[-1],
            0,
            "has no time of day, nor has any other row. Name the date and the clock column, as in "
            'times = ["date", "time"], or give counts.',
        )
    # Spreadsheets show midnight as a bare date, so a few are to be expected.
    if (bare := np.isnan(clocks)).any():
        table.warn(
            f"read {counted(int(bare.sum()), 'date')} with no time of day as midnight "
            f"(row {listing(table.row_numbers[bare])})."
        )
    if len(clocks) >= 20 and not (np.nan_to_num(clocks) % 3600).any():
        table.warn(
            "every time is a whole hour, and each row was read as one arrival. If a column holds "
            "the arrivals in each hour, name it with counts."
        )
    return days * DAY + np.nan_to_num(clocks)


def _group(times: Floats, index: Integers, cycles: int) -> list[Floats]:
    ends = np.cumsum(np.bincount(index, minlength=cycles))
    return [np.sort(part) for part in np.split(times[np.argsort(index, kind="stable")], ends[:-1])]


def _partial_cycles(calendar: Calendar, moments: Floats, starts: Integers) -> list[int]:
    """The first and last cycle, if they take in dates before or after the log."""
    days = (moments // DAY).astype(np.int64)
    first, last = int(starts.min()), int(starts.max())
    if calendar.weekly:
        # A place that never opens at weekends has a whole week by Friday.
        opens, closes = int(weekday(days).min()), int(weekday(days).max())
    else:
        opens, closes = 0, int(calendar.start + calendar.span > DAY)
    return [first] * bool(days.min() > first + opens) + [last] * bool(days.max() < last + closes)


def _warn_of_empty_days(table: Table, weeks: Integers, days: Integers) -> None:
    usual = np.unique(weekday(days))
    empty = np.setdiff1d(np.add.outer(weeks, usual), days)
    if len(empty):
        table.warn(
            f"no selected rows on {counted(len(empty), 'day')} within the weeks used "
            f"({listing(map(day_name, empty[:6]))}). These are taken as days with no demand. If "
            "they were not logged, the fitted rate is too low."
        )


def _warn_of_cut_ends(
    table: Table, calendar: Calendar, cycles: list[Floats], starts: Integers
) -> None:
    """An export that begins or ends in mid-cycle looks like a spell with no demand."""
    if len(cycles) < 3:
        return
    others = np.concatenate(cycles[1:-1])
    begins, ends = cycles[0].min(initial=calendar.length), cycles[-1].max(initial=0.0)
    for verb, start, time, missed in (
        ("begins", starts[0], begins, (others < begins).sum()),
        ("ends", starts[-1], ends, (others > ends).sum()),
    ):
        if missed > max(10 * (len(cycles) - 2), 0.1 * len(others)):
            table.warn(
                f"the log {verb} at {calendar.clock(time)} in the {calendar.noun} of "
                f"{day_name(start)}, which is counted as a whole {calendar.noun}. If logging was "
                "cut short, remove its rows: they pull the fitted rate down."
            )
