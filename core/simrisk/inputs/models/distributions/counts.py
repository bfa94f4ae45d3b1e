"""Families of counts, tabulated as far as a double's probabilities reach."""

import math
from typing import Any, Self

import numpy as np
import scipy
from scipy import special

from simrisk.errors import InputError
from simrisk.inputs.models.distributions.base import Scored
from simrisk.inputs.models.distributions.discrete import Weighted
from simrisk.numerics import Floats

_LONGEST_TABLE = 2_000_000


class _Counts(Weighted, Scored):
    """A family whose first coordinate is its mean."""

    def __init__(self, coordinates: Floats) -> None:
        Scored.__init__(self, coordinates)
        mean, variance = self.mean(), self.variance()
        reach = 9 * math.sqrt(variance) + 20 + 40 * (variance / mean - 1)
        if not reach < _LONGEST_TABLE:
            raise InputError(f'These counts spread too widely for "{self.name}". Use "empirical".')
        counts: Any = np.arange(max(math.floor(mean - reach), 0), math.ceil(mean + reach))
        logs = self.logpdf(counts)
        Weighted.__init__(self, counts, np.exp(logs - logs.max()))

    def mean(self) -> float:
        return self.coordinates.item(0)


class Poisson(_Counts):
    name = "poisson"
    labels = ("mean",)
    positive = (0,)

    @classmethod
    def of(cls, mean: float) -> Self:
        return cls(np.array([max(mean, 1e-300)]))

    @classmethod
    def estimate(cls, values: Floats) -> Self:
        return cls.of(float(values.mean()))

    @property
    def parameters(self) -> dict[str, Any]:
        return {"mean": self.mean()}

    def variance(self) -> float:
        return self.mean()

    def logpdf(self, x: Floats) -> Floats:
        return special.xlogy(x, self.mean()) - special.gammaln(x + 1) - self.mean()

    def logsf(self, x: Floats) -> Floats:
        return np.log(np.where(x > 0, special.gammainc(x, self.mean()), 1.0))

    def scores(self, x: Floats) -> Floats:
        return (x / self.mean() - 1)[np.newaxis]


class NegativeBinomial(_Counts):
    """Poisson counts whose mean is gamma with shape ``size``. The variance is m + m**2 / size."""

    name = "negative-binomial"
    labels = ("mean", "1 / size")
    positive = (0, 1)
    LARGEST_SIZE = 1e4
    """Beyond this many times the mean, it is a Poisson distribution for any purpose."""

    @classmethod
    def estimate(cls, values: Floats) -> Self:
        mean, (distinct, counts) = float(values.mean()), np.unique(values, return_counts=True)

        def slope(log_size: float) -> float:
            return float(_size_score(distinct, mean, math.exp(log_size)) @ counts)

        most = math.log(cls.LARGEST_SIZE * (mean + 1))
        log_size = most if slope(most) >= 0 else scipy.optimize.brentq(slope, -20, most)
        return cls(np.array([mean, math.exp(-log_size)]))

    @property
    def size(self) -> float:
        return 1 / self.coordinates.item(1)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"mean": self.mean(), "size": self.size}

    def variance(self) -> float:
        return self.mean() + self.mean() ** 2 / self.size

    def logpdf(self, x: Floats) -> Floats:
        size, odds = self.size, self.mean() / self.size
        ways = -special.betaln(size, x + 1) - np.log(x + size)
        return np.asarray(ways + x * math.log(odds) - (x + size) * math.log1p(odds), float)

    def logsf(self, x: Floats) -> Floats:
        share = self.mean() / (self.mean() + self.size)
        return np.log(np.where(x > 0, special.betainc(np.maximum(x, 1), self.size, share), 1.0))

    def scores(self, x: Floats) -> Floats:
        mean, size = self.mean(), self.size
        return np.array([(x - mean) / self.variance(), -(size**2) * _size_score(x, mean, size)])


def _size_score(x: Floats, mean: float, size: float) -> Floats:
    gain = special.digamma(x + size) - special.digamma(size)
    return np.asarray(gain - math.log1p(mean / size) + (mean - x) / (mean + size), float)
