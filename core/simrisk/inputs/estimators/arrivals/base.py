"""What an estimator of a smooth arrival rate returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.observations import FINE
from simrisk.numerics import Floats


@dataclass(frozen=True)
class RateEstimate:
    """An estimated rate, with its covariance under Poisson arrivals."""

    model: StepRate
    root: Floats
    """Any square root of the covariance of the relative errors in the quantities that
    ``model.scaled`` takes."""
    bias: Floats | None = None
    """The mean of those errors, if smoothing causes one."""
    held: Mapping[str, Any] = field(default_factory=dict)
    """Settings that the estimator chose, and that a refit to resampled data must keep."""


def subdivided(edges: Floats, fewest: int = FINE) -> Floats:
    """Cut each interval into equal parts, at least ``fewest`` in all."""
    intervals = len(edges) - 1
    parts = -(-fewest // intervals)
    return np.interp(np.arange(intervals * parts + 1) / parts, np.arange(intervals + 1), edges)
