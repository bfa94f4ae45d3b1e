"""Logs with one row per arrival, cut into cycles."""

from collections.abc import Sequence

import numpy as np

from simrisk.data.cycles import Calendar
from simrisk.data.dates import Stamps, day_name, read_stamps, warn_of_bare_dates
from simrisk.data.observed_cycles import cut
from simrisk.data.repeats import keep_earliest
from simrisk.data.table import Days, Floats, Integers, Mask, Table, listing
from simrisk.data.zones import never_shown, on_the_wall


def read_log(
    table: Table,
    columns: Sequence[str],
    calendar: Calendar,
    ids: Sequence[str] = (),
    only: Mask | None = None,
) -> tuple[list[Floats], Days]:
    """Read sorted simulator times for each observed cycle, and the dates on which those began.

    A day is observed if a selected row falls on it, even outside the hours, or outside ``only``,
    which marks the rows to return.
    """
    for column in columns:
        table.leave_out_blanks(column)
    stamps = read_stamps(table, columns)
    _check_clocks(table, columns[-1], stamps)
    moments = on_the_wall(table, stamps.written, stamps.offsets)
    if table.zone and (skipped := never_shown(table.zone, moments)).any():
        table.warn(
            f"row {listing(table.row_numbers[skipped])} has a time that the clocks of "
            f"{table.zone} skipped. If the log is in UTC, add Z to its times."
        )
    if ids:
        moments = moments[keep_earliest(table, ids, moments, date_column=columns[0])]
    placed = cut(table, calendar, moments)
    chosen = slice(None) if only is None else only[table.kept]
    times = placed.offsets[chosen] / calendar.seconds_per_unit
    cycles = by_cycle(times, placed.index[chosen], len(placed.starts))
    if not calendar.empty_days_are_zero:
        _warn_of_cut_ends(table, calendar, cycles, placed.starts)
    return cycles, placed.starts.astype("M8[D]")


def _check_clocks(table: Table, column: str, stamps: Stamps) -> None:
    clocks = stamps.clocks
    if not (clocks > 0).any():
        raise table.cell_error(
            column,
            0,
            "has no time of day, nor has any other row. Name the date and the clock column, as in "
            'times = ["date", "time"], or give counts.',
        )
    warn_of_bare_dates(table, stamps)
    if len(clocks) >= 20 and not any(clock % 3600 > 0 for clock in clocks):
        table.warn(
            "every time is a whole hour, and each row was read as one arrival. If a column holds "
            "the arrivals in each hour, name it with counts."
        )


def by_cycle(times: Floats, index: Integers, cycles: int) -> list[Floats]:
    ends = np.cumsum(np.bincount(index, minlength=cycles))
    order = np.argsort(index.astype(np.min_scalar_type(cycles)), kind="stable")
    return [np.sort(part) for part in np.split(times[order], ends[:-1])]


def _warn_of_cut_ends(
    table: Table, calendar: Calendar, cycles: list[Floats], starts: Integers
) -> None:
    """Warn of an export that begins or ends in mid-cycle, which looks like a lull."""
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
                "cut short, leave it out with dates: it pulls the fitted rate down."
            )
