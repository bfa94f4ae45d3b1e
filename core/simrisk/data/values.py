"""Independent observations from one column, and units of time."""

import re

import numpy as np

from simrisk.data.durations import as_seconds
from simrisk.data.layout import warn_of_subtotals
from simrisk.data.numbers import numbers
from simrisk.data.table import Floats, Table

SECONDS_PER = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86_400.0}

_UNIT_WORDS = {
    "seconds": {"s", "sec", "secs", "seconds"},
    "minutes": {"min", "mins", "minutes"},
    "hours": {"h", "hr", "hrs", "hours"},
    "days": {"days"},
}


def read_values(table: Table, column: str) -> tuple[Floats, str | None]:
    """Read the value in each row that the table keeps afterwards, and any known unit."""
    table.leave_out_blanks(column)
    cells = table.cells(column)
    if all(cell.casefold() in ("true", "false") for cell in cells):
        return np.array([cell.casefold() == "true" for cell in cells], dtype=np.float64), None
    seconds = as_seconds(table, column)
    values = numbers(table, column) if seconds is None else seconds
    warn_of_subtotals(table)
    rest = values[:-1]
    if (rest > 0).sum() >= 6 and (rest >= 0).all() and np.isclose(values[-1], rest.sum(), 1e-3, 0):
        raise table.cell_error(
            column,
            len(rest),
            'is the sum of the rows above it. Delete the row, or put "Total" in its first cell.',
        )
    return values, table.unit if seconds is None else "seconds"


def unit_in_name(column: str) -> str | None:
    """Return the unit of time in which a name such as "Stay (min)" ends, if it does."""
    words = re.findall(r"[^\W\d_]+", column.casefold())
    named = (unit for unit, spellings in _UNIT_WORDS.items() if words and words[-1] in spellings)
    return None if "per" in words else next(named, None)


def warn_of_other_unit(table: Table, column: str, unit: str) -> None:
    """Warn if a column's name ends in a unit other than the one it is read in."""
    if (named := unit_in_name(column)) not in (None, unit):
        table.warn(
            f'"{column}" is read as {unit}, but its name suggests {named}. '
            f'If so, set unit = "{named}".'
        )
