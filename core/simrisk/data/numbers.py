"""Cells to numbers, with the decimal mark decided from the whole column."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from simrisk.data.table import Cells, Decimal, Floats, Table, per_distinct, shown

_GAPS = " '\u2019\u00a0\u202f\u2009"
_FULL_WIDTH = {0xFEE0 + ord(character): character for character in "0123456789+-.,"}
_EITHER = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+)"
    return re.compile(rf"[-+\u2212]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("\u2212", "-", "," + _GAPS),
    ",": str.maketrans("\u2212,", "-.", "." + _GAPS),
}


def numbers(table: Table, column: str) -> Floats:
    """Read the numbers in the kept rows. Any other cell is an error."""
    values = numbers_or_nan(table, column)
    if (bad := np.isnan(values)).any():
        cell = table.cells(column).iloc[int(bad.argmax())]
        if any(pattern.fullmatch(cell) for pattern in _NUMBER.values()):
            fix = "Its decimal mark or size does not suit this column. Write all cells one way."
        elif re.fullmatch(r"[\d.,]+ ?[a-zA-Z]+\.?", cell):
            fix = "Remove the unit from the cells, and name it with the key unit."
        elif re.fullmatch(r"\d+(:\d\d){1,2}([.,]\d+)?", cell):
            fix = "Write all cells one way: as numbers, or as durations such as 0:04:30."
        elif bad.all():
            fix = 'Nor is any other. If they are categories, set fit = "categorical".'
        else:
            fix = "Correct the cell, or leave its row out with where."
        table.refuse(column, bad, f"is not a number. {fix}")
    return values


def numbers_or_nan(table: Table, column: str) -> Floats:
    """Read the numbers in the kept rows, with NaN for any other cell."""
    mark = table.decimal or _decimal_mark(table, column)
    number, plain = _NUMBER[mark], _PLAIN[mark]

    def read(cells: Cells) -> Floats:
        narrow = (
            cell if cell.isascii() else cell.translate(_FULL_WIDTH) for cell in cells.tolist()
        )
        texts = [cell.translate(plain) if number.fullmatch(cell) else "nan" for cell in narrow]
        values = np.array(texts, dtype=np.float64)
        return np.where(np.isfinite(values), values, np.nan)

    return per_distinct(table.cells(column), read)


def settle_counts(table: Table, columns: Sequence[str]) -> None:
    """Among counts in the hundreds, 1,351 is a larger count and not an average near 1."""
    cells = [cell for column in columns for cell in table.whole(column).unique()]
    doubtful = [cell for cell in cells if _EITHER.fullmatch(cell) and cell[0].isdecimal()]
    marks = {cell[-4] for cell in doubtful}
    if table.decimal or table.delimiter is None or len(marks) != 1 or _evident_marks(cells):
        return
    whole = max((int(cell) for cell in cells if cell.isdecimal() and len(cell) == 3), default=0)
    if whole > 2 * max(int(cell[:-4]) for cell in doubtful):
        table.decimal = "." if marks == {","} else ","


def _evident_marks(cells: Iterable[str]) -> list[Decimal]:
    """Return the decimal mark of each cell that can be read in only one way."""
    return [
        "." if point else ","
        for cell in cells
        if ("." in cell or "," in cell)
        and (point := bool(_NUMBER["."].fullmatch(cell))) != bool(_NUMBER[","].fullmatch(cell))
    ]


def _decimal_mark(table: Table, column: str) -> Decimal:
    distinct = table.whole(column).unique().tolist()
    if marks := _evident_marks(distinct):
        return "." if 2 * marks.count(".") >= len(marks) else ","
    doubtful = [cell for cell in distinct if _EITHER.fullmatch(cell)]
    unsure = table.cells(column).isin(doubtful).to_numpy()
    if not unsure.any():
        return "."
    # A workbook's stored numbers say nothing about how its text cells were typed.
    if table.delimiter is not None:
        others = map(shown, pd.unique(table.frame.head(1000).to_numpy(dtype=object).ravel()))
        if len(elsewhere := set(_evident_marks(cell.strip() for cell in others))) == 1:
            return elsewhere.pop()
    if not any("," in cell for cell in doubtful):
        beside_whole_numbers = any(cell.isdigit() for cell in distinct)
        if table.delimiter == "," or (table.delimiter != ";" and not beside_whole_numbers):
            return "."
    raise table.cell_error(
        column,
        int(unsure.argmax()),
        "may have decimals or a thousands separator, and no other cell settles it. "
        'Name the decimal mark: decimal = "." or decimal = ",".',
    )
