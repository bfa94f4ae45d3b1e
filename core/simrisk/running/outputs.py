"""Checking what a model returned."""

import math
from typing import Any

from simrisk.running.failures import describe

_LARGEST = 1e60  # the analysis takes fourth powers


def checked_outputs(returned: object) -> dict[str, float] | str:
    """Return a model's outputs as finite numbers by name, or a text that says why it failed."""
    if isinstance(returned, BaseException):
        return describe(returned)
    fix = 'Return a number, or a dict of numbers such as {"wait": 1.2}.'
    if returned is None:
        return f"It returned nothing. {fix}"
    named: Any = returned.items() if hasattr(returned, "items") else [("output", returned)]
    outputs = {}
    for name, value in named:
        if not isinstance(name, str):
            return f"It returned an output named {name!r}, which is not text. {fix}"
        try:
            if isinstance(value, str | bytes) or getattr(value, "ndim", None):
                raise TypeError
            outputs[name] = float(value)
        except (TypeError, ValueError, OverflowError):
            return f'Its output "{name}" is {value!r:.80}, which is not one number. {fix}'
        if not math.isfinite(outputs[name]):
            return (
                f'Its output "{name}" is {"NaN" if math.isnan(outputs[name]) else "infinite"}. '
                "The usual cause is a mean over nothing, as when nobody waited, or a division by "
                "zero. Make the model return a number in that case too."
            )
        if abs(outputs[name]) > _LARGEST:
            return (
                f'Its output "{name}" is {outputs[name]:g}, too large to analyse. If that stands '
                "for a missing value, return a real one; otherwise return its logarithm."
            )
    return outputs or f"It returned no outputs. {fix}"
