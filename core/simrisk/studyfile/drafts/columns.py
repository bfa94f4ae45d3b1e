"""What each column of an unknown table holds, as the study file's own readers see it."""

import re
import textwrap
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from simrisk.data.clocks import DAY
from simrisk.data.date_forms import is_unix
from simrisk.data.dates import clock_column, day_name, read_stamps
from simrisk.data.durations import as_seconds
from simrisk.data.numbers import numbers_or_nan
from simrisk.data.table import DateOrder, Floats, Mask, Table, column_key, is_blank, listing
from simrisk.data.values import unit_in_name
from simrisk.errors import InputError

Kind = Literal["moments", "dates", "clocks", "spans", "numbers", "text", "empty"]
_FEW_CLASSES = 30
_FLAGS = (["0", "1"], ["false", "true"], ["no", "yes"], ["n", "y"])
_INTERVAL = r"(\d?\d:\d\d|\d{4})( ?[-\u2013] ?| to )(\d?\d:\d\d|\d{4})"
_EDGES = {"start", "started", "begin", "began", "end", "ended"}  # "service_start" is no duration
_OF_TIME = {"date", "datum", "fecha", "day", "time", "timestamp", "datetime", "ts", "epoch", "at"}
DURATION_WORDS = {
    *("duration", "tripduration", "stay", "los", "wait", "waiting", "service", "talk", "handle"),
    *("elapsed", "lifetime", "seconds", "secs", "sec", "minutes", "mins", "min", "hours", "hrs"),
    *("days", "time", "dauer", "duree", "interarrival", "gap", "ttf", "repair", "cycles"),
}


def words(name: str) -> list[str]:
    """Split a name such as "StartTime" or "start_time" into lower-case words."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    joined = r"\b(start|stop|end|pickup|dropoff|in|out|admit|disch)(time|date)\b"
    return re.findall(r"[^\W\d_]+", re.sub(joined, r"\1 \2", parted.replace("_", " ")))


@dataclass(eq=False)
class Column:
    name: str
    kind: Kind
    cells: "pd.Series[str]"
    values: Floats
    """For each row: seconds if it holds a time of any kind, else its number; NaN if blank."""
    keys: dict[str, str] = field(default_factory=dict)
    """What a section needs in order to read it."""
    question: str = ""

    @cached_property
    def tally(self) -> "pd.Series[int]":
        """How many rows have each cell that is not blank, the commonest first."""
        return self.cells[~is_blank(self.cells)].value_counts()

    @property
    def distinct(self) -> int:
        return len(self.tally)

    @property
    def known(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @property
    def is_whole(self) -> bool:
        known = self.known
        return self.kind == "numbers" and bool(((known >= 0) & (known % 1 == 0)).all())

    @property
    def is_class(self) -> bool:
        return self.kind == "text" and 1 < self.distinct <= min(_FEW_CLASSES, len(self.cells) / 3)

    @property
    def is_id(self) -> bool:
        """Whether it is named as an id, or numbers the rows."""
        steps = np.diff(self.known)
        numbering = self.is_whole and len(steps) > 3 and bool((steps == 1).all())
        return numbering or self.has("id", "no", "nr", "rownames", "index", "key", "code")

    @property
    def is_interval(self) -> bool:
        """Whether it holds stretches of the day, such as "0400 - 0500"."""
        return self.kind == "clocks" and bool(re.fullmatch(_INTERVAL, self.tally.index[0]))

    @property
    def is_label(self) -> bool:
        """Whether its cells could be names or codes."""
        return self.kind == "text" or (self.is_whole and not self.is_duration)

    @property
    def is_flag(self) -> bool:
        return self.distinct == 2 and sorted(map(str.casefold, self.tally.index)) in _FLAGS

    @property
    def is_measure(self) -> bool:
        return self.kind in ("numbers", "spans") and not self.is_id and self.distinct > 2

    @property
    def is_duration(self) -> bool:
        named = self.kind == "spans" or self.has(*DURATION_WORDS) or unit_in_name(self.name)
        return bool(named) and self.is_measure

    def cells_mostly_in(self, rows: Mask, share: float) -> dict[str, int]:
        """Count, among ``rows``, each cell that has more than a ``share`` of its rows there."""
        counts = self.cells[rows].value_counts()
        counts = counts[counts > share * self.tally.reindex(counts.index)]
        return dict(zip(counts.index, counts.tolist(), strict=True))

    def has(self, *wanted: str) -> bool:
        return not {*wanted}.isdisjoint(words(self.name))

    def description(self) -> str:
        known, blank = self.known, int(is_blank(self.cells).sum())
        if self.kind in ("moments", "dates"):
            noun = "dates and times" if self.kind == "moments" else "dates"
            text = f"{noun}, {day_name(known.min() // DAY)} to {day_name(known.max() // DAY)}"
        elif self.kind == "numbers":
            noun = "ids" if self.is_id else "whole numbers" if self.is_whole else "numbers"
            text = f"{noun}, {known.min():g} to {known.max():g}"
        elif self.kind == "text":
            common = listing(self.tally.index, 4)
            common = textwrap.shorten(common, 60, placeholder=" ...")
            text = f"text, {self.distinct:,} different ({common})"
        else:
            text = {"clocks": "times of day", "spans": "durations", "empty": "nothing"}[self.kind]
        return text + (f"; {blank:,} blank" if blank and self.kind != "empty" else "")


def columns_of(table: Table) -> list[Column]:
    keys = list(map(column_key, table.names))
    named = [n for n, key in zip(table.names, keys, strict=True) if key and keys.count(key) == 1]
    return [_column(table, name) for name in named]


def _column(table: Table, name: str) -> Column:
    cells = table.cells(name)
    filled, trial = ~is_blank(cells), table.copy()
    values = np.full(len(cells), np.nan)
    if not filled.any():
        return Column(name, "empty", cells, values)
    trial.kept = table.spread(filled)
    first, named = cells[filled].iloc[0], {*words(name)}
    if not re.search(r"\d", first):
        return Column(name, "text", cells, values)
    if re.fullmatch(_INTERVAL, first):
        with suppress(InputError):
            values[filled] = clock_column(trial, name, whole_hours=True)[0]
            return Column(name, "clocks", cells, values)
    keys, question = {}, ""
    if (
        re.fullmatch(r"[-+\d.,e ]+", first)
        and first.count(".") < 2
        and not re.search(r"\d-", first)
    ):
        try:
            numbers = numbers_or_nan(trial, name)
        except InputError:
            trial.decimal = keys["decimal"] = "."
            numbers, question = numbers_or_nan(trial, name), "Is the point its decimal mark?"
        dated = len(first.partition(".")[0]) >= 5 and not named & (DURATION_WORDS - {"time"})
        if not (
            dated
            and (named & _OF_TIME or (is_unix(first) and len(first) > 9 and not named & {"id"}))
        ):
            if np.isnan(numbers).mean() > 0.5:
                return Column(name, "text", cells, values)
            values[filled] = numbers
            return Column(name, "numbers", cells, values, keys, question)
    if found := _of_time(trial, name, first, named):
        values[filled] = found[1]
        return Column(name, found[0], cells, values, *found[2:])
    with suppress(InputError):
        values[filled] = numbers_or_nan(trial, name)
    return Column(name, "numbers" if np.isfinite(values[filled]).all() else "text", cells, values)


def _of_time(
    table: Table, name: str, first: str, named: set[str]
) -> tuple[Kind, Floats, dict[str, str], str] | None:
    with suppress(InputError):
        a_date = "time" not in named and named & {"date", "datum", "fecha"}
        an_edge = named & _EDGES and "to" not in named
        if not a_date and (an_edge or not named & (DURATION_WORDS - {"time"})):
            clocks = clock_column(table, name)[0]
            # Times that are nearly all in the first hour, such as 00:01:30, are durations.
            if first.count(":") < 2 or (clocks >= 3600).sum() >= 0.1 * (clocks > 0).sum():
                return "clocks", clocks, {}, ""
    with suppress(InputError):
        if first.count(":") == 2 and (seconds := as_seconds(table, name)) is not None:
            return "spans", seconds, {}, ""
    readings = {}
    orders: tuple[DateOrder | None, ...] = (None, "dmy", "mdy", "ymd")
    for table.date_order in orders:
        with suppress(InputError):
            readings[table.date_order] = read_stamps(table, [name])
        if None in readings:
            break
    if not readings:
        return None
    order = min(readings, key=lambda each: np.ptp(readings[each].days))
    stamps = readings[order]
    kind: Kind = "moments" if (stamps.clocks > 0).any() else "dates"
    if order is None:
        return kind, stamps.written, {}, ""
    question = f'Is "{first}" on {day_name(stamps.days[0])}? If not, change date_order.'
    return kind, stamps.written, {"date_order": order}, question
