"""Comparing a result with a released one."""

import re

import pytest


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


def _leaves(content, place=""):
    if isinstance(content, list):
        content = dict(enumerate(content)) | {"length": len(content)}
    if not isinstance(content, dict):
        return {place: content}
    return {k: v for key in content for k, v in _leaves(content[key], f"{place}/{key}").items()}
