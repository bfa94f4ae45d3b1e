"""Comparing a result with a released one."""

import pytest


def changes(then, now):
    """Each entry of ``then`` that ``now`` lacks, or has moved by 1e-9. ``now`` may have more."""
    now = _leaves(now)
    return {
        place: (value, now.get(place))
        for place, value in _leaves(then).items()
        if now.get(place) != (pytest.approx(value, rel=1e-9) if type(value) is float else value)
    }


def _leaves(content, place=""):
    if isinstance(content, list):
        content = dict(enumerate(content)) | {"length": len(content)}
    if not isinstance(content, dict):
        return {place: content}
    return {k: v for key in content for k, v in _leaves(content[key], f"{place}/{key}").items()}
