"""Durations as an end minus a start."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.caveats import Caveat
from simrisk.data.clocks import DAY, clock_seconds
from simrisk.data.cycles import weekday
from simrisk.data.date_forms import is_unix
from simrisk.data.dates import clock_column, is_day_zero, read_stamps, warn_of_bare_dates
from simrisk.data.filters import Condition, keep_between
from simrisk.data.numbers import numbers
from simrisk.data.table import Floats, Mask, Table, counted, is_blank, listing
from simrisk.data.values import SECONDS_PER
from simrisk.data.zones import NAME_THE_ZONE, in_utc

_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[012])[0-3]\d(\d{4}|\d{6})?"
_CHANGE_MONTHS = (3, 4, 9, 10, 11)


@dataclass(frozen=True)
class Span:
    """The columns of a duration's two ends, and bounds on it in seconds."""

    start: Sequence[str]
    end: Sequence[str]
    bounds: Condition

    @property
    def columns(self) -> list[str]:
        return [*self.start, *self.end]


def read_spans(table: Table, span: Span, censored: Mask | None = None) -> Floats:
    """Read the seconds from start to end in each row that the table keeps afterwards.

    A row that is ``censored`` and has no end lasts until the latest time in the kept rows.
    """
    for column in span.start:
        table.leave_out_blanks(column)
    unended = table.spread(np.any([is_blank(table.cells(column)) for column in span.end], axis=0))
    still_open = unended & (False if censored is None else censored)
    if (lost := int((unended & ~still_open).sum())) and censored is None:
        table.warnings.append(
            Caveat(
                f"{table.file}: {counted(lost, 'row')} with a start and no end went unused. If "
                "they had not ended yet, the durations are too short: mark them as lower bounds "
                f'with censored = {{ "{span.end[-1]}" = "" }}. If not, leave them out with where.',
                "unended_left_out",
            )
        )
    if (still_open == table.kept).all():
        raise table.cell_error(span.end[-1], 0, "is blank, as in every other row that is used.")
    table.kept &= ~still_open
    closed = _read_closed(table, span)
    if not still_open.any():
        return closed
    table.kept |= still_open
    starts, is_open = _starts(table, span), still_open[table.kept]
    seconds = np.zeros(len(starts))
    seconds[~is_open] = closed
    last = int((starts + seconds).argmax())
    seconds[is_open] = starts[last] + seconds[last] - starts[is_open]
    table.warn(
        f"took {counted(int(is_open.sum()), 'row')} with no end as still open at the latest time "
        f"among the rows used, in row {table.row_numbers[last]}."
    )
    return seconds


def _starts(table: Table, span: Span) -> Floats:
    """Read the starts as seconds from any origin."""
    if len(span.start) == 1 and table.unit and _holds_numbers(table, span.start[0]):
        return numbers(table, span.start[0]) * SECONDS_PER[table.unit]
    midnights, clocks, offsets = _ends(table, span.start)
    if midnights is None:
        problem = 'has no date, which a row with no end needs. Write start = ["date", "time"].'
        raise table.cell_error(span.start[0], 0, problem)
    return midnights + clocks - np.nan_to_num(offsets)


def _read_closed(table: Table, span: Span) -> Floats:
    for column in span.end:
        table.leave_out_blanks(column)
    if len(span.start) == len(span.end) == 1 and _holds_numbers(table, span.start[0]):
        if table.unit is None:
            problem = 'is a number. Name its unit: for spreadsheet dates, unit = "days".'
            raise table.cell_error(span.start[0], 0, problem)
        difference = numbers(table, span.end[0]) - numbers(table, span.start[0])
        seconds = np.round(difference * SECONDS_PER[table.unit], 0 if table.unit == "days" else 6)
    else:
        seconds = _between_times(table, span)
    seconds = keep_between(table, seconds, span.bounds, "the duration in seconds")
    zone = "" if table.zone else f" Did the clocks go back? {NAME_THE_ZONE}."
    table.refuse(
        span.end[-1],
        seconds < 0,
        "is before its start. To leave such rows out, add above = 0 beside start and end." + zone,
    )
    return seconds


def _holds_numbers(table: Table, column: str) -> bool:
    cells = table.cells(column)
    if table.time_format or (table.unit is None and is_unix(cells.iloc[0])):
        return False
    return bool(re.fullmatch(r"-?\d+([.,]\d+)?", cells.iloc[0])) and not all(
        re.fullmatch(_COMPACT_DATE, cell) for cell in cells
    )


def _ends(table: Table, columns: Sequence[str]) -> tuple[Floats | None, Floats, Floats]:
    """Midnights, if there are dates; the seconds after them; and offsets."""
    first = table.cells(columns[0]).iloc[0]
    if (
        len(columns) == 1
        and not table.time_format
        and (is_day_zero(first) or not np.isnan(clock_seconds(first)))
    ):
        return None, *clock_column(table, columns[0])
    stamps = read_stamps(table, columns)
    warn_of_bare_dates(table, stamps)
    return stamps.days * DAY, np.nan_to_num(stamps.clocks), stamps.offsets


def _between_times(table: Table, span: Span) -> Floats:
    start_day, start, start_offsets = _ends(table, span.start)
    end_day, end, end_offsets = _ends(table, span.end)
    if end_day is None or (len(span.end) == 2 and span.end[0] == span.start[0]):
        # The end has no date of its own. Much earlier on the clock, it is on the next day.
        overnight = end - start < -DAY / 2
        if overnight.any():
            table.warn(
                f"took {counted(int(overnight.sum()), 'row')} to end after midnight "
                f"(row {listing(table.row_numbers[overnight])})."
            )
        end, end_day = end + DAY * overnight, start_day
    if start_day is not None and end_day is not None:
        start, end = start + start_day, end + end_day
    elif end_day is not None or table.zone:
        problem = 'has no date. Name its date column too, as in start = ["date", "time"].'
        raise table.cell_error(span.start[0], 0, problem)
    if table.zone:
        seconds = in_utc(table.zone, end, end_offsets) - in_utc(table.zone, start, start_offsets)
        if (unsure := np.isnan(seconds)).any():
            rows = table.row_numbers[unsure]
            reason = "starts or ends in an hour that the clocks repeat or skip"
            table.leave_out(unsure, reason, "Check time_zone.")
            table.warn(f"left out row {listing(rows)}, which {reason} in {table.zone}.")
        return np.round(seconds[~unsure], 6)
    bare = np.isnan(start_offsets)
    table.refuse(
        span.end[-1],
        bare != np.isnan(end_offsets),
        f"and its start do not both have an offset from UTC. {NAME_THE_ZONE}.",
    )
    if start_day is not None:
        _warn_of_clock_changes(table, np.where(bare, start, end), end)
    return np.round(end - start - np.nan_to_num(end_offsets - start_offsets), 6)


def _warn_of_clock_changes(table: Table, start: Floats, end: Floats) -> None:
    """Most places that change their clocks do so early on a Sunday in spring and in autumn."""
    days = ((start - 3 * 3600) // DAY).astype(np.int64) + 1
    sundays = days + (6 - weekday(days))
    months = sundays.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    across = (start < end) & (end >= sundays * DAY + 7200) & np.isin(months, _CHANGE_MONTHS)
    if across.any() and (end % DAY).any():
        table.warn(
            f"a change of the clocks may fall within {counted(int(across.sum()), 'duration')} "
            f"(row {listing(table.row_numbers[across])}), and is not allowed for. "
            f'{NAME_THE_ZONE}, or "UTC" if it never changes.'
        )
