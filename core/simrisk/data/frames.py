"""Typed cells, as DataFrames and workbooks hold them, to the text that every reader takes."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simrisk.data.table import Table, column_key
from simrisk.errors import InputError, suggest


def as_text(cell: object) -> str:
    """Write a cell so that it can be read in only one way."""
    if isinstance(cell, str):
        return cell.replace("\0", "").strip()
    if isinstance(cell, timedelta):
        minutes, micro = divmod(abs(cell) // timedelta(microseconds=1), 60_000_000)
        sign = "-" if cell < timedelta(0) else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02d}:{micro / 1e6:09.6f}"
    if isinstance(cell, bytes):
        return as_text(cell.decode(errors="replace"))
    text = str(cell).removesuffix(".0")
    # A fourth decimal keeps a stored 1.234 from looking like a grouped 1234.
    return text + "0" if text[-4:-3] == "." and text[-3:].isdecimal() else text


def positions(names: Sequence[str], columns: Sequence[str], name: str) -> list[int]:
    """Find the columns and their namesakes, and the first, in which totals are labelled."""
    keys = [column_key(each) for each in names]
    for column in columns:
        if column_key(column) not in keys:
            raise InputError(f'{name} has no column "{column}". {suggest(column, names)}')
    wanted = set(map(column_key, columns))
    return [i for i, key in enumerate(keys) if i == 0 or key in wanted]


def read_frame(frame: pd.DataFrame, name: str, columns: Sequence[str]) -> Table:
    """Read a DataFrame and its index. Rows are numbered from 0, as ``iloc`` takes them."""
    if not isinstance(frame.index, pd.RangeIndex):
        hidden = [level for level in frame.index.names if level in frame.columns]
        frame = frame.reset_index(drop=bool(hidden), allow_duplicates=True)
    names = [str(label).strip() for label in frame.columns]
    used = positions(names, columns, name)
    texts = {i: _texts(frame.iloc[:, position]) for i, position in enumerate(used)}
    return Table(name, [names[i] for i in used], pd.DataFrame(texts, dtype=object), None)


def _texts(column: "pd.Series[Any]") -> NDArray[np.object_]:
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # cells that hold lists or tables
        codes, distinct = pd.factorize(column.map(str))
    if isinstance(distinct, pd.DatetimeIndex):
        texts = _stamp_texts(distinct)
    else:
        texts = [as_text(cell) for cell in distinct.tolist()]
    return np.array([*texts, ""], dtype=object)[codes]  # a missing cell has the code -1


def _stamp_texts(stamps: pd.DatetimeIndex) -> list[str]:
    wall = stamps.tz_localize(None)
    texts: list[str] = np.datetime_as_string(wall.to_numpy(), unit="us").tolist()
    if stamps.tz is None:
        return texts
    codes, minutes = pd.factorize((wall - stamps.tz_convert(None)) // pd.Timedelta(minutes=1))
    marks = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02d}:{abs(m) % 60:02d}" for m in minutes]
    return [text + marks[code] for text, code in zip(texts, codes.tolist(), strict=True)]
