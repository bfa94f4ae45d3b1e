"""The Kaplan-Meier distribution, with a Weibull tail where the data end."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simrisk.inputs.models.distributions.base import LEVELS, WEIGHTS, Distribution
from simrisk.numerics import Floats


@dataclass(frozen=True, eq=False)
class KaplanMeier(Distribution):
    """Steps at the event times, and beyond ``reach`` a cumulative hazard of rate * t**shape."""

    times: Floats
    hazards: Floats
    """The cumulative hazard after each step. The last is infinite if nothing outlasts it."""
    reach: float
    rate: float
    """For times in units of ``reach``."""
    shape: float

    @property
    def parameters(self) -> dict[str, Any]:
        return {"mean": self.mean(), "sd": self.variance() ** 0.5}

    def _tail(self, excess: Floats) -> Floats:
        """Return the times at which the cumulative hazard is this much above the last step's."""
        times: Floats = self.reach * (1 + excess / self.rate) ** (1 / self.shape)
        return times

    def quadrature(self) -> tuple[Floats, Floats]:
        survival = np.exp(-self.hazards)
        weights = np.append(-np.diff(survival, prepend=1.0), survival[-1] * WEIGHTS)
        return np.append(self.times, self._tail(-np.log1p(-LEVELS))), weights

    @cached_property
    def _moments(self) -> tuple[float, float]:
        x, weights = self.quadrature()
        return float(weights @ x), float(weights @ (x - weights @ x) ** 2)

    def mean(self) -> float:
        return self._moments[0]

    def variance(self) -> float:
        return self._moments[1]

    def cdf(self, x: Floats) -> Floats:
        steps = np.append(0.0, self.hazards)[self.times.searchsorted(x, side="right")]
        tail = self.rate * (np.maximum(x / self.reach, 1) ** self.shape - 1)
        return np.asarray(-np.expm1(-steps - tail), float)

    def ppf(self, q: Floats) -> Floats:
        hazard, last = -np.log1p(-q), self.hazards[-1]
        steps: Floats = self.times[self.hazards.searchsorted(hazard).clip(max=len(self.times) - 1)]
        if np.isinf(last):
            return steps
        return np.where(hazard > last, self._tail(np.maximum(hazard - last, 0)), steps)
