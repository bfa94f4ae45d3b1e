"""Workbooks: xlsx, and the other formats that calamine reads."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence

import pandas as pd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from simrisk.data.frames import as_text
from simrisk.data.layout import HEADER_WITHIN, letters_for, likeness, tabulate
from simrisk.data.sparse_sheets import closed_up
from simrisk.data.table import Table, column_key, listing
from simrisk.data.text import fold
from simrisk.errors import InputError, suggest

_ZIP = b"PK\x03\x04"
WORKBOOK_MARKS = (_ZIP, b"\xd0\xcf\x11\xe0")

_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
    OSError,
)


def _sheets(raw: bytes, name: str, sheet: str | None) -> tuple[dict[str, CalamineSheet], list[int]]:
    """Open the sheets, and return the numbers of their rows if any have moved."""
    try:
        raw, numbers = closed_up(raw, name) if raw.startswith(_ZIP) else (raw, [])
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = [
            title for title in book.sheet_names if sheet is None or fold(title) == fold(sheet)
        ]
        if not titles:
            raise InputError(f'{name} has no sheet "{sheet}". {suggest(sheet, book.sheet_names)}')
        return {title: book.get_sheet_by_name(title) for title in titles}, numbers
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Save it as xlsx, without a password."
        ) from error


def _first_rows(sheet: CalamineSheet) -> list[list[str]]:
    rows = sheet.to_python(skip_empty_area=False, nrows=HEADER_WITHIN)
    return [[as_text(cell).replace("\n", " ") for cell in row] for row in rows]


def largest_sheet(raw: bytes, name: str) -> tuple[str | None, list[list[str]]]:
    """Return the longest sheet's title, if there are several, and its first rows."""
    sheets = _sheets(raw, name, None)[0]
    title = max(sheets, key=lambda each: sheets[each].height)
    return title if len(sheets) > 1 else None, _first_rows(sheets[title])


def read_workbook(raw: bytes, name: str, columns: Sequence[str], sheet: str | None) -> Table:
    """Read the sheet that has the columns."""
    sheets, numbers = _sheets(raw, name, sheet)
    headers = [
        (likeness(row, columns), title, top, row)
        for title, each in sheets.items()
        for top, row in enumerate(_first_rows(each))
        if any(row)
    ]
    if not headers:
        raise InputError(f"{name} is empty.")
    suitable = dict.fromkeys(title for (found, _), title, *_ in headers if found == len(columns))
    if len(suitable) > 1:
        raise InputError(
            f"{name} has these columns on several sheets: {listing(suitable, 12)}. "
            f'Choose one, as in sheet = "{next(iter(suitable))}".'
        )
    (found, _), title, top, names = max(headers, key=lambda header: header[0])
    if not found and (letters := letters_for(headers[0][3], columns)):
        title, top, names = headers[0][1], headers[0][2] - 1, letters
    grid = sheets[title].to_python(skip_empty_area=False)
    rows = [[as_text(cell) for cell in row] for row in grid[top + 1 :]]
    index = (numbers or range(1, len(grid) + 1))[top + 1 : len(grid)]
    frame = pd.DataFrame(rows, index=index, columns=range(len(names)), dtype=object)
    table = tabulate(frame, names, name, None)
    table.sheet = title
    _fill_merged(table, sheets[title], frame.index, top + 1, columns)
    return table


def _fill_merged(
    table: Table, sheet: CalamineSheet, numbers: "pd.Index[int]", first: int, used: Sequence[str]
) -> None:
    """Give every row of a merged cell its value, which the file has in the top one alone."""
    wanted, filled = set(map(column_key, used)), {}
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        if first <= top < bottom and top - first < len(numbers) and column < len(table.names):
            if column not in filled:
                filled[column] = table.frame[column].to_numpy(copy=True)
            cells = filled[column]
            rows = numbers[top - first], numbers[min(bottom - first, len(numbers) - 1)] + 1
            start, end = table.frame.index.searchsorted(list(rows)).tolist()
            if start < end and table.frame.index[start] == rows[0]:
                cells[start:end] = cells[start]
                is_number = re.fullmatch(r"-?\d+\.\d+", cells[start])
                if is_number and end - start > 1 and column_key(table.names[column]) in wanted:
                    name = table.names[column]
                    table.warn(f'read each merged cell of "{name}" once for each of its rows.')
    for column, cells in filled.items():
        table.frame[column] = pd.Series(cells, table.frame.index, dtype=object)
