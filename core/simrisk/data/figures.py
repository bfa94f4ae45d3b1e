"""One figure for each day, or for each period of it, from the rows that fall there."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from simrisk.data.clocks import DAY
from simrisk.data.cycles import Calendar
from simrisk.data.dates import read_stamps
from simrisk.data.table import Floats, Integers, Table
from simrisk.data.zones import on_the_wall
from simrisk.errors import InputError

Summary = Literal["value", "count", "distinct", "sum", "mean", "min", "max"]
_IN_PANDAS = {"value": "first", "count": "size", "distinct": "nunique"}
_ZERO_IF_EMPTY = ("count", "distinct", "sum")


class Places(NamedTuple):
    """The day and the period in which each of a table's kept rows falls."""

    days: Sequence[str]
    periods: Integers
    size: int
    """The number of periods in a day."""


def dated(
    table: Table, columns: Sequence[str], calendar: Calendar
) -> tuple[list[str], Floats | None]:
    """Return each row's cycle and any time within it. Rows outside the calendar are left out."""
    for column in columns:
        table.leave_out_blanks(column)
    stamps = read_stamps(table, columns, whole_hours=True)
    if has_clocks := bool((stamps.clocks > 0).any()):
        moments = on_the_wall(table, stamps.written, stamps.offsets)
    else:
        moments = stamps.days * DAY + calendar.start
    days, times = calendar.place(moments)
    table.leave_out(
        outside := np.isnan(times), "outside the arrivals' days and hours", "Check times."
    )
    return days[~outside].tolist(), times[~outside] if has_clocks or calendar.weekly else None


def figures(
    table: Table, column: str, cells: Sequence[Any], summary: Summary, places: Places
) -> dict[str, list[Any]]:
    """Summarise the kept rows' ``cells`` in each period of each day that has any."""
    groups = pd.Series(cells).groupby([np.asarray(places.days), places.periods])
    if summary == "value" and (differs := groups.transform("first").to_numpy() != cells).any():
        row = int(differs.argmax())
        raise table.cell_error(
            column,
            row,
            f"differs from an earlier row of {places.days[row]}. Say how to make one figure of "
            'them, as in summary = "max", or choose the rows with where, or give a period.',
        )
    found = groups.agg(_IN_PANDAS.get(summary, summary))
    empty = 0 if summary in _ZERO_IF_EMPTY else None
    by_day: dict[str, list[Any]] = {}
    for (day, period), figure in zip(found.index.tolist(), found.tolist(), strict=True):
        by_day.setdefault(day, [empty] * places.size)[period] = figure
    for day, own in by_day.items():
        if None in own:
            raise InputError(
                f"{table.file} has no row for period {own.index(None) + 1} of the {len(own)} in "
                f"{day}. Add one, give a longer period, or leave that day out with exclude."
            )
    return by_day
