"""Drafting the durations, and an event log's steps and routes."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simrisk.data.values import SECONDS_PER, unit_in_name
from simrisk.numerics import Floats
from simrisk.studyfile.drafts.columns import DURATION_WORDS, Column, words
from simrisk.studyfile.drafts.section import Draft
from simrisk.studyfile.drafts.times import Moment, pairs_of

_MANY_ZEROS = 0.02
_MOST_PLAIN = 8  # columns of numbers to draft, if none is named as a duration
_MOST_ACTIVITIES = 50
_FEW_COLUMNS = 5  # in a table so small, any flag is likely to be about the durations
_STATUS = ("status", "cens", "censor", "censoring", "censored", "outcome")
_ENDED = ("failed", "failure", "event", "observed", "dead", "death", "died", "complete")


def durations(
    columns: Sequence[Column], moments: Sequence[Moment], used: set[str]
) -> Iterator[Draft]:
    """Yield a section for each column of durations, and for each start and end that has none."""
    pairs = list(pairs_of(moments))
    free = [c for c in columns if c.kind in ("numbers", "spans") and not c.is_id and c.distinct > 2]
    free = [column for column in free if column.name not in used]
    named = [c for c in free if c.kind == "spans" or c.has(*DURATION_WORDS) or unit_in_name(c.name)]
    drafts, explained = [], set()
    for column in named or ([] if moments or used else free[:_MOST_PLAIN]):
        draft = Draft(_name(column.name), {"values": column.name, **column.keys})
        draft.ask(column.question)
        matches = [(u, n) for n, (*_, seconds) in enumerate(pairs) for u in _units(column, seconds)]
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
    for draft in drafts:
        if groups := [column.name for column in columns if column.is_class]:
            more = f" It could also be {', '.join(groups[1:5])}." if groups[1:] else ""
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
    draft = Draft(_name(name), {"values": values, **start.keys})
    if _wants_positive(draft, seconds[~np.isnan(seconds) & ~np.asarray(markers)]):
        values["above"] = 0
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


def _units(column: Column, seconds: Floats) -> Iterator[str]:
    """Yield the unit, if any, in which a column is the time from a start to an end."""
    both = (seconds > 0) & (column.values > 0)
    for unit, size in SECONDS_PER.items() if both.sum() > np.sum(column.values > 0) / 2 else ():
        if abs(np.median(column.values[both] * size / seconds[both]) - 1) < 0.1:
            yield unit


def _flagged(draft: Draft, columns: Sequence[Column]) -> None:
    """Take a column of two values as saying which durations were cut short, or ask if it does."""
    flags = [column for column in columns if column.distinct == 2]
    for flag in flags:
        no, yes = sorted(flag.cells[flag.cells != ""].unique(), key=str.casefold)[-2:]
        binary = (no.casefold(), yes.casefold()) in (("0", "1"), ("false", "true"), ("no", "yes"))
        if binary and flag.has("censored", *_ENDED):
            cut = yes if flag.has("censored") else no
            draft.keys["censored"] = {flag.name: cut}
            draft.ask(f'Rows whose "{flag.name}" is {cut} are taken as not yet ended. Are they?')
        elif flag.has(*_STATUS, *_ENDED) or (binary and len(columns) <= _FEW_COLUMNS):
            draft.ask(
                f'Does "{flag.name}" mark some as not ended yet? Those are lower bounds.',
                censored={flag.name: no},
            )


def _name(column: str) -> str:
    return "_".join(words(re.sub(r"\(.*\)", "", column))) or "values"
