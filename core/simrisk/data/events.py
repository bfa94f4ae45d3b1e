"""What an event log shows only across the rows of a case: times between them, and what is next."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import numpy as np

from simrisk.caveats import Caveat
from simrisk.data.dates import read_stamps
from simrisk.data.filters import Condition, keep_between, meeting
from simrisk.data.frames import as_text
from simrisk.data.numbers import numbers
from simrisk.data.repeats import id_groups
from simrisk.data.table import Floats, Table, counted, listing
from simrisk.data.values import SECONDS_PER
from simrisk.data.zones import in_utc
from simrisk.errors import InputError

END = "(end)"
"""What follows a case's last row."""
DURATION, STILL_OPEN, NEXT = "the duration", "still open", "the next step"
"""The columns that are added to the table."""
NO_END = "has no end"
"""The reason for which a start is left out."""


@dataclass(frozen=True)
class Between:
    """The time from a row that meets ``start`` to the case's next that meets ``end``."""

    start: Mapping[str, Condition]
    end: Mapping[str, Condition]
    end_times: Sequence[str]
    unended: Literal["censored", "skip"] | None
    bounds: Condition

    @property
    def columns(self) -> list[str]:
        return [*self.start, *self.end, *self.end_times]


@dataclass(frozen=True)
class Next:
    """What a column holds in the case's next row."""

    column: str

    @property
    def columns(self) -> list[str]:
        return [self.column]


def add_next(table: Table, wanted: Next, times: Sequence[str], ids: Sequence[str]) -> None:
    """Add the column `NEXT`. Rows of one moment, or with no ``times``, keep the file's order."""
    for column in (wanted.column, *times):
        table.leave_out_blanks(column, labels=column == wanted.column)
    cases = id_groups(table, ids)
    order = np.lexsort((_moments(table, times), cases)) if times else cases.argsort(kind="stable")
    following = np.full(len(order), END, dtype=object)
    same = cases[order[1:]] == cases[order[:-1]]
    following[order[:-1][same]] = table.cells(wanted.column).to_numpy()[order[1:][same]]
    table.add_column(NEXT, following)


def add_durations(table: Table, wanted: Between, times: Sequence[str], ids: Sequence[str]) -> None:
    """Keep the rows that start, and add `DURATION` and `STILL_OPEN`. First in is first out."""
    for column in (*times, *wanted.end_times):
        table.leave_out_blanks(column)
    starts, ends = (meeting(table, each, "values") for each in (wanted.start, wanted.end))
    if not (starts.any() and ends.any()):
        lacking, why = "an end" if starts.any() else "a start", " ".join(table.warnings[-1:])
        raise InputError(f"{table.file}: no row is {lacking}. {why}")
    began = _moments(table, times)
    ended = _moments(table, wanted.end_times) if wanted.end_times else began
    cases, rows = id_groups(table, ids), np.append(np.flatnonzero(starts), np.flatnonzero(ends))
    is_start = np.arange(len(rows)) < starts.sum()
    moments = np.where(is_start, began[rows], ended[rows])
    seconds, waiting, case, unstarted = np.full(len(began), np.nan), deque[int](), -1, []
    for i in np.lexsort((~is_start, moments, cases[rows])).tolist():
        if cases[row := rows[i]] != case:
            case, waiting = cases[row], deque()
        if is_start[i]:
            waiting.append(row)
        elif waiting and waiting[0] != row:
            first = waiting.popleft()
            seconds[first] = moments[i] - began[first]
        elif not starts[row]:
            unstarted.append(row)
    if unstarted:
        numbered = listing(table.row_numbers[sorted(unstarted)])
        table.warn(f"{counted(len(unstarted), 'end')} had no start before (row {numbered}).")
    still_open = np.isnan(seconds)
    seconds[still_open] = max(ended.max(), began.max()) - began[still_open]
    lost = starts & still_open & (wanted.unended != "censored")
    if lost.any() and wanted.unended is None:
        table.warnings.append(
            Caveat(
                f"{table.file}: {counted(int(lost.sum()), 'start')} with no end went unused (row "
                f"{listing(table.row_numbers[lost])}). If they had not ended yet, the durations "
                'are too short: add unended = "censored" beside start and end. If they never '
                'would, add unended = "skip".',
                "unended_left_out",
            )
        )
    table.add_column(DURATION, (as_text(timedelta(seconds=each)) for each in seconds.tolist()))
    table.add_column(STILL_OPEN, np.where(still_open, "yes", "no").tolist())
    table.leave_out(~starts, "is not a start")
    table.leave_out(lost[starts], NO_END, "Check end and id.")
    keep_between(table, seconds[starts & ~lost], wanted.bounds, "the duration in seconds")


def _moments(table: Table, columns: Sequence[str]) -> Floats:
    """Read seconds from any origin."""
    if table.unit and len(columns) == 1:
        return numbers(table, columns[0]) * SECONDS_PER[table.unit]
    stamps = read_stamps(table, columns)
    plain = stamps.written - np.nan_to_num(stamps.offsets)
    if table.zone is None:
        return plain
    # A time in an hour that the clocks repeat or skip goes with the hour before it.
    exact, before = (
        in_utc(table.zone, stamps.written - back, stamps.offsets) for back in (0, 3600)
    )
    return np.where(np.isnan(exact), before + 3600, exact)
