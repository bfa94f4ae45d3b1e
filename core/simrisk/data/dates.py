"""Cells to moments: seconds since 1970 on the wall clock, as written."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from simrisk.data.table import (
    Cells,
    DateOrder,
    Floats,
    Integers,
    Table,
    counted,
    listing,
    per_distinct,
)

DAY = 86_400.0
_EPOCH = date(1970, 1, 1)
_SERIAL_OF_EPOCH = 25_569
_ORDERS: tuple[DateOrder, ...] = ("ymd", "dmy", "mdy")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_STAMP = re.compile(r"^(.*?)(?:(?:,?\s+|T)(\d{1,2}:\d\d.*))?$", re.DOTALL)
_CLOCK = re.compile(
    r"(?P<h>\d{1,2})(?::(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)


def day_name(day: float) -> str:
    """A day number as an ISO date."""
    return str(_EPOCH + timedelta(days=int(day)))


def clock_seconds(text: str) -> float:
    """Seconds after midnight for "9:30", "09:30:15" or "9:30 pm"; NaN for anything else."""
    match = _CLOCK.fullmatch(text)
    if not match or not (match["m"] or match["half"]):
        return np.nan
    hour, minute = int(match["h"]), int(match["m"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return np.nan
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    total = 3600 * hour + 60 * minute + second
    return total if minute < 60 and second <= 60 and total <= DAY else np.nan


def days_and_clocks(
    table: Table, columns: Sequence[str], *, whole_hours: bool = False
) -> tuple[Floats, Floats]:
    """The day number and the seconds after midnight of each kept row.

    ``columns`` is one column, or a date and a clock column. The seconds are NaN for a date with
    no time. With ``whole_hours``, a clock column may hold the hour alone.
    """
    days, clocks = _stamps(table, columns[0])
    if len(columns) == 1:
        return days, clocks
    table.refuse(columns[0], clocks > 0, "has a time of day already. Give times this column alone.")
    cells = table.cells(columns[1])
    # Spreadsheets store a time of day as a moment on their day zero.
    cells = pd.Series([c[11:] if c.startswith("1899-12-3") else c for c in cells], dtype=object)
    if whole_hours:
        cells = cells.str.replace(r"^(\d{1,2})(?:[.,]0+)?$", r"\1:00", regex=True)
    clocks = _clocks(table, cells)
    table.refuse(columns[1], np.isnan(clocks), "is not a time of day. Write it like 09:30:00.")
    return days, clocks


def _clocks(table: Table, cells: Cells) -> Floats:
    def read(distinct: Cells) -> Floats:
        matches = (_CLOCK.fullmatch(cell) for cell in distinct)
        zones = {(match["zone"] or "").upper() for match in matches if match}
        if len(zones) > 1 or zones & {"Z", "UTC", "GMT", "+00", "+0000", "+00:00"}:
            table.warn(
                f"times marked {listing(sorted(zones - {''}))} are read as written, with no change "
                "of time zone. If that is not the local clock, convert them first."
            )
        return np.array([clock_seconds(cell) for cell in distinct], dtype=np.float64)

    return per_distinct(cells, read)


def _stamps(table: Table, column: str) -> tuple[Floats, Floats]:
    whole = table.whole(column)
    seconds = _iso_seconds(whole)
    if seconds is None:
        seconds = _serial_seconds(table, column)
    if seconds is not None:
        days, clocks = np.divmod(seconds[table.kept], DAY)
    else:
        codes, distinct = pd.factorize(whole)
        parts = pd.Series(distinct, dtype=object).str.extract(_STAMP.pattern, _STAMP.flags)
        dates, times = parts[0].fillna(""), parts[1].fillna("")
        codes = codes[table.kept]
        date_codes, date_texts = pd.factorize(dates)
        days = _days(table, column, date_texts.tolist(), date_codes[codes])
        clocks = _clocks(table, times.iloc[codes])
        unreadable = np.isnan(clocks) & (times != "").to_numpy()[codes]
        table.refuse(column, unreadable, "has no valid time of day. Write it like 09:30:00.")
    order = f' in date_order = "{table.date_order}"' if table.date_order else " like the others"
    table.refuse(
        column,
        np.isnan(days),
        f"is not a date{order}. Write it like 2024-01-31 09:30:00. For times that are plain "
        "numbers, set cycle to a length.",
    )
    return days, clocks


def _iso_seconds(cells: Cells) -> Floats | None:
    """The quick way, for a column written throughout as machines write it."""
    first = re.fullmatch(r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d(:\d\d)?(\.\d+)?", cells.iloc[0])
    if not first:
        return None
    layout = f"%Y-%m-%d{first[1]}%H:%M{':%S' if first[2] else ''}{'.%f' if first[3] else ''}"
    moments = pd.to_datetime(cells, format=layout, errors="coerce")
    if not moments.dt.year.between(1901, 2100).all():
        return None
    microseconds = moments.to_numpy().astype("datetime64[us]").astype(np.int64)
    return np.asarray(microseconds / 1e6, dtype=np.float64)


def _serial_seconds(table: Table, column: str) -> Floats | None:
    """Spreadsheet day numbers, such as 45322.396, from 1982 to 2064."""
    serial = r"[345]\d{4}(?:[.,]\d+)?"
    if not re.fullmatch(serial, table.cells(column).iloc[0]) or table.date_order:
        return None
    whole = table.whole(column)
    # 50201 may as well be 050201 with its zero lost.
    compact = (_day("0" + cell, "ymd") for cell in whole.unique() if re.fullmatch(serial, cell))
    if not any(np.isnan(day) for day in compact):
        raise table.cell_error(
            column, 0, "may be a spreadsheet day number or YYMMDD. Write it like 2024-01-31."
        )
    texts = whole.where(whole.str.fullmatch(serial), "nan").str.replace(",", ".")
    serials: Floats = texts.to_numpy(dtype=np.float64)
    return np.rint((serials - _SERIAL_OF_EPOCH) * DAY)


def _days(table: Table, column: str, texts: list[str], codes: Integers) -> Floats:
    """The day of each kept row, in the one order that suits all of the column's ``texts``."""
    orders = (table.date_order,) if table.date_order else _ORDERS
    readings = {order: np.array([_day(text, order) for text in texts]) for order in orders}
    most = max(np.isfinite(days).sum() for days in readings.values())
    readings = {o: days for o, days in readings.items() if np.isfinite(days).sum() == most}
    # A day of the month mistaken for a two-digit year scatters a few weeks over decades.
    years = {o: len({day_name(d)[:4] for d in ds[np.isfinite(ds)]}) for o, ds in readings.items()}
    readings = {
        o: days[codes] for o, days in readings.items() if years[o] <= 3 * min(years.values())
    }
    first, *others = readings.values()
    for other in others:
        if (differs := (first != other) & np.isfinite(first) & np.isfinite(other)).any():
            index = int(differs.argmax())
            choices = " or ".join(
                f'date_order = "{order}" for {day_name(days[index])}'
                for order, days in readings.items()
                if np.isfinite(days[index])
            )
            raise table.cell_error(
                column,
                index,
                f"can be read in more than one order, and the column's {counted(most, 'date')} "
                f"cannot settle it. Set {choices}.",
            )
    return first


def _day(text: str, order: str) -> float:
    """The day number, or NaN if the text is no date in this order."""
    text = _WEEKDAY.sub("", text.casefold())
    if text.isdecimal() and len(text) in (6, 8):
        sizes = [len(text) - 4 if part == "y" else 2 for part in order]
        fields = [text[: sizes[0]], text[sizes[0] : -sizes[2]], text[-sizes[2] :]]
    else:
        fields = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).rstrip("."))
        if len(fields) != 3:
            return np.nan
        if len(fields[0]) == 4 and fields[0].isdecimal():
            order = "ymd"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    if len(month) >= 3:
        month = next((str(i) for i, name in enumerate(_MONTHS, 1) if name.startswith(month)), "")
    if not (year + month + day).isdecimal() or len(year) not in (2, 4) or len(day) > 2:
        return np.nan
    full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    try:
        parsed = date(full_year, int(month), int(day))
    except ValueError:
        return np.nan
    return float((parsed - _EPOCH).days) if 1900 < full_year <= 2100 else np.nan
