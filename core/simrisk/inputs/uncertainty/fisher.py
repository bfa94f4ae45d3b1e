"""The error of maximum-likelihood fits, from the Fisher information."""

import math

import numpy as np

from simrisk.inputs.models.distributions.base import Scored
from simrisk.inputs.models.distributions.counts import Poisson
from simrisk.inputs.models.streams import ValueStream
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.numerics import Floats

_STEP = 1e-3  # in standard errors, for derivatives with respect to the parameters


class FisherError(EstimationError):
    """The covariance, bias and skewness of a regular family's maximum-likelihood estimates.

    A family supplies only its scores. Everything else is an expectation of those, by quadrature.
    """

    model: Scored

    def __init__(self, model: Scored, sample_size: int) -> None:
        super().__init__(model, sample_size)
        self._positive = list(model.positive)
        self._use(self._covariance(model))
        if len(model.labels) > 1:
            self.degrees_of_freedom = sample_size - 1

    def _use(self, covariance: Floats) -> None:
        self._root: Floats = np.linalg.cholesky(covariance).astype(float)
        fitted = self.model.coordinates[self._positive, None]
        self.relative_root = self._root[self._positive] / fitted

    def _covariance(self, member: Scored) -> Floats:
        return np.linalg.inv(member.information() * self.sample_size).astype(float)

    def shifted(self, shift: Floats) -> Scored:
        fitted = self.model.coordinates
        moved = fitted + self._root @ shift
        if self._positive:
            moved[self._positive] = fitted[self._positive] * self.ratios(shift)
        return type(self.model)(moved)

    def resampled(self, rng: np.random.Generator) -> Scored:
        return self.model.estimate(self.model.stream(rng).sample(self.sample_size))

    def score(self, stream: ValueStream) -> Floats:
        score: Floats = self.model.scores(stream.seen).sum(axis=1) @ self._root
        return score

    def value_scores(self, values: Floats) -> Floats:
        return self.model.scores(values).T @ self._root

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        x, weights = self.shifted(shift).quadrature()
        return np.outer(exposures, self.model.scores(x) @ weights @ self._root)

    def coordinates(self) -> tuple[list[str], Floats]:
        return list(self.model.labels), self._root

    def standard_errors(self) -> dict[str, float]:
        """Return those of the named parameters, by the delta method."""
        steps = _STEP * np.eye(self.dimension)
        changes = [
            [
                self.shifted(step).parameters[key] - self.shifted(-step).parameters[key]
                for step in steps
            ]
            for key in self.model.parameters
        ]
        errors = np.linalg.norm(changes, axis=1) / (2 * _STEP)
        return dict(zip(self.model.parameters, errors.tolist(), strict=True))

    def estimator_bias(self) -> Floats:
        """Return the bias of Cox and Snell (1968), in standard coordinates one expectation."""
        x, weights = self.model.quadrature()
        scores = self._root.T @ self.model.scores(x)
        laplacian = (scores**2).sum(axis=0)
        for axis, step in enumerate(_STEP * np.eye(self.dimension)):
            change = self.shifted(step).scores(x) - self.shifted(-step).scores(x)
            laplacian += self._root[:, axis] @ change / (2 * _STEP)
        bias: Floats = -0.5 * self.sample_size * (scores * laplacian) @ weights
        return bias

    def skewness(self, direction: Floats) -> tuple[float, float]:
        x, chances = self.model.quadrature()
        scores = self._root @ direction @ self.model.scores(x)
        of_score = self.sample_size * float(scores**3 @ chances)
        # The estimates' skewness follows from how fast their variance grows along the direction.
        weights = np.linalg.solve(self._root.T, direction)
        above, below = (self._covariance(self.shifted(s * direction)) for s in (_STEP, -_STEP))
        growth = float(weights @ (above - below) @ weights) / (2 * _STEP)
        return 1.5 * growth - 0.5 * of_score, of_score


class CountError(EstimationError):
    """The error of a Poisson mean, widened for counts that vary ``dispersion`` times too much."""

    model: Poisson

    def __init__(self, model: Poisson, sample_size: int, dispersion: float) -> None:
        super().__init__(model, sample_size)
        self._clusters = sample_size / dispersion
        self.relative_root = np.array([[math.sqrt(dispersion / (sample_size * model.mean()))]])

    def shifted(self, shift: Floats) -> Poisson:
        return Poisson.of(self.model.mean() * self.ratios(shift).item())

    def resampled(self, rng: np.random.Generator) -> Poisson:
        return Poisson.of(rng.poisson(self.model.mean() * self._clusters) / self._clusters)

    def score(self, stream: ValueStream) -> Floats:
        return np.array([(stream.seen - self.model.mean()).sum() * self.relative_root.item()])

    def value_scores(self, values: Floats) -> Floats:
        return (values[:, None] - self.model.mean()) * self.relative_root

    def information(self, exposures: Floats) -> Floats:
        return self.relative_root**2 * self.model.mean() * float(exposures.mean())

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        surplus = self.shifted(shift).mean() - self.model.mean()
        return np.outer(exposures, surplus * self.relative_root)

    def coordinates(self) -> tuple[list[str], Floats]:
        return ["mean"], self.relative_root * self.model.mean()

    def skewness(self, direction: Floats) -> tuple[float, float]:
        third = self.relative_root.item() * direction.item() ** 3
        return third, third
