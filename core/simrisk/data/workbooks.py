"""Workbooks: xlsx, and the other formats that calamine reads."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from simrisk.data.frames import as_text
from simrisk.data.layout import HEADER_WITHIN, likeness, tabulate
from simrisk.data.limits import check_cells, check_unpacked
from simrisk.data.table import Table, listing
from simrisk.data.text import fold
from simrisk.errors import InputError, suggest

_ZIP = b"PK\x03\x04"
WORKBOOK_MARKS = (_ZIP, b"\xd0\xcf\x11\xe0")

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
_FAR_CELL = re.compile(rb"""r=["'](?:[A-Za-z]{2,7}\d|[A-Za-z]?\d{8})""")
_CELL = re.compile(rb"""r=["']([A-Za-z]{0,7})(\d{1,12})["']""")


def read_workbook(raw: bytes, name: str, columns: Sequence[str], sheet: str | None) -> Table:
    """Read the sheet that has the columns."""
    try:
        if raw.startswith(_ZIP):
            _check_size(raw, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = [
            title for title in book.sheet_names if sheet is None or fold(title) == fold(sheet)
        ]
        if not titles:
            raise InputError(f'{name} has no sheet "{sheet}". {suggest(sheet, book.sheet_names)}')
        sheets = {title: book.get_sheet_by_name(title) for title in titles}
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
    index = pd.RangeIndex(top + 2, top + 2 + len(rows))
    frame = pd.DataFrame(rows, index=index, columns=range(len(names)), dtype=object)
    return tabulate(frame, names, name, None)


def _check_size(raw: bytes, name: str) -> None:
    """Refuse a small archive that unpacks to a huge one, or has a cell in a far corner."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_unpacked(name, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            # Reading a member to its end also proves that its stated size is true.
            if not sum(bool(_FAR_CELL.search(block)) for block in _blocks(archive, member)):
                continue
            width = height = 1
            for block in _blocks(archive, member):
                cells = _CELL.findall(block)
                width = max([width, *map(_column_number, {letters for letters, _ in cells})])
                height = max([height, *(int(row) for _, row in cells)])
                check_cells(name, width * height)


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(member) as stream:
        block = b""
        while more := stream.read(2**20):
            block = block[-32:] + more
            yield block


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * int(26**i) for i, letter in enumerate(letters.upper()[::-1]))
