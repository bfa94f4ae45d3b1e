"""The moments that a table's rows have, each from one column or from a date and a clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from simrisk.data.clocks import DAY
from simrisk.data.values import SECONDS_PER
from simrisk.numerics import Floats
from simrisk.studyfile.drafts.columns import Column, words

_ARRIVING = {
    "arrival",
    "arrived",
    "arrive",
    "created",
    "opened",
    "received",
    "request",
    "requested",
}
STARTS = _ARRIVING | {"start", "started", "begin", "in", "entry", "enter", "pickup", "plugin"}
STARTS |= {"admit", "admitted", "admission", "open", "checkin", "from"}
ENDS = {"end", "ended", "stop", "finish", "finished", "complete", "completed", "out", "exit"}
ENDS |= {"dropoff", "plugout", "discharge", "discharged", "disch", "close", "closed", "resolved"}
ENDS |= {"departure", "departed", "left", "leave", "checkout", "to", "drop"}
_FILLERS = {"time", "date", "timestamp", "datetime", "at", "of", "on"}


@dataclass(frozen=True, eq=False)
class Moment:
    columns: Sequence[Column]
    values: Floats
    never: str = ""
    """Any time, such as 00:00:00, that is written for what did not happen."""

    @property
    def names(self) -> str | list[str]:
        names = [column.name for column in self.columns]
        return names if names[1:] else names[0]

    @property
    def last(self) -> Column:
        return self.columns[-1]

    @property
    def keys(self) -> dict[str, str]:
        return self.columns[0].keys

    @property
    def stem(self) -> list[str]:
        """The words of its name that say what starts or ends."""
        return [w for w in words(self.last.name) if w not in STARTS | ENDS | _FILLERS]

    @property
    def is_dated(self) -> bool:
        return self.columns[0].kind != "clocks"

    @property
    def cells_for_never(self) -> str | list[str] | None:
        """What the rows with no such moment hold, as a condition lists it."""
        cells = [self.never] if self.never else []
        cells += [""] if np.isnan(self.last.values).any() else []
        return cells[0] if len(cells) == 1 else cells or None

    def until(self, end: "Moment") -> Floats:
        """Return the seconds to a later moment, which may be after midnight."""
        seconds = end.values - self.values
        if end.last.kind != "clocks":
            return seconds
        return np.where(seconds < -DAY / 2, seconds + DAY, seconds)

    def varies_within(self, groups: Column) -> bool:
        return bool(pd.Series(self.values).groupby(groups.cells.to_numpy()).nunique().max() > 1)


class Pair(NamedTuple):
    start: Moment
    end: Moment
    seconds: Floats


def moments_of(columns: Sequence[Column]) -> list[Moment]:
    """List every moment, the likeliest to be a row's arrival first."""
    found = [Moment([c], c.values) for c in columns if c.kind == "moments"]
    dates = [column for column in columns if column.kind == "dates"]
    for clock in (column for column in columns if column.kind == "clocks"):
        if not dates:
            found.append(Moment([clock], clock.values))
            continue
        own, place = {*words(clock.name)} - _FILLERS, columns.index(clock)
        date = max(
            dates, key=lambda d: (len(own & {*words(d.name)}), -abs(place - columns.index(d) - 0.5))
        )
        found.append(Moment([date, clock], date.values + clock.values))
    if not found and dates:
        hours = [c for c in columns if c.is_whole and c.has("hour", "hr") and c.known.max() < 24]
        found = [Moment([dates[0], c], dates[0].values + 3600 * c.values) for c in hours[:1]]
        found = found or [Moment([date], date.values) for date in dates]

    def rank(moment: Moment) -> tuple[bool, bool, bool, bool, bool]:
        named = {*words(moment.last.name)}
        patchy = bool(
            np.isnan(moment.values).mean() > 0.05 or (moment.last.values == 0).mean() > 0.3
        )
        return (
            not moment.is_dated,
            patchy or moment.last.is_interval,
            bool(named & ENDS),
            not named & _ARRIVING,
            not named & STARTS,
        )

    found.sort(key=rank)
    # What is named an arrival may be a trip's end, so an earlier start of most rows comes first.
    for other in found[1:]:
        if (
            other.is_dated
            and not rank(other)[1]
            and _precedes(other, found[0])
            and {*words(other.last.name)} & STARTS
        ):
            found.insert(0, found.pop(found.index(other)))
    return found


def _precedes(first: Moment, second: Moment) -> bool:
    return bool((first.values < second.values).mean() > 0.8)


def pairs_of(moments: Sequence[Moment]) -> Iterator[Pair]:
    """Yield each start with its end, and the seconds between them."""
    ends = [each for each in moments if {*words(each.last.name)} & ENDS]
    starts = [each for each in moments if {*words(each.last.name)} & STARTS and each not in ends]
    if not ends and len(starts) == len(moments) - 1 == 1:  # as in XES: a start, and "the" time
        ends = [each for each in moments if each not in starts and not each.stem]
    for end in ends:
        own = [start for start in starts if start.stem == end.stem]
        earlier = [
            start
            for start in starts
            if _precedes(start, end) or (start.values <= end.values).mean() > 0.8
        ]
        # Of an arrival and a start, the later is the one that the end belongs to.
        if candidates := own or (earlier if len(ends) == 1 else []):
            start = max(candidates, key=lambda each: -np.nanmedian(end.values - each.values))
            seconds = start.until(end)
            if np.nanmean(seconds >= 0) > 0.5:
                yield Pair(start, end, seconds)


def units_of(column: Column, seconds: Floats) -> Iterator[str]:
    """Yield the unit, if any, in which a column is the time from a start to an end."""
    both = (seconds > 0) & (column.values > 0)
    for unit, size in SECONDS_PER.items() if both.sum() > np.sum(column.values > 0) / 2 else ():
        if abs(np.median(column.values[both] * size / seconds[both]) - 1) < 0.1:
            yield unit
