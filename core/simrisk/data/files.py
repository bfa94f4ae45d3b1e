"""A file or a DataFrame to a table. A file's kind is told from its content, not its name."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from simrisk.data.delimited import first_rows, read_delimited
from simrisk.data.frames import read_frame
from simrisk.data.layout import leave_out_trimmings, likely_header
from simrisk.data.parquet import is_parquet, read_parquet
from simrisk.data.table import Table, column_key
from simrisk.data.text import decode, read_bytes, without_fence
from simrisk.data.workbooks import WORKBOOK_MARKS, largest_sheet, read_workbook
from simrisk.data.xes import is_xml, read_xes, unzipped
from simrisk.errors import InputError


def read_table(
    source: Path | pd.DataFrame,
    columns: Sequence[str],
    *,
    name: str | None = None,
    sheet: str | None = None,
    words: Sequence[str] = (),
    only: bool = False,
) -> Table:
    """Read the table that has these columns.

    The column names locate the header, and with it the delimiter and the sheet. ``name`` stands
    for the file in messages. ``words`` are cell texts to expect, which help to find a code page.
    ``only`` promises that no other column will be read, which saves time and memory.
    """
    name = name or (source.name if isinstance(source, Path) else "the DataFrame")
    raw = unzipped(read_bytes(source), name) if isinstance(source, Path) else b""
    if raw.startswith(WORKBOOK_MARKS):
        table = read_workbook(raw, name, columns, sheet)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook. Remove the key sheet.")
    elif isinstance(source, pd.DataFrame):
        table = read_frame(source, name, columns)
    elif is_xml(raw):
        table = read_xes(raw, name)
    elif is_parquet(raw):
        table = read_frame(read_parquet(raw, name, columns), name, columns)
    else:
        text = without_fence(decode(raw, name, [*columns, *words])).replace("\ufeff", "")
        del raw
        table = read_delimited(text, name, columns, only=only)
    for column in columns:
        table.position(column)
    if table.frame.empty:
        raise InputError(f"{name} has a header but no rows of data.")
    leave_out_trimmings(table, columns)
    return table


def read_whole(path: Path) -> tuple[Table, str | None]:
    """Read a table whose columns are not known. Also return its sheet, if it is one of several."""
    raw, sheet = unzipped(read_bytes(path), path.name), None
    if raw.startswith(WORKBOOK_MARKS):
        sheet, rows = largest_sheet(raw, path.name)
        names = likely_header(rows)
    elif is_xml(raw):
        return read_xes(raw, path.name), None
    elif is_parquet(raw):
        names = list(map(str, read_parquet(raw, path.name, None).columns))
    else:
        names = likely_header(first_rows(without_fence(decode(raw, path.name))))
    keys = [column_key(name) for name in names]
    if not (
        named := [n for n, key in zip(names, keys, strict=True) if key and keys.count(key) == 1]
    ):
        raise InputError(f"{path.name} holds no table with named columns.")
    return read_table(path, named, sheet=sheet), sheet
