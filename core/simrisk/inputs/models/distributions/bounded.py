"""The uniform and triangular distributions, and families that start above zero."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from simrisk.inputs.models.distributions.base import Continuous, Parametric
from simrisk.numerics import Floats


@dataclass(frozen=True)
class Uniform(Parametric):
    name = "uniform"
    minimum: float
    maximum: float

    @classmethod
    def start(cls, values: Floats, low: float, high: float) -> Self:
        return cls(low, high)

    def mean(self) -> float:
        return (self.minimum + self.maximum) / 2

    def variance(self) -> float:
        return (self.maximum - self.minimum) ** 2 / 12

    def cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.minimum) / (self.maximum - self.minimum), 0, 1)

    def ppf(self, q: Floats) -> Floats:
        return self.minimum + (self.maximum - self.minimum) * q

    def logpdf(self, x: Floats) -> Floats:
        inside = (self.minimum <= x) & (x <= self.maximum)
        return np.where(inside, -math.log(self.maximum - self.minimum), -np.inf)


@dataclass(frozen=True)
class Triangular(Parametric):
    name = "triangular"
    minimum: float
    mode: float
    maximum: float

    @classmethod
    def start(cls, values: Floats, low: float, high: float) -> Self:
        return cls(low, float(np.median(values)), high)

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        low, high = parameters["minimum"], parameters["maximum"]
        return cls(low, min(max(parameters["mode"], low), high), high)

    def _sides(self) -> tuple[float, float, float]:
        """Return the whole range and its two parts, neither quite zero."""
        span = self.maximum - self.minimum
        least = 1e-15 * span
        return span, max(self.mode - self.minimum, least), max(self.maximum - self.mode, least)

    def mean(self) -> float:
        return (self.minimum + self.mode + self.maximum) / 3

    def variance(self) -> float:
        span, rise, fall = self._sides()
        return (span**2 - rise * fall) / 18

    def four_moments(self) -> Floats:
        span, rise, fall = self._sides()
        sd = self.variance() ** 0.5
        third = (fall - rise) * (span + rise) * (span + fall) / 270
        return np.array([self.mean(), sd, third / sd**3, 2.4])

    def cdf(self, x: Floats) -> Floats:
        span, rise, fall = self._sides()
        x = np.clip(x, self.minimum, self.maximum)
        left, right = (x - self.minimum) ** 2 / rise, (self.maximum - x) ** 2 / fall
        return np.where(x < self.mode, left / span, 1 - right / span).clip(0, 1)

    def ppf(self, q: Floats) -> Floats:
        span, rise, fall = self._sides()
        left, right = np.sqrt(q * span * rise), np.sqrt((1 - q) * span * fall)
        return np.where(q * span < rise, self.minimum + left, self.maximum - right)

    def logpdf(self, x: Floats) -> Floats:
        span, rise, fall = self._sides()
        height = np.minimum((x - self.minimum) / rise, (self.maximum - x) / fall)
        return np.asarray(np.log(2 * np.maximum(height, 0) / span), float)


@dataclass(frozen=True)
class Shifted(Continuous):
    """The distribution of ``minimum`` plus a positive variable."""

    minimum: float
    excess: Continuous

    @property
    def parameters(self) -> dict[str, Any]:
        # The exponential's "mean" would be taken for that of the whole.
        rest = {"scale" if key == "mean" else key: v for key, v in self.excess.parameters.items()}
        return {"minimum": self.minimum} | rest

    def mean(self) -> float:
        return self.minimum + self.excess.mean()

    def variance(self) -> float:
        return self.excess.variance()

    def cdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.excess.cdf(x - self.minimum)

    def ppf(self, q: Floats) -> Floats:
        return self.minimum + self.excess.ppf(q)

    def logpdf(self, x: Floats) -> Floats:
        return np.where(x < self.minimum, -np.inf, self.excess.logpdf(x - self.minimum))
