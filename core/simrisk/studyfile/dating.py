"""When each of an input's values was observed."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simrisk.data.dates import read_stamps
from simrisk.data.numbers import numbers_or_nan
from simrisk.data.spans import Span
from simrisk.data.table import Floats, Integers, Mask, Table, is_blank
from simrisk.data.zones import on_the_wall
from simrisk.errors import InputError
from simrisk.inputs.days import Labels, day_labels
from simrisk.inputs.diagnostics.cycles import FEW_CYCLES
from simrisk.studyfile.keys import InputSection

_UNDATED = "rows with no date"


@dataclass(frozen=True)
class Timing:
    """The days and the moments of a table's kept rows, as far as they are known."""

    days: Labels | None = None
    moments: Floats | None = None
    weekly: bool = False
    """Whether each of the "days" is a week, labelled by its first date."""
    on_the_clock: Floats | None = None
    """The moments of the rows that have a time of day, in seconds on the wall clock."""
    times: Floats | None = None
    """For cycles with labels, each row's time in its own."""

    def order(self, chosen: Mask) -> Integers | None:
        """Sort some of the rows by time, unless their times are missing or mostly the same."""
        if self.moments is None or np.isnan(moments := self.moments[chosen]).any():
            return None
        return (
            moments.argsort(kind="stable") if 2 * len(np.unique(moments)) > len(moments) else None
        )


def dating_section(section: InputSection, others: Iterable[InputSection]) -> InputSection | None:
    """Find the section by whose times a section's values are dated.

    Arrivals come first, since their days may run past midnight or make up weeks.
    """
    if section.values is None:
        return None
    alike = [each for each in others if each.sheet == section.sheet and each.columns_of_time]
    if section.times:
        return next((e for e in alike if e.is_arrivals and e.times == section.times), section)
    return min(alike, key=lambda each: not each.is_arrivals, default=None)


def timing_of_rows(
    table: Table, section: InputSection, dating: InputSection | None, time_unit: str | None
) -> Timing:
    """Find when each kept row was observed, if the table says. No row is left out for the lack."""
    span = section.values if isinstance(section.values, Span) else None
    if not (columns := dating.columns_of_time if dating else span and span.start):
        return Timing()
    try:
        return _timing(table, dating or section, list(columns), time_unit)
    except InputError as error:
        if len(columns) == 1 and not np.isnan(times := numbers_or_nan(table, columns[0])).any():
            labels = section.times and 2 * len(np.unique(times)) <= len(times)
            return Timing(day_labels(times, len(times), "rows") if labels else None, times)
        if section.times:
            raise
        if dating:  # a start may well be a clock time
            table.warn(f"the values' error is not counted by day, for this reason: {error}")
        return Timing()


def _timing(
    table: Table, dating: InputSection, columns: list[str], time_unit: str | None
) -> Timing:
    dated = ~np.any([is_blank(table.cells(column)) for column in columns], axis=0)
    if not dated.any():
        raise table.cell_error(columns[0], 0, "is blank, as in every other row that is used.")
    trial = table.copy()
    trial.zone, trial.date_order, trial.kept = (
        dating.time_zone,
        dating.date_order,
        table.spread(dated),
    )
    trial.time_format = dating.time_format
    labels, moments = np.full(len(dated), _UNDATED, dtype=object), np.full(len(dated), np.nan)
    weekly, clocks, times = False, None, None
    if dating.cycle_column:
        labels[dated] = cells = trial.cells(dating.cycle_column)
        within = numbers_or_nan(trial, dating.times[0])
        moments[dated] = pd.factorize(cells)[0] * (np.abs(within).max() * 2 + 1) + within
        times = _within_cycles(trial, dating, time_unit)[table.kept]
    else:
        stamps = read_stamps(trial, columns, whole_hours=True)
        moments[dated], calendar = (
            on_the_wall(trial, stamps.written, stamps.offsets),
            dating.calendar(),
        )
        if (stamps.clocks > 0).any():
            clocks = moments.copy()
        days = calendar.locate(moments[dated])[0]
        days = np.where(np.isnan(stamps.clocks), stamps.days, days).astype(np.int64)
        if len(np.unique(starts := calendar.cycle_start(days))) >= FEW_CYCLES:
            days, weekly = starts, calendar.weekly
        labels[dated] = days.astype("M8[D]").astype(str)
    return Timing(labels.astype(str), moments, weekly, clocks, times)


def _within_cycles(table: Table, arrivals: InputSection, time_unit: str | None) -> Floats:
    """Return a time for every row of the table, as the arrivals read it, or else NaN."""
    times, trial = np.full(len(table.kept), np.nan), table.copy()
    if arrivals.counts is None:
        trial.unit = arrivals.unit
        with suppress(InputError):  # the arrivals report it, if it is in one of their rows
            trial.leave_out_blanks(arrivals.times[0])
            found = arrivals.cycle_clock(time_unit).times(trial, arrivals.times[0])
            times[trial.kept] = found
    return times
