"""Preparing xlsx for calamine, which holds every cell of a sheet's span and hides errors."""

import io
import re
import zipfile
from collections.abc import Iterator

from simrisk.data.limits import check_cells, check_unpacked
from simrisk.data.table import column_letters
from simrisk.errors import InputError

_ROOMY = 2_000_000  # cells that cost little, however few are filled
_EMPTY_FOR_EACH = 20
_FAR = re.compile(rb"""r=["'](?:[A-Za-z]{2,7}\d|[A-Za-z]?\d{6})""")
_PLACE = re.compile(
    rb"""(?:(?<=\sr=["'])|(?<=<mergeCell ref=")|(?<=\d:)(?=[A-Z]+\d+"))"""
    rb"""([A-Za-z]{0,7})(\d{1,12})(?=["':])"""
)
_ERROR = re.compile(rb"""(?<=\st=["'])e(?=["'])""")


def closed_up(raw: bytes, name: str) -> tuple[bytes, list[int]]:
    """Return a workbook with no wide gaps, and the first number of each row if any has moved.

    One empty row is kept of each gap, since it parts a table from the notes under it.
    """
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_unpacked(name, sum(member.file_size for member in archive.infolist()))
        # Reading a member to its end also proves that its stated size is true.
        far = [
            m for m in archive.infolist() if sum(bool(_FAR.search(b)) for b in _blocks(archive, m))
        ]
        places = {member: _places(archive, member) for member in far}
        sparse = False
        for columns, rows, cells in places.values():
            span = max(columns, default=0) * max(rows, default=0)
            sparse |= span > _room(cells)
            check_cells(name, min(span, _room(cells)))
        if not sparse:
            return _with_errors_as_text(archive) or raw, []
        # Rows move alike in all sheets, so that one list can number them again.
        places |= {m: _places(archive, m) for m in archive.infolist() if m not in places}
        used = set().union(*(rows for _, rows, _ in places.values()))
        numbers = sorted(used | {row + 1 for row in used} | set(range(1, 101)))
        new_rows = {row: new for new, row in enumerate(numbers, 1)}
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as out:
            for member, (columns, rows, cells) in places.items():
                if len(columns) * new_rows.get(max(rows, default=0), 0) > _room(cells):
                    raise InputError(
                        f"{name} has {cells:,} cells scattered over {len(rows):,} rows and "
                        f"{len(columns):,} columns. Copy the table alone to a new workbook."
                    )
                out.writestr(member.filename, _moved(archive.read(member), columns, new_rows))
    return packed.getvalue(), numbers


def _with_errors_as_text(archive: zipfile.ZipFile) -> bytes | None:
    """Make cells such as #DIV/0! text, if there are any."""
    sheets = [member for member in archive.infolist() if "sheet" in member.filename.lower()]
    if not any(b't="e"' in b or b"t='e'" in b for each in sheets for b in _blocks(archive, each)):
        return None
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as out:
        for member in archive.infolist():
            content = archive.read(member)
            out.writestr(
                member.filename, _ERROR.sub(b"str", content) if member in sheets else content
            )
    return packed.getvalue()


def _room(cells: int) -> int:
    return max(_ROOMY, _EMPTY_FOR_EACH * cells)


def _places(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[set[int], set[int], int]:
    """Return the columns and rows that a member names, and about how many cells."""
    columns, rows, cells = set(), set(), 0
    for block in _blocks(archive, member):
        found = _PLACE.findall(block)
        columns |= {_column_number(letters) for letters in {each for each, _ in found} if letters}
        rows |= {int(row) for _, row in found}
        cells += len(found)
    return columns, rows, cells


def _moved(xml: bytes, columns: set[int], rows: dict[int, int]) -> bytes:
    letters = {old: column_letters(new).encode() for new, old in enumerate(sorted(columns), 1)} | {
        0: b""
    }
    return _PLACE.sub(
        lambda at: b"%s%d" % (letters[_column_number(at[1])], rows[int(at[2])]),
        re.sub(rb"<(\w+:)?dimension [^>]*/>", b"", _ERROR.sub(b"str", xml)),
    )


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(member) as stream:
        block = b""
        while more := stream.read(2**20):
            block = block[-32:] + more
            yield block


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * int(26**i) for i, letter in enumerate(letters.upper()[::-1]))
