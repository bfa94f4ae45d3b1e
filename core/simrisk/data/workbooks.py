"""Workbooks: xlsx, and the other formats that calamine reads."""

import io
import zipfile
import zlib
from collections.abc import Sequence

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from simrisk.data.frames import as_text
from simrisk.data.layout import HEADER_WITHIN, likeness, tabulate
from simrisk.data.sparse_sheets import closed_up
from simrisk.data.table import Table, listing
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


def read_workbook(raw: bytes, name: str, columns: Sequence[str], sheet: str | None) -> Table:
    """Read the sheet that has the columns."""
    try:
        raw, numbers = closed_up(raw, name) if raw.startswith(_ZIP) else (raw, [])
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = [
            title for title in book.sheet_names if sheet is None or fold(title) == fold(sheet)
        ]
        if not titles:
            raise InputError(f'{name} has no sheet "{sheet}". {suggest(sheet, book.sheet_names)}')
        sheets = {title: book.get_sheet_by_name(title) for title in titles}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Save it as xlsx, without a password."
        ) from error
    headers = [
        (likeness([as_text(cell) for cell in row], columns), title, top)
        for title, each in sheets.items()
        for top, row in enumerate(each.to_python(skip_empty_area=False, nrows=HEADER_WITHIN))
    ]
    if not headers:
        raise InputError(f"{name} is empty.")
    suitable = dict.fromkeys(title for (found, _), title, _ in headers if found == len(columns))
    if len(suitable) > 1:
        raise InputError(
            f"{name} has these columns on several sheets: {listing(suitable, 12)}. "
            f'Choose one, as in sheet = "{next(iter(suitable))}".'
        )
    _, title, top = max(headers, key=lambda header: header[0])
    grid = sheets[title].to_python(skip_empty_area=False)
    names, *rows = ([as_text(cell) for cell in row] for row in grid[top:])
    index = (numbers or range(1, len(grid) + 1))[top + 1 : len(grid)]
    frame = pd.DataFrame(rows, index=index, columns=range(len(names)), dtype=object)
    return tabulate(frame, names, name, None)
