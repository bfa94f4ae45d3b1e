"""Checking what a model returned."""

import math
from collections.abc import Collection, Iterable, Iterator
from numbers import Real
from typing import Any

from simrisk.designs.points import (
    curve_of,
    is_listed,
    is_point,
    is_well_formed,
    point_name,
    readable,
)
from simrisk.errors import suggest
from simrisk.limits import LARGEST_VALUE
from simrisk.running.failures import describe

_FIX = 'Return a number, or a dict such as {"wait": 1.2, "by_hour": [0.4, 2.0]}.'


class _Unusable(Exception):
    pass


def checked_outputs(returned: object, pooled: Collection[str] = ()) -> dict[str, Any] | str:
    """Return a model's outputs as numbers by name, or a text that says why it failed.

    An undefined output is NaN, and each point of a curve has a name of its own. An output that is
    ``pooled`` is an array.
    """
    if isinstance(returned, BaseException):
        return describe(returned)
    if returned is None:
        return f"It returned nothing. {_FIX}"
    named: Any = returned.items() if hasattr(returned, "items") else [("output", returned)]
    outputs: dict[str, Any] = {}
    try:
        for name, value in named:
            if not (isinstance(name, str) and is_well_formed(name)):
                return f"It returned an output named {name!r}, which is not text. {_FIX}"
            if name in pooled:
                from simrisk.running.customers import customers  # late, as it needs NumPy

                if isinstance(found := customers(name, value), str):
                    return found
                outputs[name] = found
                continue
            if isinstance(value, float) and abs(value) <= LARGEST_VALUE:
                outputs[name] = float(value)
                continue
            for point, entry in _points(name, value):
                if point in outputs:
                    return f'It returned "{readable(point)}" twice. Give each label once.'
                outputs[point] = _number(point, entry)
    except _Unusable as error:
        return str(error)
    for name in pooled:
        if name not in outputs:
            known = suggest(name, dict.fromkeys(map(curve_of, outputs)))
            return f'It returned no output "{name}", which pooled names. {known}'
    if outputs and not pooled and all(map(math.isnan, outputs.values())):
        return (
            f'Its output "{readable(next(iter(outputs)))}" is NaN, and no other is defined. The '
            "usual cause is a mean over nothing, as when nobody waited. Return a number in that "
            "case too, or add an output that is always defined, such as the number who waited."
        )
    return outputs or f"It returned no outputs. {_FIX}"


def fixed_names(outputs: Iterable[str]) -> list[str]:
    """List the outputs that every run must have. A dict may lack a key, which is then undefined."""
    return sorted(readable(name) for name in outputs if is_listed(name) or not is_point(name))


def _points(name: str, value: Any) -> Iterator[tuple[str, object]]:
    dimensions = getattr(value, "ndim", None)
    if hasattr(value, "items") and dimensions in (None, 1):
        for key, entry in value.items():
            is_number = isinstance(key, Real) and not isinstance(key, bool) and math.isfinite(key)
            yield point_name(name, float(key) if is_number else str(key)), entry
    elif isinstance(value, list | tuple) or dimensions == 1:
        for position, entry in enumerate(value):
            yield point_name(name, position, listed=True), entry
    else:
        yield name, value


def _number(name: str, value: Any) -> float:
    if isinstance(value, float) and not abs(value) > LARGEST_VALUE:
        return float(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return math.nan
    told = f'Its output "{readable(name)}" is'
    try:
        if isinstance(value, str | bytes) or getattr(value, "ndim", None):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise _Unusable(f"{told} {value!r:.80}, which is not one number. {_FIX}") from None
    if math.isinf(number):
        raise _Unusable(
            f"{told} infinite. The usual cause is a division by zero. Return a number in that case "
            "too, or None if it is undefined."
        )
    if abs(number) > LARGEST_VALUE:
        raise _Unusable(
            f"{told} {number:g}, too large to analyse. If that stands for a missing value, return "
            "None; otherwise return its logarithm."
        )
    return number
