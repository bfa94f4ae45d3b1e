"""Drafting the [daily] sections: the servers on duty, from their names or from their number."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simrisk.data.clocks import DAY
from simrisk.data.table import Floats, Integers, is_blank
from simrisk.data.values import SECONDS_PER, unit_in_name
from simrisk.studyfile.drafts.columns import DURATION_WORDS, Column, words
from simrisk.studyfile.drafts.queues import NEARLY_ALL, Queue
from simrisk.studyfile.drafts.section import DRAFTED_UNIT, Draft
from simrisk.studyfile.drafts.times import Moment

_SERVERS = {
    *("agent", "server", "operator", "doctor", "physician", "nurse", "clinician", "teller"),
    *("cashier", "clerk", "advisor", "adviser", "technician", "driver", "employee", "staff"),
    *("till", "counter", "desk", "booth", "lane"),
}
_DEEDS = ("served", "handled", "seen", "answered", "attended", "treated")
_SERVED_BY = {f"{deed}by" for deed in _DEEDS}
_NAMING = {"id", "name", "code", "no", "nr", "number"}
_NOBODY = {"no", "not", "nobody", "unassigned", "unknown"}
_FEWEST_ROWS = 10  # for each server, on average. A customer's id has fewer.
_FEWEST_CLASHES = 20  # that chance would give, for their absence to mean anything
_HOUR = 3600.0


def of_arrivals(queue: Queue) -> Iterator[Draft]:
    """Yield the servers on duty, from a log with a row for each arrival."""
    for column in filter(_counts_servers, queue.columns):
        yield _counted(column, queue.arrival, _HOUR)
    labels = [c for c in queue.columns if c.is_label and not _counts_servers(c)]
    labels = [c for c in labels if 1 < c.distinct <= len(c.cells) / _FEWEST_ROWS]
    named = [column for column in labels if _names_servers(column)]
    for column in named or _one_at_a_time(labels, queue)[:1]:
        yield _distinct(column, queue)


def of_intervals(queue: Queue, counts: str) -> Iterator[Draft]:
    """Yield the servers on duty, from a table whose column ``counts`` has the arrivals."""
    width = _step(queue.arrival.values)
    for column in filter(_counts_servers, queue.columns):
        if column.name != counts:
            yield _counted(column, queue.arrival, width)


def _counts_servers(column: Column) -> bool:
    named = {*words(column.name)}
    several = {f"{each}s" for each in _SERVERS} | {"staffing", "staffed", "headcount"}
    counted = named & {"n", "num", "count", "duty", "open"} and named & _SERVERS
    whole = column.is_whole and not column.is_id and not named & DURATION_WORDS
    return whole and bool(named & several or counted or named == {"staff"})


def _names_servers(column: Column) -> bool:
    named = [word for word in words(column.name) if word not in _NAMING]
    by_trade = bool(named) and named[-1] in _SERVERS and "user" not in named
    by_deed = not _SERVED_BY.isdisjoint([*named[-1:], "".join(named[-2:])])
    return (by_trade or by_deed) and not column.is_flag


def _counted(column: Column, moment: Moment, seconds: float) -> Draft:
    """Draft a column of numbers on duty, by periods of ``seconds`` if they change in a day."""
    named = (w for w in words(column.name) if w.removesuffix("s") in _SERVERS and w.endswith("s"))
    draft = Draft(next(named, "agents"), {"values": column.name}, kind="daily")
    if pd.Series(column.values).groupby(moment.values // DAY).nunique().max() == 1:
        return draft
    draft.keys["summary"] = "max"
    if moment.is_dated and seconds < DAY:
        draft.keys |= {"period": _period(seconds), "missing": "previous"}
        draft.ask(
            "The option is a list, with each period's largest number. A period with no row keeps "
            "the number before it. If nobody was on duty then, write missing = 0."
        )
    return draft


def _period(seconds: float) -> int:
    return round(seconds / SECONDS_PER[DRAFTED_UNIT])


def _distinct(column: Column, queue: Queue) -> Draft:
    keys: dict[str, Any] = {"values": column.name, "summary": "distinct"}
    draft, where = Draft("agents", keys, kind="daily"), {}
    nobody = [cell for cell in column.tally.index if words(cell)[1:] and words(cell)[0] in _NOBODY]
    nobody += [cell for cell in column.tally.index if cell.casefold() in _NOBODY]
    for unserved in queue.unserved:
        most = column.cells_mostly_in(unserved, 0.5)
        nobody += [cell for cell, rows in most.items() if rows > unserved.sum() / 2]
    if nobody := list(dict.fromkeys(nobody)):
        where[column.name] = {"not": nobody if nobody[1:] else nobody[0]}
    if not queue.arrival.is_dated:
        draft.ask("This counts those who served anyone in a cycle.")
    else:
        keys["period"] = _period(_HOUR)
        if queue.start and queue.start.is_dated:
            keys |= {"times": queue.start.names, **queue.start.keys}
            if never := queue.start.cells_for_never:
                where[queue.start.last.name] = {"not": never}
        deed = "began a service" if "times" in keys else "served one who arrived"
        draft.ask(
            f"The option is a list: how many {deed} in each hour. Anyone idle for the whole hour "
            "is missed. Without period, it is one number for the day."
        )
    keys |= {"where": where} if where else {}
    return draft


def _one_at_a_time(labels: list[Column], queue: Queue) -> list[Column]:
    """Find the columns whose holders hardly ever serve two at once, the one with fewest first."""
    if not (start := queue.start):
        return []
    for lasting in _service_times(queue, start):
        if found := [column for column in labels if _takes_turns(column, start.values, lasting)]:
            return sorted(found, key=lambda column: column.distinct)
    return []


def _service_times(queue: Queue, start: Moment) -> Iterator[Floats]:
    """Yield each reading of the seconds that the services took: to an end, or from a duration."""
    if ends := queue.ends_after(start):
        yield max((start.until(end) for end in ends), key=np.nanmedian)
    for column in queue.durations:
        unit = "seconds" if column.kind == "spans" else unit_in_name(column.name)
        for each in [unit] if unit else ["seconds", "minutes", "hours"]:
            seconds = column.values * SECONDS_PER[each]
            # Rounding alone would make a service overlap one that follows at once.
            yield seconds - _step(seconds) - _step(start.values)


def _step(values: Floats) -> float:
    """Return the least difference between two values, such as the unit they are rounded to."""
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return float(steps.min()) if len(steps) else 0.0


def _takes_turns(column: Column, times: Floats, lasting: Floats) -> bool:
    order = np.argsort(times)
    rows = order[((lasting > 0) & ~np.isnan(times) & ~is_blank(column.cells))[order]]
    starts, holders = times[rows], pd.factorize(column.cells)[0][rows]
    if len(np.unique(starts // DAY * len(rows) + holders)) > len(rows) / 2:
        return False  # most come once a day, as a ticket's number does
    shuffled = np.random.default_rng(0).permutation(holders)
    own, by_chance = (_clashes(each, starts, lasting[rows]) for each in (holders, shuffled))
    return by_chance >= _FEWEST_CLASHES and own < (1 - NEARLY_ALL) * by_chance


def _clashes(holders: Integers, starts: Floats, lasting: Floats) -> int:
    """Count the services, given in order of time, that begin before their holder's last ends."""
    order = np.argsort(holders, kind="stable")
    same = np.diff(holders[order]) == 0
    return int((same & (np.diff(starts[order]) < lasting[order][:-1])).sum())
