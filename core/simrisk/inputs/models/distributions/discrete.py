"""Distributions on separate values: empirical, Bernoulli, categorical and Poisson."""

import math
from typing import Any

import numpy as np
from scipy import special

from simrisk.inputs.models.distributions.base import Distribution
from simrisk.numerics import Floats


class Weighted(Distribution):
    """A distribution on distinct values in rising order, each with its probability."""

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


class Bernoulli(Weighted):
    @property
    def parameters(self) -> dict[str, Any]:
        return {"p": self.mean()}


class Categorical(Weighted):
    @property
    def parameters(self) -> dict[str, Any]:
        return {"values": self.values.tolist(), "probabilities": self.probabilities.tolist()}


class Poisson(Weighted):
    """The Poisson distribution, tabulated as far as a double's probabilities reach."""

    def __init__(self, mean: float) -> None:
        self._mean = mean
        reach = 9 * math.sqrt(mean) + 20
        counts = np.arange(max(math.floor(mean - reach), 0), mean + reach, dtype=float)
        logs = special.xlogy(counts, mean) - special.gammaln(counts + 1)
        super().__init__(counts, np.exp(logs - logs.max()))

    @property
    def parameters(self) -> dict[str, Any]:
        return {"mean": self._mean}

    def mean(self) -> float:
        return self._mean

    def variance(self) -> float:
        return self._mean
