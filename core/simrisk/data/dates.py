"""Cells to moments: seconds since 1970 on the wall clock, as written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from simrisk.data.clocks import (
    CLOCK,
    COMPACT_CLOCK,
    DAY,
    clock_seconds,
    offsets_of,
    read_clocks,
    seconds_of,
)
from simrisk.data.date_forms import formatted, month_number, usual_forms
from simrisk.data.digit_patterns import group_by_pattern
from simrisk.data.table import DateOrder, Floats, Integers, Table, counted, listing

_EPOCH = date(1970, 1, 1)
_SERIAL_OF_EPOCH = 25_569
_ORDERS: tuple[DateOrder, ...] = ("ymd", "dmy", "mdy")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_STAMP = re.compile(
    rf"(?P<date>.*?)(?:(?:,? +(?:at +|- +)?|[T_]|(?<=0000):)(?=00?[:h]00|00? ?[ap]\.?m){CLOCK})?",
    re.I,
)
_COMPACT_STAMP = re.compile(rf"(?P<date>0{{8}})[T_ ]?{COMPACT_CLOCK}", re.IGNORECASE)
_COMPACT_CLOCK = re.compile(COMPACT_CLOCK, re.IGNORECASE)
_INTERVAL = re.compile(
    r"(?P<h>\d\d?)(?::?(?P<m>\d\d))?(?P<to> ?[-\u2013] ?| to )(?P<end>\d\d?(?::?\d\d)?)"
)


@dataclass(frozen=True)
class Stamps:
    """The dates and times of the kept rows."""

    days: Floats
    clocks: Floats
    """Seconds after midnight. NaN for a date with no time."""
    offsets: Floats
    """Seconds ahead of UTC. NaN where none is written."""

    @property
    def written(self) -> Floats:
        return self.days * DAY + np.nan_to_num(self.clocks)


def day_number(day: date) -> int:
    """Count the days since 1970."""
    return (day - _EPOCH).days


def day_name(day: float) -> str:
    """Write a day number as an ISO date."""
    return str(_EPOCH + timedelta(days=int(day)))


def read_stamps(table: Table, columns: Sequence[str], *, whole_hours: bool = False) -> Stamps:
    """Read one column, or a date and a clock column.

    With ``whole_hours``, a clock column may hold the hour alone, or an interval such as
    "0400 - 0500", which stands for its start.
    """
    stamps = _stamps(table, columns[0])
    if len(columns) == 1:
        return stamps
    table.refuse(
        columns[0], stamps.clocks > 0, "has a time of day already. Name this column alone."
    )
    return Stamps(stamps.days, *clock_column(table, columns[1], whole_hours=whole_hours))


def clock_column(table: Table, column: str, *, whole_hours: bool = False) -> tuple[Floats, Floats]:
    """Read the seconds after midnight and the offsets in a column of times of day."""
    codes, distinct = pd.factorize(table.cells(column))
    # Spreadsheets store a time of day as a moment on their day zero, or as a share of a day.
    cells = [cell[11:] if is_day_zero(cell) else cell for cell in distinct.tolist()]
    later = np.array(
        [int(c[8:10]) if is_day_zero(c) and c[1] == "9" else 0 for c in distinct.tolist()]
    )
    if all(re.fullmatch(r"0([.,]\d+)?|\d[.,]\d+[eE]-0\d", c) for c in cells) and (
        max(map(len, cells)) > 4
    ):
        shares = np.array([cell.replace(",", ".") for cell in cells], dtype=np.float64)
        clocks, offsets = np.rint(shares * DAY), np.full(len(cells), np.nan)
    elif len(cells[0]) in (4, 6) and all(c.isdecimal() and len(c) == len(cells[0]) for c in cells):
        clocks, offsets = read_clocks(cells, _COMPACT_CLOCK)
    else:
        if whole_hours:
            cells = [re.sub(r"^(\d{1,2})(?:[.,]0+)?$", r"\1:00", c) for c in _starts(cells)]
        clocks, offsets = read_clocks(cells)
    table.refuse(column, np.isnan(clocks)[codes], "is not a time of day. Write it like 09:30:00.")
    return (clocks + DAY * (later - later.min()))[codes], offsets[codes]


def _starts(cells: list[str]) -> list[str]:
    """Cut intervals down to their starts."""
    found = [_INTERVAL.fullmatch(cell) for cell in cells]
    # 04:00-05:00 may be a time and its offset from UTC, of which a place has at most two.
    many_ends = len({match["end"] for match in found if match}) > 2
    return [
        f"{match['h']}:{match['m'] or '00'}"
        if match and (many_ends or match["to"] != "-" or ":" not in cell)
        else cell
        for cell, match in zip(cells, found, strict=True)
    ]


def is_day_zero(cell: str) -> bool:
    """Tell whether a cell is a spreadsheet's time of day, which may be past a midnight or two."""
    return bool(re.match(r"1899-12-3|1900-01-0\d[ T]", cell))


def warn_of_bare_dates(table: Table, stamps: Stamps) -> None:
    """Warn of many dates with no time. A few are usual, as spreadsheets show midnight so."""
    if (bare := np.isnan(stamps.clocks)).any() and not bare.all():
        table.warn(
            f"read {counted(int(bare.sum()), 'date')} with no time of day as midnight "
            f"(row {listing(table.row_numbers[bare])})."
        )


def _stamps(table: Table, column: str) -> Stamps:
    if read := formatted(table, column):
        stamps = Stamps(*np.divmod(read[0], DAY), read[1])
    elif (seconds := _serial_seconds(table, column)) is not None:
        days, clocks = np.divmod(seconds[table.kept], DAY)
        stamps = Stamps(days, clocks, np.full(len(days), np.nan))
    else:
        stamps = _text_stamps(table, column)
    if (bad := np.isnan(stamps.days)).any():
        table.refuse(
            column, bad, _no_date(table, table.cells(column).iloc[bad.argmax()], bad.all())
        )
    return stamps


def _no_date(table: Table, cell: str, nor_any: np.bool_) -> str:
    if (year := re.match(r"(\d{4})-\d\d-\d\d", cell)) and not 1900 < int(year[1]) <= 2100:
        return f"has the year {year[1]}, outside 1901 to 2100. Correct the year."
    if table.date_order or not nor_any:
        order = f'in date_order = "{table.date_order}"' if table.date_order else "like the others"
        return f"is not a date {order}. Write it like 2024-01-31 09:30:00."
    if re.fullmatch(r"-?[\d.,]+", cell):
        return "is not a date. For times that are plain numbers, set cycle to a length."
    if not np.isnan(clock_seconds(cell)):
        return (
            'is a time with no date. Name the date too, as in times = ["date", "time"], or name '
            "the column of days or shifts with cycle_column."
        )
    return 'is not a date that simrisk knows. Describe it, as in time_format = "%d.%m.%Y %H:%M".'


def _text_stamps(table: Table, column: str) -> Stamps:
    cells = table.whole(column).tolist()
    cells = usual_forms(cells, cells[int(table.kept.argmax())])
    compact = re.match(r"\d{8}[T_ ]?\d{4}", cells[int(table.kept.argmax())])
    dates, codes = {"": 0}, np.zeros(len(cells), dtype=np.int64)
    clocks, offsets = np.full((2, len(cells)), np.nan)
    timed = np.zeros(len(cells), dtype=bool)
    for group in group_by_pattern(cells, _COMPACT_STAMP if compact else _STAMP):
        which, distinct = pd.factorize(group.number("date"))
        examples = np.empty(len(distinct), dtype=np.int64)
        examples[which] = np.arange(len(which))
        known = [
            dates.setdefault(group.text("date", index), len(dates)) for index in examples.tolist()
        ]
        codes[group.rows] = np.array(known)[which]
        if group.match["h"]:
            timed[group.rows] = True
            clocks[group.rows], offsets[group.rows] = seconds_of(group), offsets_of(group)
    unreadable = (timed & np.isnan(clocks))[table.kept]
    table.refuse(column, unreadable, "has no valid time of day. Write it like 09:30:00.")
    days = _days(table, column, list(dates), codes[table.kept])
    return Stamps(days, clocks[table.kept], offsets[table.kept])


def _serial_seconds(table: Table, column: str) -> Floats | None:
    """Spreadsheet day numbers, such as 45322.396, from 1982 to 2064."""
    serial = r"[345]\d{4}(?:[.,]\d+)?"
    whole = table.whole(column)
    if not re.fullmatch(serial, whole.iloc[int(table.kept.argmax())]) or table.date_order:
        return None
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
    """Read the day of each kept row, in the one order that suits all the column's ``texts``."""
    orders: Sequence[DateOrder] = (table.date_order,) if table.date_order else _ORDERS
    if all(re.match(r"\d{4}-|$", text) for text in texts):
        orders = ("ymd",)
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
    """Return the day number, or NaN if the text is no date in this order."""
    text = _WEEKDAY.sub("", text.casefold().removeprefix("'"))
    if text.isdecimal() and len(text) in (6, 8):
        sizes = [len(text) - 4 if part == "y" else 2 for part in order]
        fields = [text[: sizes[0]], text[sizes[0] : -sizes[2]], text[-sizes[2] :]]
    else:
        text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).rstrip(".日")
        fields = re.split(r"[-/., 年月]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)", text)
        fields = [field for field in fields if field not in ("de", "del", "of")]
        if len(fields) == 4 and fields[0].isalpha():  # a weekday in any language
            del fields[0]
        if len(fields) != 3:
            return np.nan
        if len(fields[0]) == 4 and fields[0].isdecimal():
            order = "ymd"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    if len(month) >= 3:
        month = month_number(month)
    if not (year + month + day).isdecimal() or len(year) not in (2, 4) or len(day) > 2:
        return np.nan
    full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    try:
        parsed = date(full_year, int(month), int(day))
    except ValueError:
        return np.nan
    return float(day_number(parsed)) if 1900 < full_year <= 2100 else np.nan
