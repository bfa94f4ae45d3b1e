"""A file or a DataFrame to a table. A file's kind is told from its content, not its name."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from simrisk.data.delimited import read_delimited
from simrisk.data.frames import read_frame
from simrisk.data.layout import leave_out_trimmings
from simrisk.data.parquet import is_parquet, read_parquet
from simrisk.data.table import Table
from simrisk.data.text import decode, read_bytes, without_fence
from simrisk.data.workbooks import WORKBOOK_MARKS, read_workbook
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
    raw = read_bytes(source) if isinstance(source, Path) else b""
    if raw.startswith(WORKBOOK_MARKS):
        table = read_workbook(raw, name, columns, sheet)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook. Remove the key sheet.")
    elif isinstance(source, pd.DataFrame):
        table = read_frame(source, name, columns)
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
