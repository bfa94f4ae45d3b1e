"""Numerical basics that every layer uses."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]


def critical_value(degrees_of_freedom: float = math.inf) -> float:
    """Return the multiple of a standard error that makes a 95% interval: Student's quantile."""
    return float(special.stdtrit(min(degrees_of_freedom, 1e9), 0.975))
