"""Delimited text and workbooks to tables: the one place that knows how files are laid out."""

import csv
import io
import re
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from simrisk.data.table import Table, column_key, counted, listing
from simrisk.data.text import decode, fold, read_bytes
from simrisk.errors import InputError, suggest

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = ("\t", ";", ",", "|")
_NO_DELIMITER = "\x1f"
_HEADER_WITHIN = 50
_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|totale|totaal|totalt|sum|summe|suma|gesamt)\b.{0,30}|.{1,30} total"
)
_STATISTIC = re.compile(r"(average|avg|mean|median|min|minimum|max|maximum|count|std ?dev):?")


def read_table(
    path: Path,
    columns: Sequence[str],
    *,
    name: str | None = None,
    sheet: str | None = None,
    words: Sequence[str] = (),
) -> Table:
    """Read the table that has these columns.

    The column names locate the header, and with it the delimiter and the sheet. ``name`` stands
    for the file in messages. ``words`` are cell texts to expect, which help to find a code page.
    """
    name = name or path.name
    raw = read_bytes(path)
    if raw.startswith(_WORKBOOK_MARKS):
        table = _from_workbook(raw, name, columns, sheet)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook. Remove the key sheet.")
    else:
        table = _from_text(decode(raw, name, [*columns, *words]), name, columns)
    for column in columns:
        table.position(column)
    if table.frame.empty:
        raise InputError(f"{name} has a header but no rows of data.")
    _leave_out_headers(table, columns[0])
    _leave_out_totals(table)
    return table


def _likeness(row: Sequence[str], columns: Sequence[str]) -> tuple[int, int]:
    """How much a row looks like the header: the wanted names in it, then its filled cells."""
    keys = {column_key(cell) for cell in row}
    return sum(column_key(column) in keys for column in columns), sum(map(bool, row))


def _split(line: str, delimiter: str) -> list[str]:
    line = (line.strip() if delimiter == " " else line)[:100_000]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _find_header(lines: list[str], columns: Sequence[str]) -> tuple[int, str]:
    def likeness(choice: tuple[int, str]) -> tuple[int, int]:
        return _likeness(_split(lines[choice[0]], choice[1]), columns)

    def best(delimiters: Sequence[str]) -> tuple[int, str]:
        return max(((i, d) for i in range(len(lines)) for d in delimiters), key=likeness)

    delimited, spaced = best([_NO_DELIMITER, *_DELIMITERS]), best([" "])
    if any(delimiter in lines[spaced[0]] for delimiter in _DELIMITERS):
        return delimited
    return spaced if likeness(spaced)[0] > likeness(delimited)[0] else delimited


def _from_text(text: str, name: str, columns: Sequence[str]) -> Table:
    if not text.strip():
        raise InputError(f"{name} is empty.")
    lines = text.split("\n", _HEADER_WITHIN)
    top, delimiter = _find_header(lines[:_HEADER_WITHIN], columns)
    names = _split(lines[top], delimiter)
    if not _likeness(names, columns)[0]:
        # No row has a wanted name, so show the user the first that could be a header.
        widths = [len(_split(line, delimiter)) if line else 0 for line in lines[:_HEADER_WITHIN]]
        top = next(i for i, width in enumerate(widths) if width >= min(2, max(widths)))
        names = _split(lines[top], delimiter)
        if all(re.fullmatch(r"[-+\d.,:/ ]*", cell) for cell in names):
            raise InputError(f'{name} has no header. Add a first row that names "{columns[0]}".')
        raise InputError(f'{name} has no column "{columns[0]}". {suggest(columns[0], names)}')
    body = "\n".join(lines[top + 1 :])
    frame = _parse(body, delimiter, len(names), name, top + 2)
    swallowed = len(frame) < body.rstrip("\n").count("\n") + 1
    table = _tabulate(frame, names, name, delimiter)
    if swallowed:
        _warn_of_open_quotes(table, delimiter)
    return table


def _parse(body: str, delimiter: str, width: int, name: str, first_row: int) -> pd.DataFrame:
    # The parser takes its width from the first line. Spare cells let overlong rows be seen.
    ruler = delimiter.join("x" * (width + 2))
    try:
        frame = pd.read_csv(
            io.StringIO(f"{ruler}\n{body}"),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype=object,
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
    filled = frame.to_numpy() != ""
    if (overlong := filled[:, width:].any(axis=1)).any():
        raise _misshapen(name, first_row + int(overlong.argmax()), "more")
    # Between spaces, an empty cell would move the rest of its row one column to the left.
    if delimiter == " " and (short := filled[:, 0] & ~filled[:, width - 1]).any():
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


def _from_workbook(raw: bytes, name: str, columns: Sequence[str], sheet: str | None) -> Table:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = [
            title for title in book.sheet_names if sheet is None or fold(title) == fold(sheet)
        ]
        if not titles:
            raise InputError(f'{name} has no sheet "{sheet}". {suggest(sheet, book.sheet_names)}')
        grids = {t: book.get_sheet_by_name(t).to_python(skip_empty_area=False) for t in titles}
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Save it as xlsx, without a password."
        ) from error
    headers = [
        (_likeness([_as_text(cell) for cell in row], columns), title, top)
        for title, grid in grids.items()
        for top, row in enumerate(grid[:_HEADER_WITHIN])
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
    names, *rows = ([_as_text(cell) for cell in row] for row in grids[title][top:])
    index = pd.RangeIndex(top + 2, top + 2 + len(rows))
    frame = pd.DataFrame(rows, index=index, columns=range(len(names)), dtype=object)
    return _tabulate(frame, names, name, None)


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps a stored 1.234 from looking like a grouped 1234.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell).strip()


def _tabulate(frame: pd.DataFrame, names: list[str], name: str, delimiter: str | None) -> Table:
    filled = (frame.to_numpy() != "").any(axis=1)
    if len(names) == 1 and filled.any():
        # In a single column, an empty line between values is a missing value.
        rows = np.flatnonzero(filled)
        filled[rows[0] : rows[-1]] = True
    return Table(name, names, frame[filled], delimiter)


def _leave_out_headers(table: Table, column: str) -> None:
    """Files joined end to end repeat their header."""
    cells = table.cells(column)
    header = table.names[table.position(column)]
    repeated = cells.isin([header, "\ufeff" + header]).to_numpy(copy=True)
    for index in np.flatnonzero(repeated):
        repeated[index] = list(map(fold, table.frame.iloc[index])) == list(map(fold, table.names))
    table.leave_out(repeated, "repeats the header")


def _leave_out_totals(table: Table) -> None:
    """Drop the labelled totals and statistics under a table, and warn of any inside it."""
    frame = table.frame[table.kept]
    footer = np.zeros(len(frame), dtype=bool)
    start = max(len(frame) - 8, 1)
    for index in range(len(frame) - 1, start - 1, -1):
        row = frame.iloc[index].tolist()
        position = next((i for i, cell in enumerate(row) if cell.strip()), 0)
        label = fold(row[position])
        if not (_TOTAL.fullmatch(label) or _STATISTIC.fullmatch(label)):
            break
        # A label that the column also holds further up is a category.
        if (frame[position].iloc[:index] == row[position]).any():
            break
        footer[index] = True
    if footer.any():
        rows = table.row_numbers[footer]
        table.leave_out(footer, "totals row")
        table.warn(f"left out {counted(len(rows), 'row')} of totals (row {listing(rows)}).")


def warn_of_subtotals(table: Table) -> None:
    """Warn if a row still kept begins with a label such as "Subtotal"."""
    first = table.frame[0][table.kept]
    labelled = [cell for cell in first.unique() if _TOTAL.fullmatch(cell.strip().casefold())]
    if labelled and not first.isin(labelled).all():
        rows = table.row_numbers[first.isin(labelled).to_numpy()]
        table.warn(
            f'row {listing(rows)} ("{labelled[0]}") may hold totals, but was read as data. '
            "If it does, leave it out with where."
        )
