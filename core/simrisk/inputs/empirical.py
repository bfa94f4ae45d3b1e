"""The data as their own distribution, shifted by reweighting."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from simrisk.inputs.distribution import Distribution, FittedDistribution, refuse
from simrisk.inputs.fitted import keep_positive
from simrisk.inputs.models.streams import ValueStream
from simrisk.numerics import Floats

_MOST_DIRECTIONS = 8
_OBSERVATIONS_PER_DIRECTION = 8


class Weighted(Distribution):
    """Distinct values in rising order, each with its probability."""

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


class EmpiricalFit(FittedDistribution):
    """Draws the observed values themselves.

    Its coordinates tilt their probabilities along a few functions that are orthonormal under the
    data. The sample means of those functions have covariance I/m, and the functions are their own
    scores. x and x squared come first, so the mean and variance are covered exactly; polynomials
    in the rank cover the rest of the shape.
    """

    fit = "empirical"
    model: Weighted
    _kind: type[Weighted] = Weighted

    def __init__(self, values: Floats) -> None:
        super().__init__(values)
        distinct, counts = np.unique(values, return_counts=True)
        self.model = self._kind(distinct, counts.astype(float))
        self.limits = self._functions() / np.sqrt(len(values))
        self.degrees_of_freedom = len(values) - 1

    def _functions(self) -> Floats:
        return orthonormal_functions(self.model, most_directions(self.observations))

    def shifted(self, shift: Floats) -> Weighted:
        tilt = keep_positive(1 + self.limits @ shift)
        return self._kind(self.model.values, self.model.probabilities * tilt)

    def resampled(self, rng: np.random.Generator) -> Weighted:
        counts = rng.multinomial(self.observations, self.model.probabilities)
        return self._kind(self.model.values, counts.astype(float))

    def score(self, stream: ValueStream) -> Floats:
        score: Floats = self.limits[self.model.values.searchsorted(stream.seen)].sum(axis=0)
        return score

    def information(self, exposures: Floats) -> Floats:
        return np.eye(self.dimension) * float(exposures.mean()) / self.observations

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        return np.outer(exposures, self.shifted(shift).probabilities @ self.limits)

    def skewness(self, direction: Floats) -> tuple[float, float]:
        third = self.observations * float(self.model.probabilities @ (self.limits @ direction) ** 3)
        return third, third


class BernoulliFit(EmpiricalFit):
    """Zeros and ones. Their one direction moves p by its usual standard error."""

    fit = "bernoulli"
    _kind = Bernoulli

    def __init__(self, values: Floats) -> None:
        refuse(
            values,
            (values != 0) & (values != 1),
            'a Bernoulli input takes only 0 and 1. Recode the values, or use "empirical".',
        )
        super().__init__(values)
        self.degrees_of_freedom = np.inf


def most_directions(observations: int) -> int:
    """How many features of a distribution's shape this many values can speak to."""
    return min(max(observations // _OBSERVATIONS_PER_DIRECTION, 2), _MOST_DIRECTIONS)


def orthonormal_functions(data: Weighted, most: int) -> Floats:
    """Up to ``most`` columns, one row per distinct value, with mean 0 and covariance I."""
    weights = data.probabilities
    if len(weights) == 1:
        return np.empty((1, 0))
    z = (data.values - data.mean()) / data.variance() ** 0.5
    ranks = 2 * weights.cumsum() - weights - 1
    basis = np.ones((len(z), 1))
    for candidate in (z, z * z, *legendre.legvander(ranks, most).T[1:]):
        rest = candidate
        for _ in range(2):  # a second pass restores the orthogonality that rounding took
            rest = rest - basis @ (basis.T @ (weights * rest))
        norm = np.sqrt(weights @ rest**2)
        if norm > 1e-6 and basis.shape[1] <= most:
            basis = np.column_stack((basis, rest / norm))
    return np.ascontiguousarray(basis[:, 1:])
