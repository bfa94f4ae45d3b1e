"""Checking an output that has a value for each customer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simrisk.limits import LARGEST_VALUE
from simrisk.numerics import Floats


def customers(name: str, value: Any) -> Floats | str:
    """Read the values of a pooled output, from any collection of numbers, or say why not."""
    told = f'Its output "{name}" is pooled'
    try:
        if isinstance(value, str | bytes):
            raise TypeError
        items = list(value.values()) if isinstance(value, Mapping) else value
        given = np.asarray(items if hasattr(items, "ndim") else list(items))
        if given.ndim != 1 or given.dtype.kind not in "biufO":
            raise TypeError
        values = given.astype(float)
        if np.ma.is_masked(items):
            values[np.ma.getmaskarray(value)] = np.nan
    except (TypeError, ValueError, OverflowError):
        return (
            f"{told}, but is {value!r:.80}. Return a list with a number for each customer, and not "
            f'a summary of them, or take "{name}" out of pooled.'
        )
    if not (usable := np.abs(values) <= LARGEST_VALUE).all():
        return (
            f"{told}, but {(~usable).sum():,} of its {len(values):,} values are missing, infinite "
            f"or too large, the first at index {usable.argmin()}. Leave out the customers who have "
            "no value, or give them one."
        )
    return values
