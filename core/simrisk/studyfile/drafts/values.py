"""Drafting the durations, and an event log's steps and routes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simrisk.data.values import unit_in_name
from simrisk.numerics import Floats
from simrisk.studyfile.drafts.columns import Column
from simrisk.studyfile.drafts.queues import Queue, is_named_a_wait
from simrisk.studyfile.drafts.section import Draft, quoted, section_name
from simrisk.studyfile.drafts.times import Moment, pairs_of, units_of

_MANY_ZEROS = 0.02
_MOST_PLAIN = 8  # columns of numbers to draft, if none is named as a duration
_MOST_ACTIVITIES = 50
_FEW_COLUMNS = 5  # in a table so small, any flag is likely to be about the durations
_STATUS = ("status", "cens", "censor", "censoring", "censored", "outcome")
_ENDED = ("failed", "failure", "event", "observed", "dead", "death", "died", "complete")


def durations(
    columns: Sequence[Column], moments: Sequence[Moment], used: set[str], queue: Queue | None
) -> Iterator[Draft]:
    """Yield a section for each column of durations, and for each start and end that has none.

    The waits of a ``queue`` are outcomes, and get none.
    """
    pairs = queue.services if queue else list(pairs_of(moments))
    free = [column for column in columns if column.is_measure and column.name not in used]
    named = [c for c in free if c.is_duration and not (queue and c in queue.waits)]
    drafts, explained = [], set()
    for column in named or ([] if moments or used else free[:_MOST_PLAIN]):
        draft = Draft(section_name(column.name), {"values": column.name, **column.keys})
        draft.ask(column.question)
        if is_named_a_wait(column):
            draft.ask("Is this time spent in a queue? If so, it is no input: remove this section.")
        matches = [
            (u, n) for n, (*_, seconds) in enumerate(pairs) for u in units_of(column, seconds)
        ]
        explained |= {number for _, number in matches}
        if unit := unit_in_name(column.name) or next((unit for unit, _ in matches), None):
            draft.keys |= {"unit": unit} if column.kind == "numbers" else {}
        elif column.kind == "numbers":
            draft.ask(
                "Is this a time, in another unit than time_unit? If so, name it.", unit="seconds"
            )
        if _wants_positive(draft, column.known) and named:
            draft.keys["where"] = {column.name: {"above": 0}}
        _flagged(draft, columns)
        drafts.append(draft)
    for number, (start, end, seconds) in enumerate(pairs):
        if number not in explained:
            drafts.append(_between(" ".join(start.stem) or "duration", start, end, seconds))
            if queue and queue.waits and start is queue.arrival:
                drafts[-1].ask("Does this include the wait? If so, it is no input: remove it.")
    for draft in drafts:
        if groups := [column.name for column in columns if column.is_class]:
            more = f" It could also be {quoted(groups[1:5])}." if groups[1:] else ""
            draft.ask(f"Does the model tell classes apart?{more}", by=groups[0])
        yield draft


def steps(
    columns: Sequence[Column], moments: Sequence[Moment], case: Column, activity: Column
) -> Iterator[Draft]:
    """Yield an event log's durations by activity, if it has any, and its routes."""
    first, where = moments[0], {}
    stages = (c for c in columns if c.kind == "text" and c.distinct < 10 and c is not activity)
    stage = next((c for c in stages if {"start", "complete"} <= {*c.cells.str.casefold()}), None)
    if pair := next(pairs_of(moments), None):
        first, _, seconds = pair
        longest = pd.Series(seconds).groupby(activity.cells.to_numpy()).max()
        draft = _between(
            "duration", *pair, markers=activity.cells.isin(longest.index[longest == 0])
        )
        if markers := longest.index[longest == 0].tolist():
            draft.keys["where"] = draft.keys.get("where", {}) | {activity.name: {"not": markers}}
        draft.keys["by"] = activity.name
        yield draft
    elif stage:
        ends = {"start": {stage.name: "start"}, "end": {stage.name: "complete"}}
        keys = {"values": ends, "times": first.names, **first.keys, "id": case.name}
        where = {"where": {stage.name: "complete"}}
        yield Draft("duration", keys | {"by": activity.name})
    routes: dict[str, Any] = {"values": {"next": activity.name}, "times": first.names, **first.keys}
    draft = Draft("route", routes | {"id": case.name, "by": activity.name, **where})
    draft.ask('Had every case ended when the log did? One that had not counts as "(end)".')
    if not (pair or stage):
        start, end = ({activity.name: name} for name in activity.cells.unique()[:2])
        draft.ask(
            "No row has a duration. For the time between two activities, copy this section "
            "without by, with:",
            values={"start": start, "end": end},
        )
    if activity.distinct <= _MOST_ACTIVITIES:
        yield draft


def _between(name: str, start: Moment, end: Moment, seconds: Floats, markers: Any = False) -> Draft:
    values: dict[str, Any] = {"start": start.names, "end": end.names}
    draft = Draft(section_name(name), {"values": values, **start.keys})
    if _wants_positive(draft, seconds[~np.isnan(seconds) & ~np.asarray(markers)]):
        values["above"] = 0
    if start.never:
        draft.keys["exclude"] = {start.last.name: start.never}
    if (unended := np.isnan(end.values) & ~np.isnan(start.values)).any():
        open_for = np.nanmax(start.values) - np.median(start.values[unended])
        if start.is_dated and open_for <= np.nanquantile(seconds, 0.99):
            draft.keys["censored"] = {end.last.name: ""}
            draft.ask(
                f"{unended.sum():,} late rows have no end, and are taken as still open. Are they?"
            )
        else:
            draft.keys["where"] = {end.last.name: {"not": ""}}
            question = f"{unended.sum():,} rows have no end, and are left out. Are they still open?"
            draft.ask(
                f"{question} If so, put this in place of where:", censored={end.last.name: ""}
            )
    return draft


def _wants_positive(draft: Draft, values: Floats) -> bool:
    zeros, negative = int((values == 0).sum()), int((values < 0).sum())
    if negative > 0.2 * len(values) or not (negative or zeros > _MANY_ZEROS * len(values)):
        return False
    draft.ask(
        f"{zeros + negative:,} of the {len(values):,} are 0 or less, and are left out as not "
        "having taken place. Is that right? If zeros are real, remove above."
    )
    return True


def _flagged(draft: Draft, columns: Sequence[Column]) -> None:
    """Take a column of two values as saying which durations were cut short, or ask if it does."""
    flags = [column for column in columns if column.distinct == 2]
    for flag in flags:
        no, yes = sorted(flag.cells[flag.cells != ""].unique(), key=str.casefold)[-2:]
        if flag.is_flag and flag.has("censored", *_ENDED):
            cut = yes if flag.has("censored") else no
            draft.keys["censored"] = {flag.name: cut}
            draft.ask(f'Rows whose "{flag.name}" is {cut} are taken as not yet ended. Are they?')
        elif flag.has(*_STATUS, *_ENDED) or (flag.is_flag and len(columns) <= _FEW_COLUMNS):
            draft.ask(
                f'Does "{flag.name}" mark some as not ended yet? Those are lower bounds.',
                censored={flag.name: no},
            )
