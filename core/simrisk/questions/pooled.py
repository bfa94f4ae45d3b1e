"""Checking what ``pooled`` asks for."""

import math
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

from simrisk import limits
from simrisk.designs.points import is_point
from simrisk.designs.pooled import Pooling, figures_of
from simrisk.errors import InputError, suggest

_KEYS = ("percentiles", "below")
_EXAMPLE = 'as in {"wait": {"percentiles": [95], "below": [20]}}'


def checked_pooling(given: object) -> Pooling:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"pooled must give the figures wanted of each output, {_EXAMPLE}.")
    pooling: dict[str, dict[str, list[float]]] = {}
    for name, wanted in given.items():
        if not (isinstance(name, str) and isinstance(wanted, Mapping)) or is_point(name):
            raise InputError(f"pooled.{name} must say which figures are wanted, {_EXAMPLE}.")
        for key in wanted.keys() - {*_KEYS}:
            raise InputError(f'pooled.{name}: unknown key "{key}". {suggest(key, _KEYS)}')
        pooling[name] = {key: _numbers(f"pooled.{name}.{key}", wanted[key]) for key in wanted}
        for at in pooling[name].get("percentiles", ()):
            if not 1 <= at < 100:
                raise InputError(
                    f"pooled.{name}.percentiles: {at:g} is not at least 1 and below 100. For the "
                    "95th percentile, write 95."
                )
    names = Counter(name for each in pooling.items() for name in figures_of(dict([each])))
    limits.check_limit("Pooled figures", len(names), limits.OUTPUTS, "Ask for fewer.")
    for name, count in names.items():
        if count > 1:
            raise InputError(f'pooled: "{name}" is also a figure of another output. Rename it.')
    return pooling


def _numbers(place: str, given: Any) -> list[float]:
    given = given.tolist() if hasattr(given, "tolist") else given
    items = given if isinstance(given, list | tuple) else [given]
    for item in items:
        if isinstance(item, bool) or not isinstance(item, Real) or not math.isfinite(item):
            raise InputError(f"{place} = {given!r:.60} must be a list of numbers, {_EXAMPLE}.")
    return list(dict.fromkeys(map(float, items)))
