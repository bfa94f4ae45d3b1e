"""What a log shows of its queue: when service began, and who was never served."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from simrisk.data.table import Floats, Mask
from simrisk.data.values import unit_in_name
from simrisk.studyfile.drafts.columns import DURATION_WORDS, Column
from simrisk.studyfile.drafts.times import ENDS, STARTS, Moment, Pair, pairs_of, units_of

_WAITS = ("wait", "waits", "waited", "waiting", "waittime", "delay", "asa")
_QUEUES = ("q", "queue", "queued", "queueing", "queuing")
_NO_TIME = ("n", "num", "number", "count", "position", "size", "list", "people", "customers")
_FORECASTS = ("expected", "estimated", "predicted", "quoted", "target")
_SERVING = {"answer", "answered", "seen", "served", "called", "began", "connected"}
NEARLY_ALL = 0.9
"""The share of rows in which a rule must hold. Real logs have faults in the rest."""
_HANDOVER = 2.0  # seconds, within which one time is taken to have brought about another
_PROMPT = 0.3  # the share of services that begin in such a way, beyond those that do by chance


@dataclass(frozen=True, eq=False)
class Queue:
    columns: Sequence[Column]
    arrival: Moment
    later: Sequence[Moment]
    """The moments that follow the arrival, with NaN where they never came."""
    pairs: Sequence[Pair]

    @cached_property
    def start(self) -> Moment | None:
        """When service began, by its name or else by how it follows on from other times."""
        possible = [m for m in self.later if not m.last.has(*ENDS, *_QUEUES, *_WAITS)]
        named = [each for each in possible if each.last.has(*STARTS, *_SERVING)]
        if named:  # in a chain of stages, the first is the one that ends the first wait
            return min(named, key=lambda each: np.nanmedian(self.arrival.until(each)))
        return next((each for each in possible if self._is_prompt(each)), None)

    def _is_prompt(self, start: Moment) -> bool:
        """Whether it comes with a row's arrival or another's end, as it does in a queue."""
        for end in self.ends_after(start):
            ends, rows = np.sort(end.values), ~np.isnan(start.values)
            by_chance = _closely_follows(start.values + 30 * 60, ends)[rows].mean()
            queued = _closely_follows(start.values, ends) & (start.until(end) > _HANDOVER)
            at_once = self.arrival.until(start) <= _HANDOVER
            if (queued | at_once)[rows].mean() > by_chance + _PROMPT and not at_once[rows].all():
                return True
        return False

    def ends_after(self, start: Moment) -> list[Moment]:
        return [each for each in self.later if each is not start and _follows(each, start)]

    @cached_property
    def waits(self) -> dict[Column, str | None]:
        """The columns of waits, or of times that include one, each with any unit that is known."""
        waited = [self.arrival.until(self.start)] if self.start else []
        spans = [*waited, *(pair.seconds for pair in self.pairs)]
        found = {}
        for column in self.columns:
            if column.is_measure and (
                is_named_a_wait(column) or any(_is_the_same(column, each) for each in waited)
            ):
                matched = (unit for seconds in spans for unit in units_of(column, seconds))
                found[column] = unit_in_name(column.name) or next(matched, None)
        return found

    @cached_property
    def durations(self) -> list[Column]:
        """The columns of times that have no wait in them."""
        return [c for c in self.columns if c.is_duration and c not in self.waits]

    @cached_property
    def waited(self) -> Pair | None:
        """The two moments between which a row waited."""
        if queued := next((pair for pair in self.pairs if _is_in_queue(pair)), None):
            return queued
        start = self.start
        return Pair(self.arrival, start, self.arrival.until(start)) if start else None

    @cached_property
    def services(self) -> list[Pair]:
        """The starts and ends that have no wait between them."""
        found = []
        for pair in self.pairs:
            if self.start and pair.start is self.arrival and _follows(pair.end, self.start):
                found.append(Pair(self.start, pair.end, self.start.until(pair.end)))
            elif not _is_in_queue(pair):
                found.append(pair)
        return found

    @cached_property
    def unserved(self) -> list[Mask]:
        """Each sign that some rows were never served: they lack a start, a duration or an end."""
        if self.start:
            signs = [np.isnan(self.start.values)]
        else:
            signs = [~(column.values > 0) for column in self.durations]
            signs += [np.isnan(each.values) for each in self.later if each.last.has(*ENDS)]
        times = self.arrival.values
        early = times < np.nanquantile(times, 0.75)  # those at the log's end may be still open
        return [rows for rows in signs if 0 < rows.mean() < NEARLY_ALL and early[rows].mean() > 0.5]


def queue_of(columns: Sequence[Column], moments: Sequence[Moment]) -> Queue:
    """Describe the log whose arrivals are the first of its ``moments``."""
    arrival, *others = moments
    later = [_without_never(each, arrival) for each in others]
    later = [each for each in later if _follows(each, arrival)]
    return Queue(columns, arrival, later, list(pairs_of(moments)))


def is_named_a_wait(column: Column) -> bool:
    timed = column.kind == "spans" or column.has(*DURATION_WORDS) or unit_in_name(column.name)
    named = column.has(*_WAITS) or (timed and column.has(*_QUEUES)) or is_time_in_system(column)
    named = named or (column.has("answer") and column.has("speed", "to"))
    signed = (column.known < 0).mean() > 1 - NEARLY_ALL  # as a delay against a timetable is
    return bool(named and not signed and not column.has(*_NO_TIME, *_FORECASTS))


def is_time_in_system(column: Column) -> bool:
    return column.has("sojourn") or (column.has("system") and column.has("in"))


def _is_in_queue(pair: Pair) -> bool:
    return pair.start.last.has(*_QUEUES, *_WAITS) and pair.end.last.has(*_QUEUES, *_WAITS)


def _is_the_same(column: Column, seconds: Floats) -> bool:
    """Tell whether a column holds these times in some unit, and not just others as long."""
    if not any(units_of(column, seconds)):
        return False
    return bool(pd.Series(column.values).corr(pd.Series(seconds)) > NEARLY_ALL)


def _without_never(moment: Moment, arrival: Moment) -> Moment:
    """Blank the time, such as 00:00:00, that a log writes for what never happened."""
    early = moment.last.cells[moment.values < arrival.values]
    if early.empty:
        return moment
    counts = early.value_counts()
    never = (moment.last.cells == counts.index[0]).to_numpy()
    is_zero = not moment.last.values[never][0] % (24 * 3600)
    if counts.iloc[0] < len(early) / 2 or not (is_zero or counts.iloc[0] > 2):
        return moment
    return replace(moment, values=np.where(never, np.nan, moment.values), never=counts.index[0])


def _follows(later: Moment, earlier: Moment) -> bool:
    seconds = earlier.until(later)
    seconds = seconds[~np.isnan(seconds)]
    return bool((seconds > 0).any() and (seconds >= 0).mean() > NEARLY_ALL)


def _closely_follows(times: Floats, others: Floats) -> Mask:
    before = others[np.searchsorted(others, times, side="right").clip(min=1) - 1]
    return np.asarray(np.abs(times - before) <= _HANDOVER)
