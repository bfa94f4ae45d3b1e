"""A table of text cells that remembers which rows were left out, and why."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simrisk.data.text import fold
from simrisk.errors import InputError, suggest

Cells: TypeAlias = "pd.Series[str]"
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Days = NDArray[Any]
"""Dates, or the labels that a table gives its cycles."""
Decimal = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]

_BLANKS = {"", "-", "--", "\u2013", "\u2014", ".", "?", "\\N", "NaN", "NaT", "<NA>"} | {
    form
    for word in ("na", "n/a", "#n/a", "n.a.", "nan", "null", "none")
    for form in (word, word.upper(), word.title())
}


def per_distinct(cells: Cells, read: Callable[[Cells], Floats]) -> Floats:
    """Read each distinct text once. Logs repeat their dates, clock times and durations."""
    codes, distinct = pd.factorize(cells)
    return read(pd.Series(distinct, dtype=object))[codes]


def shown(cell: str | bytes) -> str:
    """Return a cell of any column as text."""
    return cell if isinstance(cell, str) else cell.decode(errors="ignore")


def is_blank(cells: Cells) -> Mask:
    """Mark the cells that are empty or hold a usual mark for a missing value."""
    if _BLANKS.isdisjoint(cells.to_numpy()):
        return np.zeros(len(cells), dtype=bool)
    return np.fromiter(map(_BLANKS.__contains__, cells.to_numpy()), dtype=bool)


def is_unlabelled(cells: Cells) -> Mask:
    """Mark the blanks among ids or classes. Among codes such as MZ and NB, NA is one more."""
    blank = is_blank(cells)
    if blank.any() and any(re.fullmatch("[A-Z]{2}", cell) for cell in cells[~blank].unique()):
        return blank & (cells != "NA").to_numpy()
    return blank


def column_letters(number: int) -> str:
    """Name a column as a spreadsheet does, counting from 1."""
    return column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def listing(items: Iterable[object], most: int = 5) -> str:
    """List the first few items, for a message."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")


def counted(number: int, noun: str) -> str:
    """Write a count with its noun, such as "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def column_key(name: str) -> str:
    """Return what two spellings of one column name have in common."""
    key = fold(name).replace(" ", "").replace("_", "")
    # A workbook shows 9:00 in a header that it stores as 09:00:00.
    clock = re.fullmatch(r"0?(\d+:\d\d)(:00)?", key)
    return clock[1] if clock else key


class BlankRows(str):
    """A warning of rows that were left out for a blank cell."""

    rows: Hashable
    """The same for the same rows of one file and sheet, whichever column was blank."""


@dataclass
class Table:
    """The data rows of one file, narrowed step by step to those that an input uses."""

    file: str
    names: list[str]
    frame: pd.DataFrame
    """Text cells, or their first bytes in a column that nobody asked for (see `shown`). The index
    holds row numbers as a spreadsheet shows them."""
    delimiter: str | None
    """None unless the table was text."""
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    empty_intervals: Literal["skip", "zero"] | None = None
    """What it means that an interval of a counted cycle has no row."""
    zone: ZoneInfo | None = None
    unit: str | None = None
    """Of the numbers, and of the first part of a duration such as 4:30."""
    time_format: str | None = None
    guesses_cycles: bool = True
    """Whether to work out which empty cycles were watched, and where unlabelled ones begin."""
    has_guessed_cycles: bool = False
    """Whether that has made a difference."""
    filtered: bool = False
    """Whether ``where`` or ``exclude`` has left out any row."""
    sheet: str = ""
    without_blanks: str = "The fit assumes they are like the rest."
    """What follows from leaving out the rows that have a blank."""
    left_out: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.kept: Mask = np.ones(len(self.frame), dtype=bool)
        self.trimmings: Mask = ~self.kept
        """The rows that only describe the data, such as totals."""
        self._stripped: dict[int, Cells] = {}

    def copy(self) -> "Table":
        """Return a table with the same rows kept, which can be narrowed apart from this one."""
        other = replace(self, left_out=self.left_out.copy(), warnings=self.warnings.copy())
        other.kept, other._stripped = self.kept.copy(), self._stripped
        other.trimmings = self.trimmings
        return other

    def spread(self, marks: Mask) -> Mask:
        """Turn a mask of the kept rows into one of all rows, which outlasts further narrowing."""
        whole = np.zeros_like(self.kept)
        whole[self.kept] = marks
        return whole

    @property
    def row_numbers(self) -> Integers:
        """The numbers of the rows still kept."""
        return self.frame.index.to_numpy(dtype=np.int64)[self.kept]

    def row(self, index: int) -> list[str]:
        """Return the cells at a position among all rows."""
        return [shown(self.frame[column].iat[index]) for column in self.frame]

    def position(self, column: str) -> int:
        """Find a column. Letter case and spacing matter only between namesakes."""
        found = [i for i, name in enumerate(self.names) if name == column] or [
            i for i, name in enumerate(self.names) if column_key(name) == column_key(column)
        ]
        if not found:
            known = suggest(column, filter(None, self.names))
            raise InputError(f'{self.file} has no column "{column}". {known}')
        if len(found) > 1:
            raise InputError(
                f'{self.file} has {len(found)} columns named "{column}". Rename all but one.'
            )
        return found[0]

    def whole(self, column: str) -> Cells:
        """Return a column with the rows left out too: they are evidence of how it is written."""
        position = self.position(column)
        if position not in self._stripped:
            texts = np.fromiter(
                map(str.strip, self.frame[position].to_numpy()), object, len(self.frame)
            )
            self._stripped[position] = pd.Series(
                texts, index=self.frame.index, dtype=object, copy=False
            )
        return self._stripped[position]

    def add_column(self, name: str, cells: Iterable[str]) -> None:
        """Add a column, given its cells in the rows still kept."""
        column = np.full(len(self.frame), "", dtype=object)
        column[self.kept] = list(cells)
        self.frame = self.frame.copy(deep=False)
        self.frame[len(self.names)] = pd.Series(column, self.frame.index, dtype=object)
        self.names = [*self.names, name]
        self._stripped = dict(self._stripped)  # a copy may add another column in the same place

    def cells(self, column: str) -> Cells:
        """Return a column, in the rows still kept."""
        return self.whole(column) if self.kept.all() else self.whole(column)[self.kept]

    def leave_out(self, unwanted: Mask, reason: str, advice: str = "") -> None:
        """Drop some of the kept rows. ``advice`` ends the error raised if none remains."""
        if not unwanted.any():
            return
        if unwanted.all():
            raise InputError(
                f"{self.file}: no rows are left; the last {counted(len(unwanted), 'row')} went "
                f"for this reason: {reason}. {advice}".strip()
            )
        self.left_out[reason] += int(unwanted.sum())
        self.kept[np.flatnonzero(self.kept)[unwanted]] = False

    def leave_out_blanks(self, column: str, *, labels: bool = False) -> None:
        """Drop the rows with nothing in this column, and warn of it."""
        blank = (is_unlabelled if labels else is_blank)(self.cells(column))
        if blank.any():
            rows = self.row_numbers[blank]
            self.leave_out(blank, f"{column} is blank or NA", "Name a column that has values.")
            warning = BlankRows(
                f'{self.file}: left out {counted(len(rows), "row")} where "{column}" is blank or '
                f"NA (row {listing(rows)}). {self.without_blanks}"
            )
            warning.rows = self.file, self.sheet, hashlib.sha256(rows.tobytes()).digest()
            if warning not in self.warnings:
                self.warnings.append(warning)

    def warn(self, doubt: str) -> None:
        """Record a doubt about this file, once."""
        if (message := f"{self.file}: {doubt}") not in self.warnings:
            self.warnings.append(message)

    def cell_error(self, column: str, index: int, problem: str) -> InputError:
        """Make an error about a cell, given its position among the kept rows."""
        cell = self.cells(column).iloc[index]
        shown = cell if len(cell) <= 60 else cell[:60] + "..."
        return InputError(
            f'{self.file}, row {self.row_numbers[index]}, column "{column}": "{shown}" {problem}'
        )

    def refuse(self, column: str, bad: Mask, problem: str) -> None:
        """Raise an error about the first bad cell among the kept rows, if there is one."""
        if bad.any():
            others = int(bad.sum()) - 1
            more = f" The same goes for {counted(others, 'more row')}." if others else ""
            raise self.cell_error(column, int(bad.argmax()), problem + more)
