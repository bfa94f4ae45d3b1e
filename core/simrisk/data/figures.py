"""One figure for each day, or for each period of it, from the rows that fall there."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from simrisk.data.clocks import DAY
from simrisk.data.cycles import Calendar
from simrisk.data.dates import read_stamps
from simrisk.data.table import Days, Floats, Integers, Table
from simrisk.data.zones import on_the_wall

Summary = Literal["value", "count", "distinct", "sum", "mean", "min", "max", "share", "percentile"]
Statistic = Summary | Callable[[Floats], float]
"""A summary, or a function of the sorted values, as a percentile must be."""
Missing = float | Literal["previous"]
"""What a period with no row gets."""
TOTALS = ("count", "distinct", "sum")
"""The summaries that are 0 where there is no row."""
_IN_PANDAS = {"value": "first", "count": "size", "distinct": "nunique", "share": "mean"}


class Places(NamedTuple):
    """The day and the period of each row of a table, so that they outlast its narrowing."""

    days: Days
    periods: Integers
    size: int
    """The number of periods in a day."""

    @classmethod
    def of_kept(cls, table: Table, days: Sequence[str], periods: Integers, size: int) -> Self:
        places = cls(np.full(len(table.kept), "", object), np.zeros(len(table.kept), int), size)
        places.days[table.kept], places.periods[table.kept] = days, periods
        return places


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
    table: Table,
    column: str,
    cells: Sequence[Any],
    statistic: Statistic,
    places: Places,
    weights: Floats | None = None,
) -> dict[str, list[Any]]:
    """Summarise the kept rows' ``cells`` on each day that has any. An empty period gets None."""
    keys = [places.days[table.kept], places.periods[table.kept]]
    groups = pd.Series(cells).groupby(keys)
    if statistic == "value" and (differs := groups.transform("first").to_numpy() != cells).any():
        row = int(differs.argmax())
        raise table.cell_error(
            column,
            row,
            f"differs from an earlier row of {keys[0][row] or 'the table'}. Say how to make one "
            'figure of them, as in summary = "max", or choose the rows with where, or give a '
            "period.",
        )
    if not isinstance(statistic, str):
        found = groups.agg(lambda own: statistic(np.sort(own.to_numpy(float))))
    elif weights is None:
        found = groups.agg(_IN_PANDAS.get(statistic, statistic))
    else:
        sums, totals = (pd.Series(each).groupby(keys).sum() for each in (weights * cells, weights))
        found = (sums / totals).dropna()
    by_day: dict[str, list[Any]] = {}
    for (day, period), figure in zip(found.index.tolist(), found.tolist(), strict=True):
        by_day.setdefault(day, [None] * places.size)[period] = figure
    return by_day


def filled(day: Sequence[Any], missing: Missing | None) -> list[Any]:
    """Fill a day's empty periods. Under "previous", those before its first figure get that one."""
    if missing != "previous":
        return [missing if figure is None else figure for figure in day]
    last = next((figure for figure in day if figure is not None), None)
    return [last := last if figure is None else figure for figure in day]
