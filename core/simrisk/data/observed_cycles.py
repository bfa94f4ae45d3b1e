"""Which cycles a table observes, and the reason for each row that falls in none of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simrisk.caveats import Caveat
from simrisk.data.clocks import DAY
from simrisk.data.cycles import WEEKDAYS, Calendar, weekday
from simrisk.data.dates import day_name
from simrisk.data.empty_cycles import empty_by_chance
from simrisk.data.table import Floats, Integers, Mask, Table, counted, listing
from simrisk.data.zones import changes_within

_SPARSE = 2
_CHANGE = "in which the clocks change"


@dataclass(frozen=True)
class Placed:
    """The cycle in which each kept row falls, and its place there."""

    starts: Integers
    """The first day of each observed cycle, whether or not it has rows."""
    index: Integers
    """Each row's cycle."""
    offsets: Floats
    """Each row's seconds into its cycle."""


class _Rows:
    """The days of the kept rows, narrowed in step with the table."""

    def __init__(self, table: Table, calendar: Calendar, days: Integers) -> None:
        self.table, self.calendar, self.days = table, calendar, days
        self.positions = np.arange(len(days))
        self.first, self.last = int(days.min()), int(days.max())

    def leave_out(self, unwanted: Mask, reason: str, advice: str) -> None:
        if unwanted.any():
            self.table.leave_out(unwanted, reason, advice)
            self.days, self.positions = self.days[~unwanted], self.positions[~unwanted]

    def keep_days(self) -> None:
        run = f"the rows run from {day_name(self.first)} to {day_name(self.last)}."
        calendar, days = self.calendar, np.arange(self.first, self.last + 1)
        held = ", ".join(WEEKDAYS[day] for day in np.unique(weekday(pd.unique(self.days))))
        other_days = ~np.isin(weekday(days), calendar.weekdays)
        for unwanted, reason, advice in (
            (_outside(calendar, days), "outside the dates", f"Change dates: {run}"),
            (_excluded(calendar, days), "on an excluded date", f"Change exclude_dates: {run}"),
            (other_days, "not on one of the days", f"Change days: the rows fall on {held}."),
        ):
            if unwanted.any():
                self.leave_out(unwanted[self.days - self.first], reason, advice)

    def keep_hours(self, seconds: Floats) -> None:
        seconds = seconds[self.positions]
        outside = (seconds < 0) | (seconds >= self.calendar.window)
        first, last = (
            "{:02.0f}:{:02.0f}".format(*divmod((self.calendar.start + each) % DAY // 60, 60))
            for each in (seconds.min(), seconds.max())
        )
        advice = f"Change hours: the rows run from {first} to {last}."
        self.leave_out(outside, "outside the hours", advice)

    def drop_cycles(self, starts: Integers, unwanted: Mask, which: str, advice: str) -> Integers:
        """Leave out whole cycles with a warning, and return the others."""
        noun = self.calendar.noun
        if unwanted.any():
            rows = np.isin(self.calendar.cycle_start(self.days), starts[unwanted])
            self.leave_out(rows, f"in a {noun} {which}", advice)
            if rows.any():
                named = listing(map(day_name, starts[unwanted][:6]))
                self.table.warn(f"left out each {noun} {which} (starting {named}).")
        return starts[~unwanted]


def keep_chosen(table: Table, calendar: Calendar, moments: Floats) -> Integers:
    """Leave out the rows outside the dates, days and hours, and return the others' days."""
    days, seconds = calendar.locate(moments)
    rows = _Rows(table, calendar, days)
    rows.keep_days()
    rows.keep_hours(seconds)
    return rows.days


def whole_cycles(table: Table, calendar: Calendar, days: Integers) -> tuple[Integers, Integers]:
    """Choose among rows that each hold a cycle. Return the first days kept, and those observed."""
    rows = _Rows(table, calendar, days)
    rows.keep_days()
    starts = _observed(rows)
    return rows.days, starts


def cut(
    table: Table,
    calendar: Calendar,
    moments: Floats,
    *,
    counts: bool = False,
    offsets: Floats | None = None,
) -> Placed:
    """Place moments of the wall clock in cycles.

    Rows of ``counts`` show their own gaps. Their ``offsets`` from UTC show clock changes.
    """
    days, seconds = calendar.locate(moments)
    rows = _Rows(table, calendar, days)
    rows.keep_days()
    starts = _observed(rows, arrivals=not counts)
    partial = _partial(calendar, starts, np.floor(moments / DAY).astype(np.int64))
    starts = rows.drop_cycles(
        starts, partial, "that the log covers in part", f"Log a whole {calendar.noun}."
    )
    if calendar.weekly and not counts:
        starts = _without_empty_days(rows, starts)
    rows.keep_hours(seconds)
    if offsets is not None and table.zone is None:
        kinds = pd.Series(offsets[rows.positions]).groupby(rows.days).nunique()
        changed = calendar.cycle_start(kinds.index[kinds > 1].to_numpy())
        starts = rows.drop_cycles(starts, np.isin(starts, changed), _CHANGE, "Add other dates.")
    firsts = calendar.cycle_start(rows.days)
    within = seconds[rows.positions]
    if calendar.weekly:
        within += np.searchsorted(calendar.day_offsets, rows.days - firsts) * calendar.window
    index = np.searchsorted(starts, np.arange(starts[0], starts[-1] + 1))[firsts - starts[0]]
    return Placed(starts, index, within)


def _outside(calendar: Calendar, days: Integers) -> Mask:
    first, last = calendar.dates or (-np.inf, np.inf)
    return (days < first) | (days > last)


def _excluded(calendar: Calendar, days: Integers) -> Mask:
    """Mark the days by which more of the excluded ranges have begun than have ended."""
    firsts, lasts = np.sort(np.reshape(calendar.excluded, (-1, 2)), axis=0).T
    return np.asarray(np.searchsorted(firsts, days, "right") > np.searchsorted(lasts, days))


def _observed(rows: _Rows, *, arrivals: bool = False) -> Integers:
    """Return the first days of the cycles that count, given the rows on chosen days."""
    table, calendar = rows.table, rows.calendar
    seen = np.unique(calendar.cycle_start(pd.unique(rows.days)))
    first, last = seen[0], seen[-1]
    if calendar.empty_days_are_zero:
        first, last = calendar.dates or (rows.first, rows.last)
    days = np.arange(first, last + 1)
    starts = np.unique(calendar.cycle_start(days[np.isin(weekday(days), calendar.weekdays)]))
    days = calendar.days_of(starts)
    broken = np.any(_outside(calendar, days) | _excluded(calendar, days), axis=1)
    starts = rows.drop_cycles(starts, broken, "that the dates cut short", "Choose whole weeks.")
    if table.zone:
        opens = calendar.days_of(starts) * DAY + calendar.start
        changes = changes_within(table.zone, opens.ravel(), calendar.window).reshape(opens.shape)
        starts = rows.drop_cycles(starts, np.any(changes, axis=1), _CHANGE, "Add other dates.")
    absent = np.setdiff1d(starts, seen)
    if calendar.empty_days_are_zero:
        beyond = absent[(absent > rows.last) | (calendar.days_of(absent)[:, -1] < rows.first)]
        if len(beyond):
            table.warn(
                f"dates takes in {counted(len(beyond), calendar.noun)} before the first selected "
                "row or after the last, counted as having no demand. If not logged, narrow dates."
            )
        return starts
    if len(absent) and calendar.empty_days is None and arrivals and table.guesses_cycles:
        absent = _closed_among(rows, starts, absent)
    if len(absent) and calendar.empty_days is None:
        table.warn(
            f"no selected rows on {counted(len(absent), calendar.noun)} between the first and the "
            f"last ({listing(map(day_name, absent[:6]))}). These are taken as closed or not "
            'logged, and left out; empty_days = "skip" confirms that. If they were open with no '
            f'demand, set empty_days = "zero": the rate is {len(absent) / len(starts):.1%} lower.'
        )
    return np.setdiff1d(starts, absent)


def _closed_among(rows: _Rows, starts: Integers, absent: Integers) -> Integers:
    """Return the cycles with no rows that chance does not explain."""
    table, noun, firsts = rows.table, rows.calendar.noun, rows.calendar.cycle_start(rows.days)
    counts = np.bincount(firsts - starts[0], minlength=np.ptp(starts) + 1)[starts - starts[0]]
    if (quiet := empty_by_chance(starts, counts)).any():
        table.has_guessed_cycles = True
        table.warn(
            f"counted {counted(int(quiet.sum()), noun)} with no selected rows as open with no "
            f"demand ({listing(map(day_name, starts[quiet][:6]))}), as chance explains them; "
            'empty_days = "zero" confirms that. If they were closed, set empty_days = "skip".'
        )
    elif np.median(counts[counts > 0]) <= _SPARSE and len(absent) > len(starts) / 3:
        table.warnings.append(
            Caveat(
                f"{table.file}: most {noun}s with a row have only one or two, so those with none "
                'may well have been open. If so the rate is far too high: set empty_days = "zero".',
                "empty_days_left_out",
            )
        )
    return np.setdiff1d(absent, starts[quiet])


def _partial(calendar: Calendar, starts: Integers, dates: Integers) -> Mask:
    """Mark the cycles that take in dates before or after the log."""
    days = calendar.days_of(starts)
    first, last = int(dates.min()), int(dates.max())
    overnight = calendar.start + calendar.window > DAY
    if calendar.empty_days_are_zero and calendar.dates:
        first, last = min(first, calendar.dates[0]), max(last, calendar.dates[1])
    # A place that never opens at weekends has a whole week by Friday.
    opens = np.isin(weekday(days), weekday(pd.unique(dates))) | (not calendar.weekly)
    return np.asarray(np.any(opens & ((days < first) | (days + overnight > last)), axis=1))


def _without_empty_days(rows: _Rows, weeks: Integers) -> Integers:
    days, seen = rows.calendar.days_of(weeks), pd.unique(rows.days)
    empty = np.isin(weekday(days), weekday(seen)) & ~np.isin(days, seen)
    if rows.calendar.empty_days == "skip":
        gappy = np.any(empty, axis=1)
        return rows.drop_cycles(weeks, gappy, "that has a day with no rows", "Change empty_days.")
    if empty.any() and rows.calendar.empty_days is None:
        rows.table.warn(
            f"no selected rows on {counted(int(empty.sum()), 'day')} within the weeks used "
            f"({listing(map(day_name, days[empty][:6]))}). These are taken as days with no demand; "
            'empty_days = "zero" confirms that. If they were not logged, the fitted rate is too '
            'low: set empty_days = "skip" to leave their weeks out.'
        )
    return weeks
