"""Durations written as on a stopwatch, such as 0:04:30."""

import re

import numpy as np
import pandas as pd

from simrisk.data.clocks import DAY
from simrisk.data.digit_patterns import group_by_pattern
from simrisk.data.table import Floats, Table

_DURATION = re.compile(
    r"(?P<sign>-(?!.* ))?(?:(?P<days>0+)(?: ?d(?:ays?)?,? |\.(?=00:00:)))?"
    r"(?P<first>0+):(?P<second>00)(?::(?P<third>00))?(?:[.,](?P<fraction>0+))?",
    re.IGNORECASE,
)
_TWO_PARTS = {
    "hours": (3600, "hours and minutes"),
    "minutes": (60, "minutes and seconds"),
}


def as_seconds(table: Table, column: str) -> Floats | None:
    """Read the kept rows in seconds, or None if most of the column is not written this way."""
    codes, distinct = pd.factorize(table.cells(column))
    cells = distinct.tolist()
    if 2 * sum(":" in cell for cell in cells) < len(cells):
        return None
    seconds = np.where(distinct == "0", 0.0, np.nan)
    for group in group_by_pattern(cells, _DURATION):
        first, second, third = map(group.number, ("first", "second", "third"))
        if group.match["third"]:
            value = 3600 * first + 60 * second + third + group.fraction("fraction")
        else:
            size = _first_part(table, column, int((codes == group.rows[0]).argmax()))
            value = size * first + size / 60 * (second + group.fraction("fraction"))
        value = (value + DAY * group.number("days")) * (-1 if group.match["sign"] else 1)
        seconds[group.rows] = np.where((second < 60) & (third < 60), value, np.nan)
    table.refuse(
        column,
        np.isnan(seconds)[codes],
        "is not a duration. Write it like 0:04:30. For the time between two columns, set "
        'values = { start = "...", end = "..." }.',
    )
    return seconds[codes]


def _first_part(table: Table, column: str, index: int) -> int:
    if table.unit not in _TWO_PARTS:
        raise table.cell_error(
            column,
            index,
            'can be read in two ways. Set unit = "hours" if it is h:mm, or unit = "minutes" if '
            "it is m:ss.",
        )
    size, reading = _TWO_PARTS[table.unit]
    table.warn(f'read durations such as 4:30 in "{column}" as {reading}, as unit says.')
    return size
