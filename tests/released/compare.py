"""Comparing a result with a released one."""

import math
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

import pytest

ABSENT = "(absent)"


@dataclass(frozen=True)
class Correction:
    """A deliberate change to a released result: why it was made, and the places that it moves.

    A place is a path such as "/outputs/wait/interval/0", in which * stands for any text. It stands
    for all that is under it too.
    """

    reason: str
    places: set[str]
    most: float = math.inf
    """The largest share of itself by which it may move a number."""

    def explains(self, place, then, now):
        named = any(fnmatchcase(f"{place}/", f"{each}/*") for each in self.places)
        numbers = type(then) is type(now) is float and then
        return named and not (numbers and abs(now - then) > self.most * abs(then))


def changes(then, now):
    """Each entry of ``then`` that ``now`` lacks, or has moved by 1e-9. ``now`` may have more.

    A verdict is worded otherwise where there are caveats, and has gained a line on single runs.
    A warning may end in more advice.
    """
    then, now = _leaves(then), _leaves(now)
    if any(place.endswith("/caveats/0") for place in now):
        then.pop("/verdict", None)
    return {
        place: (value, now.get(place))
        for place, value in then.items()
        if not _kept(place, value, now.get(place))
    }


def _kept(place, then, now):
    if place == "/verdict":
        return re.sub(r"  A single run .*\n( {18}.*\n)*", "", now or "") == then
    if "/warnings/" in place and isinstance(then, str):
        return str(now).startswith(then)
    return now == (pytest.approx(then, rel=1e-9) if type(then) is float else then)


def strict_changes(then, now):
    """Each entry of ``then`` that ``now`` lacks, words otherwise, or has moved by a relative 1e-7.

    ``now`` may have more keys, but no longer lists.
    """
    now = _leaves(now)
    return {
        place: (value, now.get(place, ABSENT))
        for place, value in _leaves(then).items()
        if now.get(place, ABSENT)
        != (pytest.approx(value, rel=1e-7) if type(value) is float else value)
    }


def unexplained(then, now, corrections=()):
    """The strict changes that no correction explains, and the corrections that explain none."""
    changed = strict_changes(then, now)
    found = dict(changed)
    for correction in corrections:
        moved = [place for place, change in changed.items() if correction.explains(place, *change)]
        found = {place: change for place, change in found.items() if place not in moved}
        if not moved:
            found[correction.reason] = "has moved nothing"
    return found


def _as_worded(text):
    """A text without the paragraph on the model not being checked."""
    return re.sub(r"\n\nThe model was not checked against real outcomes.*(\n.+)*", "", text)


def _leaves(content, place=""):
    if isinstance(content, list):
        content = dict(enumerate(content)) | {"length": len(content)}
    if not isinstance(content, dict):
        return {place: _as_worded(content) if isinstance(content, str) else content}
    return {k: v for key in content for k, v in _leaves(content[key], f"{place}/{key}").items()}
