"""What surrounds the data in a table: its header, units, empty rows and totals."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simrisk.data.table import Mask, Table, column_key, column_letters, counted, listing, shown
from simrisk.data.text import fold

HEADER_WITHIN = 50
_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|totale|totaal|totalt|sum|summe|suma|gesamt)\b.{0,30}|.{1,30} total"
)
_STATISTIC = re.compile(r"(all|average|avg|mean|median|min|minimum|max|maximum|count|std ?dev):?")
_DATUM = re.compile(
    r"[-+]?[\d.,]*\d(e[-+]?\d+)?|\d+:\d\d[\d:. ]*|.*\d+([-/.])\w+\2\d+.*|.*\d:\d\d:\d\d.*"
)
_UNIT = re.compile(
    r"[(\[]\D*[)\]]|s|secs?|seconds|mins?|minutes|h|hrs?|hours|days|[dmyhs]+([-/.: ][dmyhs]+)+"
)


def likeness(row: Sequence[str], columns: Sequence[str]) -> tuple[int, int]:
    """Score a row as the header: by the wanted names in it, then by its filled cells."""
    keys = {column_key(cell) for cell in row}
    return sum(column_key(column) in keys for column in columns), sum(map(bool, row))


def filled(frame: pd.DataFrame, position: int) -> Mask:
    """Mark the cells of a column that are not empty."""
    cells = frame[position].to_numpy()
    return cells.astype(bool) if cells.dtype == object else np.asarray(cells != b"")


def tabulate(frame: pd.DataFrame, names: list[str], name: str, delimiter: str | None) -> Table:
    """Return the table without its empty rows."""
    used = filled(frame, 0)
    for position in range(1, len(names)):
        if not used.all():
            used |= filled(frame, position)
    if len(names) == 1 and used.any():
        # In a single column, an empty line between values is a missing value.
        rows = np.flatnonzero(used)
        used[rows[0] : rows[-1]] = True
    return Table(name, names, frame if used.all() else frame[used], delimiter)


def leave_out_trimmings(table: Table, columns: Sequence[str]) -> None:
    """Leave out the rows that describe the data and are not part of them."""
    if all(re.fullmatch(r"[-=+: ]*", cell) for cell in table.row(0)) and "--" in "".join(
        table.row(0)
    ):
        table.leave_out(np.arange(len(table.frame)) == 0, "underlines the header")
    else:
        _leave_out_units(table, columns)
    _leave_out_headers(table, columns[0])
    _leave_out_totals(table)
    table.trimmings = ~table.kept


def _leave_out_units(table: Table, columns: Sequence[str]) -> None:
    if len(table.frame) < 2 or re.search(r"\d", "".join(table.row(0))):
        return
    for column in columns:
        first, second = table.whole(column).iloc[:2]
        if _UNIT.fullmatch(fold(first)) and re.search(r"\d", second):
            table.warn(f'left out row {table.row_numbers[0]} as units ("{first}" for "{column}").')
            table.leave_out(np.arange(len(table.frame)) == 0, "row of units")
            return


def _leave_out_headers(table: Table, column: str) -> None:
    """Leave out repeats of the header, which files joined end to end have."""
    cells = table.cells(column).to_numpy()
    header = table.names[table.position(column)]
    if {header}.isdisjoint(cells):
        return
    repeated = cells == header
    kept, names = np.flatnonzero(table.kept), list(map(fold, table.names))
    for index in np.flatnonzero(repeated):
        row = zip(names, map(fold, table.row(kept[index])), strict=True)
        repeated[index] = all(name.startswith(cell) and (cell or not name) for name, cell in row)
    table.leave_out(repeated, "repeats the header")


def _leave_out_totals(table: Table) -> None:
    """Drop the labelled totals and statistics under a table, and warn of any inside it."""
    kept = np.flatnonzero(table.kept)
    footer = np.zeros(len(kept), dtype=bool)
    for index in range(len(kept) - 1, max(len(kept) - 8, 1) - 1, -1):
        row = table.row(kept[index])
        position = next((i for i, cell in enumerate(row) if cell.strip()), 0)
        label = fold(row[position])
        if not (_TOTAL.fullmatch(label) or _STATISTIC.fullmatch(label)):
            break
        # A label that the column also holds further up is a category.
        cells = table.frame[position].to_numpy()
        if cells[kept[index]] in cells[: kept[index]]:
            break
        footer[index] = True
    if footer.any():
        rows = table.row_numbers[footer]
        table.leave_out(footer, "totals row")
        table.warn(f"left out {counted(len(rows), 'row')} of totals (row {listing(rows)}).")


def warn_of_subtotals(table: Table) -> None:
    """Warn if a row still kept begins with a label such as "Subtotal"."""
    first = table.frame[0].to_numpy()[table.kept].tolist()
    labels = {cell for cell in set(first) if _TOTAL.fullmatch(shown(cell).strip().casefold())}
    labelled = np.array([cell in labels for cell in first] if labels else [], dtype=bool)
    if labelled.any() and not labelled.all():
        rows, label = table.row_numbers[labelled], shown(first[int(labelled.argmax())])
        table.warn(
            f'row {listing(rows)} ("{label}") may hold totals, but was read as data. '
            "If it does, leave it out with where."
        )


def is_datum(cell: str) -> bool:
    """Tell whether a cell is a number or has a date or time in it, as no name does."""
    return bool(_DATUM.fullmatch(cell))


def letters_for(first_row: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Name the columns A, B and so on, if those are asked for and the first row holds data."""
    names = [column_letters(number) for number in range(1, len(first_row) + 1)]
    return names if {*columns} <= {*names} and any(map(is_datum, first_row)) else []


def likely_header(rows: Sequence[Sequence[str]]) -> list[str]:
    """Guess the names of a table's columns from its first rows, which may begin with a title."""
    widths = [sum(map(bool, row)) for row in rows]
    usual = sorted(filter(None, widths))[len([*filter(None, widths)]) // 2] if any(widths) else 0
    first = next((row for row, width in zip(rows, widths, strict=True) if width > 0.6 * usual), [])
    data = [cell for cell in first if is_datum(cell)]
    # Hours or years make a row of names too, but never with one twice or with decimals.
    rising = len(data) > 3 and all(re.fullmatch(r"[\d: -]+", cell) for cell in data)
    if not data or (rising and len({*data}) == len(data) and _evenly_rising(data)):
        return list(first)
    return letters_for(first, [])


def _evenly_rising(cells: Sequence[str]) -> bool:
    parts = [[*map(int, re.findall(r"\d+", cell)), 0, 0] for cell in cells]
    steps = np.diff(
        [
            60 * hours + minutes * (":" in cell)
            for cell, (hours, minutes, *_) in zip(cells, parts, strict=True)
        ]
    )
    return len({*(steps % 720).tolist()}) == 1 and bool(steps[0] % 720)
