"""Drafting the [observed] sections: a log's waits, and the share who were never served."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from simrisk.data.table import listing
from simrisk.studyfile.drafts.columns import Column, words
from simrisk.studyfile.drafts.queues import NEARLY_ALL, Queue, is_time_in_system
from simrisk.studyfile.drafts.section import Draft, section_name
from simrisk.studyfile.drafts.times import Pair

_UNHAPPY = re.compile(
    r"\b(abandon|h[au]ng ?up|hang$|hung$|reneg|balk|lwbs|left (without|before)|did not wait|gave up"
    r"|missed|unanswered|not (answered|served|seen)|no answer|lost$)"
)
_HAPPY = ("answered", "served", "seen")
_MOST_ENDINGS = 12
_RARE = 0.1  # of those never served. An ending so rare may be a fault of the log.
_NEGATIVE = "Waits below 0 are left out. There are {:,}."


class _Ending(NamedTuple):
    """The cells of a column that say that a row left unserved."""

    column: Column
    cells: list[str]
    question: str = ""

    @property
    def written(self) -> str | list[str]:
        return self.cells if self.cells[1:] else self.cells[0]


def of_arrivals(queue: Queue) -> Iterator[Draft]:
    """Yield the outcomes of a log with a row for each arrival, and the patience that they show."""
    waits = list(_logged_waits(queue))
    if not any(draft.name == "wait" for draft in waits) and queue.waited:
        waits.insert(0, _wait_between(queue.waited))
    yield from waits
    if ending := _unserved(queue) or _named_unhappy(queue):
        draft = Draft("abandoned", {"share": {ending.column.name: ending.written}}, kind="observed")
        draft.ask(ending.question)
        yield draft
        yield from _patience(queue, ending)
    elif queue.start and queue.unserved:
        cells = queue.start.cells_for_never
        draft = Draft("abandoned", {"share": {queue.start.last.name: cells}}, kind="observed")
        draft.ask(f'Did the rows with no time in "{queue.start.last.name}" leave unserved?')
        yield draft
    elif waits:
        yield from _unusual_status(queue)


def of_intervals(queue: Queue, counts: str) -> Iterator[Draft]:
    """Yield the outcomes of a table whose column ``counts`` has each interval's arrivals."""
    for draft in _logged_waits(queue):
        named = words(draft.keys["values"])
        if {"max", "maximum", "longest"} & {*named}:
            draft.name, draft.keys["summary"] = "longest_wait", "max"
        elif {"min", "minimum", "shortest", "median", "total", "sum"} & {*named[:-1]}:
            continue
        else:
            draft.keys["weights"] = counts
            draft.ask(f'Is this the mean over those whom "{counts}" counts?')
        yield draft
    for column in queue.columns:
        if column.is_whole and _is_unhappy(column.name) and not column.has("rate", "time", "pct"):
            draft = Draft("abandoned", {"values": column.name, "summary": "sum"}, kind="observed")
            draft.ask("This is their number in a day, not their share.")
            yield draft


def _logged_waits(queue: Queue) -> Iterator[Draft]:
    for column, unit in queue.waits.items():
        draft = _logged_wait(column, unit)
        if negative := column.known[column.known < 0].tolist():
            draft.keys["where"] = {column.name: {"above": _plain(max(negative))}}
            draft.ask(_NEGATIVE.format(len(negative)))
        yield draft


def _logged_wait(column: Column, unit: str | None) -> Draft:
    name = "time_in_system" if is_time_in_system(column) else "wait"
    draft = Draft(name, {"values": column.name, **column.keys}, kind="observed")
    draft.ask(column.question)
    if column.kind == "numbers" and unit:
        draft.keys["unit"] = unit
    elif column.kind == "numbers":
        draft.ask("Is this in another unit than time_unit? If so, name it.", unit="seconds")
    return draft


def _wait_between(waited: Pair) -> Draft:
    start, end, seconds = waited
    values: dict[str, Any] = {"start": start.names, "end": end.names}
    draft = Draft("wait", {"values": values, **end.keys}, kind="observed")
    if never := end.cells_for_never:
        draft.keys["where"] = {end.last.name: {"not": never}}
        draft.ask(
            f'Rows with no time in "{end.last.name}" are left out. Does the model\'s output leave '
            "out those who were never served?"
        )
    if negative := seconds[seconds < 0].tolist():
        values["above"] = _plain(max(negative))
        draft.ask(_NEGATIVE.format(len(negative)))
    return draft


def _plain(number: float) -> float:
    return int(number) if number.is_integer() else round(number, 6)


def _endings(queue: Queue) -> list[Column]:
    return [c for c in queue.columns if c.is_label and 1 < c.distinct <= _MOST_ENDINGS]


def _unserved(queue: Queue) -> _Ending | None:
    """Find the column whose cells best tell the rows that were served from the others."""
    found = []
    for unserved in queue.unserved:
        for column in _endings(queue):
            cells = column.cells_mostly_in(unserved, NEARLY_ALL)
            if (held := sum(cells.values()) / unserved.sum()) > NEARLY_ALL:
                named = any(map(_is_unhappy, cells))
                found.append(((named, -column.distinct, held), column, cells))
    if not found:
        return None
    _, column, cells = max(found, key=lambda each: each[0])
    rare = [c for c in cells if cells[c] < _RARE * sum(cells.values()) and not _is_unhappy(c)]
    question = (
        f"Rows with {listing(rare)} were not served either. Add them here or, if they are not "
        "arrivals, put them under exclude in the arrivals' section."
    )
    return _Ending(column, [cell for cell in cells if cell not in rare], question if rare else "")


def _named_unhappy(queue: Queue) -> _Ending | None:
    """Find cells that are named as leaving, or a flag that is."""
    for column in _endings(queue):
        cells = sorted(column.tally.index, key=str.casefold)
        if column.is_flag:
            if _is_unhappy(column.name):
                return _Ending(column, cells[1:])
            if section_name(column.name).split("_")[-1] in _HAPPY:
                return _Ending(column, cells[:1])
        elif unhappy := list(filter(_is_unhappy, cells)):
            return _Ending(column, unhappy)
    return None


def _unusual_status(queue: Queue) -> Iterator[Draft]:
    for column in _endings(queue):
        if words(column.name)[-1:] in (["status"], ["outcome"]) and not column.has("marital"):
            usual = column.tally.index[0]
            draft = Draft(section_name(column.name), {}, kind="observed")
            draft.keys["share"] = {column.name: {"not": usual}}
            draft.ask(f'This is the share that is not "{usual}". Does the model give that?')
            yield draft


def _is_unhappy(text: str) -> bool:
    return bool(_UNHAPPY.search(" ".join(words(text))))


def _patience(queue: Queue, ending: _Ending) -> Iterator[Draft]:
    """Yield how long people would wait, if the waits of those who left were logged too."""
    left = ending.column.cells.isin(ending.cells).to_numpy()
    for column in queue.waits:
        if not is_time_in_system(column) and (column.values[left] > 0).mean() > 0.5:
            draft = _logged_wait(column, queue.waits[column])
            draft.name, draft.kind = "patience", "inputs"
            draft.keys["where"] = {column.name: {"above": 0}}
            draft.keys["censored"] = {ending.column.name: {"not": ending.written}}
            draft.ask("The wait of one who was served is taken as a lower bound.")
            yield draft
            return
