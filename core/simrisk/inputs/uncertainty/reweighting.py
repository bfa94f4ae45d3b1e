"""The error of a distribution on observed values, described by reweighting them."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from simrisk.inputs.models.distributions.discrete import Weighted
from simrisk.inputs.models.streams import ValueStream
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.numerics import Floats

_MOST_DIRECTIONS = 8
_OBSERVATIONS_PER_DIRECTION = 8


class EmpiricalError(EstimationError):
    """The error of observed shares, as tilts along functions that are orthonormal under the data.

    The sample means of those functions have covariance I/m, and the functions are their own
    scores. x and x squared come first, so the mean and variance are covered exactly; polynomials
    in the rank cover the rest of the shape.
    """

    model: Weighted

    def __init__(self, model: Weighted, sample_size: int) -> None:
        super().__init__(model, sample_size)
        self.relative_root = self._functions() / np.sqrt(sample_size)

    def _functions(self) -> Floats:
        return orthonormal_functions(self.model, most_directions(self.sample_size))

    def shifted(self, shift: Floats) -> Weighted:
        return type(self.model)(self.model.values, self.model.probabilities * self.ratios(shift))

    def resampled(self, rng: np.random.Generator) -> Weighted:
        counts = rng.multinomial(self.sample_size, self.model.probabilities)
        return type(self.model)(self.model.values, counts.astype(float))

    def score(self, stream: ValueStream) -> Floats:
        score: Floats = self.value_scores(stream.seen).sum(axis=0)
        return score

    def value_scores(self, values: Floats) -> Floats:
        return self.relative_root[self.model.values.searchsorted(values)]

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        return np.outer(exposures, self.shifted(shift).probabilities @ self.relative_root)

    def skewness(self, direction: Floats) -> tuple[float, float]:
        scores = self.relative_root @ direction
        third = self.sample_size * float(self.model.probabilities @ scores**3)
        return third, third


class MultinomialError(EmpiricalError):
    """The error of the shares of unordered categories, in which every share counts."""

    def _functions(self) -> Floats:
        roots = np.sqrt(self.model.probabilities)[:, None]
        return np.asarray(np.linalg.qr(roots, mode="complete").Q[:, 1:] / roots, float)

    def moments(self, model: Any) -> Floats:
        """Return the shares, since the codes' mean and variance would say nothing."""
        return np.asarray(model.probabilities[1:], float)


def most_directions(observations: int) -> int:
    """Return how many features of a distribution's shape this many values can speak to."""
    return min(max(observations // _OBSERVATIONS_PER_DIRECTION, 2), _MOST_DIRECTIONS)


def orthonormal_functions(data: Weighted, most: int) -> Floats:
    """Return up to ``most`` columns, one row per distinct value, with mean 0 and covariance I."""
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
