"""Numerical basics that every layer uses."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]
LEVEL = ContextVar("level", default=0.95)
"""The confidence level of the study that is being analysed."""


@contextmanager
def at_level(level: float) -> Iterator[None]:
    token = LEVEL.set(level)
    try:
        yield
    finally:
        LEVEL.reset(token)


def critical_value(degrees_of_freedom: float = math.inf) -> float:
    """Return the multiple of a standard error that makes an interval: Student's quantile."""
    return float(special.stdtrit(min(degrees_of_freedom, 1e9), (1 + LEVEL.get()) / 2))


def unmasked(given: Any) -> Any:
    """Put NaN in place of a masked array's masked entries, which conversion would expose."""
    if isinstance(given, list | tuple) and given and np.ma.isMaskedArray(given[0]):
        return [unmasked(row) for row in given]
    if not np.ma.is_masked(given):
        return given
    return given.astype(float if given.dtype.kind in "biuf" else object).filled(np.nan)
