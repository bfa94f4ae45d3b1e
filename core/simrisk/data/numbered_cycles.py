"""Logs with no dates, whose times are numbers or clock times within labelled cycles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simrisk.caveats import Caveat
from simrisk.data.clocks import DAY
from simrisk.data.cycles import Calendar, EmptyDays
from simrisk.data.date_forms import is_unix
from simrisk.data.dates import clock_column, is_day_zero
from simrisk.data.durations import as_seconds
from simrisk.data.filters import Conditions, meeting
from simrisk.data.logs import by_cycle
from simrisk.data.numbers import numbers
from simrisk.data.repeats import keep_earliest
from simrisk.data.table import Days, Floats, Integers, Mask, Table, counted, is_blank, listing

_FEWEST_IN_A_RUN = 4  # rising times, on average, that chance seldom gives


@dataclass(frozen=True)
class CycleClock:
    """How a column's numbers or clock times become simulator times within a cycle."""

    cycle: Calendar | float
    scale: float
    seconds_per_unit: float | None
    origin: float | None

    @property
    def length(self) -> float:
        return self.cycle.length if isinstance(self.cycle, Calendar) else self.cycle

    def times(self, table: Table, column: str, *, whole_hours: bool = False) -> Floats:
        """Read the rows that the table keeps afterwards."""
        if isinstance(day := self.cycle, Calendar):
            seconds = (clock_column(table, column, whole_hours=whole_hours)[0] - day.start) % DAY
            table.leave_out(outside := seconds >= day.window, "outside the hours", "Change hours.")
            return seconds[~outside] / day.seconds_per_unit
        first, scale, length = table.cells(column).iloc[0], self.scale, self.length
        if ":" not in first:
            values = numbers(table, column)
        elif self.seconds_per_unit is None:
            problem = 'is a time. Name the simulator\'s clock, as in time_unit = "minutes".'
            raise table.cell_error(column, 0, problem)
        else:
            is_clock = is_day_zero(first) or first.count(":") == 1 or first[-1].isalpha()
            read = None if is_clock and table.unit is None else as_seconds(table, column)
            values = clock_column(table, column)[0] if read is None else read
            values, scale = values / self.seconds_per_unit, 1.0
        times = (values - self._origin(table, values, length / scale)) * scale
        fix = (
            "Times must restart in each cycle, which cycle_column names. Check cycle and unit too."
        )
        if is_unix(first):
            fix = "It looks like a Unix time: remove cycle and unit, and it is read as a date."
        table.refuse(
            column,
            (times < 0) | (times > length * (1 + 1e-12)),
            f"is outside the cycle, 0 to {length:g} on the simulator's clock. {fix}",
        )
        return np.minimum(times, length)

    def _origin(self, table: Table, values: Floats, length: float) -> float:
        """Find a round number from which the times fit in one cycle, if they do not from 0."""
        first, last = float(values.min()), float(values.max())
        if (
            self.origin is not None
            or 0 <= first <= last <= length * (1 + 1e-12)
            or first < length / 4
        ):
            return self.origin or 0.0
        power = 10.0 ** math.floor(math.log10(length))
        for step in (length, power, power / 10):
            if last <= (origin := first // step * step) + length and last - first > length / 2:
                table.warn(f"took the cycle to begin at {origin:g}. If it does not, set origin.")
                return origin
        return 0.0


def read_numeric_log(
    table: Table,
    column: str,
    cycle_column: str | None,
    clock: CycleClock,
    ids: Sequence[str],
    only: Mask | None,
) -> tuple[list[Floats], Days]:
    """Read times that restart in each cycle."""
    table.leave_out_blanks(column)
    if cycle_column:
        table.leave_out_blanks(cycle_column, labels=True)
    times, length = clock.times(table, column), clock.length
    index, days = cycle_index(table, cycle_column) if cycle_column else _appended(table, times)
    if ids:
        first = keep_earliest(table, [*ids, *filter(None, [cycle_column])], times)
        index, times = index[first], times[first]
    if not isinstance(clock.cycle, Calendar):
        _warn_of_empty_ends(table, times, length)
    chosen = slice(None) if only is None else only[table.kept]
    return by_cycle(times[chosen], index[chosen], len(days)), days


def _warn_of_empty_ends(table: Table, times: Floats, length: float) -> None:
    if times.max() < length / 2:
        table.warn(
            f"the last arrival is at {times.max():g}, though the cycle runs to {length:g}. Check "
            "that cycle is in the simulator's time unit, and set unit if the times are not."
        )
    elif times.min() > 0.8 * length:
        table.warn(
            f"nothing arrives before {times.min():g}, though the cycle runs from 0. If it begins "
            "later, set origin to that time and cycle to the length from there."
        )


def _appended(table: Table, times: Floats) -> tuple[Integers, Days]:
    """Number the cycles of a log that names none: several, if sorted ones follow one another."""
    falls = -np.diff(times, prepend=times[0])
    restarts, one = falls > 0, (np.zeros(len(times), dtype=np.int64), np.array(["1"]))
    if not 0 < restarts.sum() < len(times) / _FEWEST_IN_A_RUN - 1:
        return one
    if falls[restarts].min() < np.ptp(times) / 4 or not table.guesses_cycles:
        return one
    said = f"the times start again at row {listing(table.row_numbers[restarts])}"
    for position, name in enumerate(table.names):
        cells = table.frame[position].to_numpy()[table.kept]
        if ((cells[1:] != cells[:-1]) == restarts[1:]).all():
            doubt = f'{table.file}: {said}, where "{name}" changes, but are read as one cycle.'
            fix = f'If those are days or units, set cycle_column = "{name}".'
            table.warnings.append(Caveat(f"{doubt} {fix}", "cycles_read_as_one"))
            return one
    table.has_guessed_cycles, index = True, restarts.cumsum()
    table.warn(f"{said}, so they are read as {index[-1] + 1} cycles. If they are one, sort them.")
    return index, np.arange(1, index[-1] + 2).astype(str)


def cycle_index(table: Table, cycle_column: str | None) -> tuple[Integers, Days]:
    """Number each kept row's cycle from 0, in order of appearance, and list their labels."""
    if cycle_column is None:
        return np.zeros(len(table.row_numbers), dtype=np.int64), np.array(["1"])
    index, distinct = pd.factorize(table.cells(cycle_column))
    return index.astype(np.int64), np.array(distinct, dtype=str)


def in_logged_order(table: Table, column: str, labels: Sequence[str]) -> Days:
    """Sort cycles by number, or else as the file has them, so that empty ones make no trend."""
    if all(label.isdecimal() for label in labels):
        return np.array(sorted(labels, key=int))
    place = {label: n for n, label in enumerate(table.whole(column).unique())}
    return np.array(sorted(labels, key=lambda label: place.get(label, len(place))))


def empty_cycles(
    table: Table,
    column: str,
    seen: Days,
    where: Conditions,
    exclude: Sequence[Conditions],
    empty_days: EmptyDays | None,
) -> list[str]:
    """List the cycles that were watched, and have no selected rows.

    A condition on a column that is constant within each cycle chooses cycles. Any other chooses
    among their rows, and so leaves a cycle watched.
    """
    whole = table.copy()
    whole.kept = (table.whole(column) != "").to_numpy() & ~table.trimmings
    labels = whole.cells(column)

    def of_cycles(name: str) -> bool:
        return bool(whole.cells(name).groupby(labels).nunique().max() == 1)

    watched = ~is_blank(labels)
    if not (empty_days == "zero" and all(map(of_cycles, where))):
        watched &= meeting(whole, {k: v for k, v in where.items() if of_cycles(k)}, "where")
    for rule in exclude:
        names_cycles = table.position(column) in map(table.position, rule)
        may_be_of_rows = empty_days == "zero" and labels.is_unique and not names_cycles
        if all(map(of_cycles, rule)) and not may_be_of_rows:
            watched &= ~meeting(whole, rule, "exclude")
    chosen = labels[watched].unique().tolist()
    quiet, known = sorted({*chosen} - {*seen}, key=chosen.index), {*labels}
    missing: list[str] = []
    if all(label.isdecimal() and len(label) <= 4 for label in known):
        serials = {*map(int, known)}
        missing = [str(n) for n in range(min(serials), max(serials)) if n not in serials]
    if empty_days is not None:
        return quiet + missing if empty_days == "zero" else []
    # With one row each, a filter for failures looks just like one for a kind of unit.
    if unseen := missing + ([*known - {*seen} - {*quiet}] if len(known) == len(labels) else []):
        names = listing(sorted(unseen, key=lambda name: (len(name), name)))
        table.warn(
            f'no selected rows have "{column}" {names}. '
            "These cycles are taken as not observed. If they had no demand, the fitted rate is too "
            'high: set empty_days = "zero".'
        )
    if not (quiet and table.guesses_cycles):
        return []
    table.has_guessed_cycles = True
    table.warn(
        f"counted {counted(len(quiet), 'cycle')} with no selected rows as having no arrivals "
        f'("{column}" {listing(quiet)}); empty_days = "zero" confirms that. If they were not '
        'watched, set empty_days = "skip".'
    )
    return quiet
