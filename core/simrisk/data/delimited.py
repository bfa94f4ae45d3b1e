"""Delimited text, and columns between spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import pandas as pd

from simrisk.data.layout import (
    HEADER_WITHIN,
    filled,
    letters_for,
    likely_header,
    likeness,
    tabulate,
)
from simrisk.data.limits import check_cells
from simrisk.data.table import Table, column_key
from simrisk.errors import InputError, suggest

_DELIMITERS = ("\t", ";", ",", "|")
_NO_DELIMITER = "\x1f"
_LINE = re.compile(r"(.*)\n?")
_OPEN_CELL = re.compile(r'(^|[,;\t|])"[^"]*$')
_MOST_WRAPS = 30
_BLOCK = 2**22


def _split(line: str, delimiter: str) -> list[str]:
    line = (line.strip() if delimiter == " " else line)[:100_000]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a line break within quotes that another delimiter would open
        cells = [line]
    return [cell.strip().replace("\n", " ") for cell in cells]


def _find_header(lines: list[str], columns: Sequence[str]) -> tuple[int, str]:
    def score(choice: tuple[int, str]) -> tuple[int, int]:
        return likeness(_split(lines[choice[0]], choice[1]), columns)

    def best(delimiters: Sequence[str]) -> tuple[int, str]:
        return max(((i, d) for i in range(len(lines)) for d in delimiters), key=score)

    delimited, spaced = best([_NO_DELIMITER, *_DELIMITERS]), best([" "])
    if any(delimiter in lines[spaced[0]] for delimiter in _DELIMITERS):
        return delimited
    return spaced if score(spaced)[0] > score(delimited)[0] else delimited


def _first_lines(text: str) -> list[str]:
    """Return the first rows. A quoted cell may run over a few lines, as a wrapped name does."""
    lines = [line[1] for line in islice(_LINE.finditer(text), HEADER_WITHIN)]
    rows: list[str] = []
    while lines:
        open_ = _OPEN_CELL.search(lines[0][-1000:]) and lines[0].count('"') % 2
        ends = (n for n in range(2, _MOST_WRAPS) if not "".join(lines[:n]).count('"') % 2)
        count = next(ends, 1) if open_ else 1
        rows.append("\n".join(lines[:count]))
        del lines[:count]
    return rows


def _usual_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter that cuts most lines into one number of cells, above one."""
    filled_lines = [line for line in lines if line.strip()]

    def agreement(delimiter: str) -> int:
        widths = Counter(len(_split(line, delimiter)) for line in filled_lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    if 2 * agreement(best := max(_DELIMITERS, key=agreement)) > len(filled_lines):
        # A single column with decimal commas has no comma in its name.
        return (
            best
            if agreement(best) == len(filled_lines) or not _is_one_column(filled_lines)
            else _NO_DELIMITER
        )
    spaced = agreement(" ") == len(filled_lines) and not re.match(r"\S+ \d+:\d\d\S*$", lines[0])
    return (
        " " if spaced and not re.search(r"\d[-/.]\d+ \d+:\d", filled_lines[-1]) else _NO_DELIMITER
    )


def _is_one_column(lines: Sequence[str]) -> bool:
    return "," not in lines[0] and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines[1:])


def first_rows(text: str) -> list[list[str]]:
    """Cut the first lines into cells, with no names to go by."""
    lines = _first_lines(text)
    if not any(line.strip() for line in lines):
        return []
    delimiter = _usual_delimiter(lines)
    return [_split(line, delimiter) for line in lines]


def read_delimited(text: str, name: str, columns: Sequence[str], *, only: bool) -> Table:
    """Read text, taking as header and delimiter those that show most of the columns."""
    if not text or text.isspace():
        raise InputError(f"{name} is empty.")
    lines = _first_lines(text)
    top, delimiter = _find_header(lines, columns)
    names = _split(lines[top], delimiter)
    if not likeness(names, columns)[0]:
        delimiter = _usual_delimiter(lines)
        top = next(i for i, line in enumerate(lines) if line.strip() or i == len(lines) - 1)
        if names := letters_for(_split(lines[top], delimiter), columns):
            top -= 1
    if not likeness(names, columns)[0]:
        # No row has a wanted name, so show the user the first that could be a header.
        widths = [len(_split(line, delimiter)) if line else 0 for line in lines]
        top = next(i for i, width in enumerate(widths) if width >= min(2, max(widths)))
        names = _split(lines[top], delimiter)
        if likely_header([_split(line, delimiter) for line in lines])[:1] == ["A"] != names[:1]:
            raise InputError(
                f'{name} has no header. Name its columns by letter, as "A" for the first, or add a '
                f'first row that names "{columns[0]}".'
            )
        raise InputError(f'{name} has no column "{columns[0]}". {suggest(columns[0], names)}')
    start = sum(len(line) + 1 for line in lines[: top + 1])
    if start >= len(text):
        raise InputError(f"{name} has a header but no rows of data.")
    rows = text.count("\n", start) + (not text.endswith("\n"))
    check_cells(name, rows * len(names))
    wanted = set(map(column_key, columns))
    whole = [not only or column_key(each) in wanted for each in names]
    # Blocks are quicker and take less memory. They will do if each line is one sound row.
    with suppress(InputError):
        frame = pd.concat(_parse(each, delimiter, whole, name, 0) for each in _blocks(text, start))
        if len(frame) == rows:
            frame.index = pd.RangeIndex(top + 2, top + 2 + rows)
            return tabulate(frame, names, name, delimiter)
    frame = _parse(text[start:], delimiter, [True] * len(names), name, top + 2)
    table = tabulate(frame, names, name, delimiter)
    if len(frame) < rows:
        _warn_of_open_quotes(table, delimiter)
    return table


def _blocks(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield text[start:end]
        start = end


def _parse(body: str, delimiter: str, whole: list[bool], name: str, first_row: int) -> pd.DataFrame:
    """Parse the rows. A column not wanted ``whole`` keeps enough for a label or decimal mark."""
    width = len(whole)
    kinds = ["O" if w else "S16" if i else "S32" for i, w in enumerate(whole)] + ["S1"] * 2
    # The parser takes its width from the first line. Spare cells let overlong rows be seen.
    ruler = delimiter.join("x" * (width + 2))
    try:
        frame = pd.read_csv(
            io.BytesIO(f"{ruler}\n{body}".encode()),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype=dict(enumerate(map(np.dtype, kinds))),
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        if long := re.search(r"fields in line (\d+)", str(error)):
            raise _misshapen(name, first_row + int(long[1]) - 2, "more") from error
        start = re.search(r"starting at row (\d+)", str(error))
        place = f"{name}, row {first_row + int(start[1]) - 1}" if start else name
        raise InputError(f'{place}: a quotation mark (") is never closed. Remove it.') from error
    frame.index = pd.RangeIndex(first_row, first_row + len(frame))
    if (overlong := filled(frame, width) | filled(frame, width + 1)).any():
        raise _misshapen(name, first_row + int(overlong.argmax()), "more")
    # Between spaces, an empty cell would move the rest of its row one column to the left.
    if delimiter == " " and (short := filled(frame, 0) & ~filled(frame, width - 1)).any():
        raise _misshapen(name, first_row + int(short.argmax()), "fewer")
    return frame.iloc[:, :width]


def _misshapen(name: str, row: int, comparison: str) -> InputError:
    return InputError(
        f"{name}, row {row} has {comparison} cells than the header. Give each column a name and "
        "each row one cell per column, with quotes around any cell that holds the delimiter."
    )


def _warn_of_open_quotes(table: Table, delimiter: str) -> None:
    for row, *cells in table.frame.itertuples(name=None):
        if any("\n" in cell and cell.count(delimiter) >= len(table.names) - 1 for cell in cells):
            table.warn(
                f"a quoted cell in row {row} runs over several lines that look like rows. If its "
                "quotation mark is a stray one, remove it: those rows were not read."
            )
            return
