"""Distributions on observed values: empirical, Bernoulli and categorical."""

from typing import Any

import numpy as np

from simrisk.inputs.models.distributions.base import Distribution
from simrisk.numerics import Floats


class Weighted(Distribution):
    """A distribution on distinct values in rising order, each with its probability.

    If the values are an array of integers, so are the draws.
    """

    def __init__(self, values: Floats, weights: Floats) -> None:
        self.values = values
        sums = weights.cumsum()
        self.probabilities = weights / sums[-1]
        self._cumulative: Floats = sums / sums[-1]

    @property
    def parameters(self) -> dict[str, Any]:
        return {"mean": self.mean(), "sd": self.variance() ** 0.5}

    def mean(self) -> float:
        return float((self.probabilities * self.values).sum())

    def variance(self) -> float:
        return float((self.probabilities * (self.values - self.mean()) ** 2).sum())

    def cdf(self, x: Floats) -> Floats:
        return np.append(0.0, self._cumulative)[self.values.searchsorted(x, side="right")]

    def ppf(self, q: Floats) -> Floats:
        return self.values[self._cumulative.searchsorted(q)]

    def quadrature(self) -> tuple[Floats, Floats]:
        return self.values, self.probabilities


class Bernoulli(Weighted):
    @property
    def parameters(self) -> dict[str, Any]:
        return {"p": self.mean()}


class Categorical(Weighted):
    @property
    def parameters(self) -> dict[str, Any]:
        values = self.values.astype(float).tolist()
        return {"values": values, "probabilities": self.probabilities.tolist()}
