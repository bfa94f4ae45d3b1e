"""Numerical basics that every layer uses."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]


def critical_value(level: float, degrees_of_freedom: float = math.inf) -> float:
    """Return the multiple of a standard error that makes an interval: Student's quantile."""
    return float(special.stdtrit(min(degrees_of_freedom, 1e9), (1 + level) / 2))


def unmasked(given: Any) -> Any:
    """Put NaN in place of a masked array's masked entries, which conversion would expose."""
    if isinstance(given, list | tuple) and given and np.ma.isMaskedArray(given[0]):
        return [unmasked(row) for row in given]
    if not np.ma.is_masked(given):
        return given
    return given.astype(float if given.dtype.kind in "biuf" else object).filled(np.nan)
