"""Maximum-likelihood fits, with their covariance, bias and skewness.

A family supplies only its scores. Everything else is an expectation of those, taken by quadrature.
"""

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.distribution import LEVELS, WEIGHTS, FittedDistribution
from simrisk.inputs.families import Family
from simrisk.inputs.fitted import keep_positive
from simrisk.inputs.models.streams import ValueStream
from simrisk.numerics import Floats

_STEP = 1e-3  # in standard errors, for derivatives with respect to the parameters


class ParametricFit(FittedDistribution):
    """A family fitted by maximum likelihood; the covariance is the inverse Fisher information."""

    model: Family

    def __init__(self, values: Floats, family: type[Family]) -> None:
        super().__init__(values)
        family.check(values)
        needs_spread = len(family.labels) > 1 or not values.any()
        if needs_spread and np.ptp(values) <= 1e-5 * np.abs(values).max() * (
            family.name != "normal"
        ):
            raise InputError(
                f"All {len(values):,} values are {values[0]:g}, or nearly so, and no {family.name} "
                'distribution fits that. Use "empirical", or make it a constant in the model.'
            )
        self.fit = family.name
        self.model = family.estimate(values)
        self._root: Floats = np.linalg.cholesky(self._covariance(self.model)).astype(float)
        self._positive = list(family.positive)
        self.limits = self._root[self._positive] / self.model.coordinates[self._positive, None]
        if len(family.labels) > 1:
            self.degrees_of_freedom = len(values) - 1

    def _covariance(self, member: Family) -> Floats:
        scores = member.scores(member.ppf(LEVELS))
        return np.linalg.inv((scores * WEIGHTS) @ scores.T * self.observations).astype(float)

    def shifted(self, shift: Floats) -> Family:
        fitted = self.model.coordinates
        moved = fitted + self._root @ shift
        if self._positive:
            moved[self._positive] = fitted[self._positive] * keep_positive(1 + self.limits @ shift)
        return type(self.model)(moved)

    def resampled(self, rng: np.random.Generator) -> Family:
        return self.model.estimate(self.model.stream(rng).sample(self.observations))

    def score(self, stream: ValueStream) -> Floats:
        score: Floats = self.model.scores(stream.seen).sum(axis=1) @ self._root
        return score

    def information(self, exposures: Floats) -> Floats:
        return np.eye(self.dimension) * float(exposures.mean()) / self.observations

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        per_draw = self.model.scores(self.shifted(shift).ppf(LEVELS)) @ WEIGHTS
        return np.outer(exposures, per_draw @ self._root)

    def coordinates(self) -> tuple[list[str], Floats]:
        return list(self.model.labels), self._root

    def estimator_bias(self) -> Floats:
        """Cox and Snell (1968), which in standard coordinates is one expectation."""
        x = self.model.ppf(LEVELS)
        scores = self._root.T @ self.model.scores(x)
        laplacian = (scores**2).sum(axis=0)
        for axis, step in enumerate(_STEP * np.eye(self.dimension)):
            change = self.shifted(step).scores(x) - self.shifted(-step).scores(x)
            laplacian += self._root[:, axis] @ change / (2 * _STEP)
        bias: Floats = -0.5 * self.observations * (scores * laplacian) @ WEIGHTS
        return bias

    def skewness(self, direction: Floats) -> tuple[float, float]:
        scores = self._root @ direction @ self.model.scores(self.model.ppf(LEVELS))
        of_score = self.observations * float(scores**3 @ WEIGHTS)
        # The estimates' skewness follows from how fast their variance grows along the direction.
        weights = np.linalg.solve(self._root.T, direction)
        above, below = (self._covariance(self.shifted(s * direction)) for s in (_STEP, -_STEP))
        growth = float(weights @ (above - below) @ weights) / (2 * _STEP)
        return 1.5 * growth - 0.5 * of_score, of_score
