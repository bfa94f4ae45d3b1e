"""Counts and categories."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from simrisk.errors import InputError
from simrisk.inputs.distribution import FittedDistribution, refuse
from simrisk.inputs.empirical import EmpiricalFit, Weighted
from simrisk.inputs.fitted import keep_positive
from simrisk.inputs.models.streams import ValueStream
from simrisk.numerics import Floats

_MOST_CATEGORIES = 50
_LARGEST_COUNT = 1e9
_FEW_IN_A_CATEGORY = 5


class Poisson(Weighted):
    """Tabulated as far as a double's probabilities reach."""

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


class PoissonFit(FittedDistribution):
    """The one coordinate is the mean, whose error allows for counts that vary too much."""

    fit = "poisson"
    model: Poisson

    def __init__(self, values: Floats) -> None:
        super().__init__(values)
        refuse(
            values,
            (values < 0) | (values > _LARGEST_COUNT) | (values != values.round()),
            'a Poisson input takes only whole numbers from 0 to a billion. Use "empirical".',
        )
        n, mean = len(values), float(values.mean())
        if mean == 0:
            raise InputError(
                f'All {n:,} values are 0, and no poisson distribution fits that. Use "empirical".'
            )
        self.model = Poisson(mean)
        dispersion = float(values.var(ddof=1)) / mean
        chance = special.chdtrc(n - 1, dispersion * (n - 1))
        self._dispersion = dispersion if chance < 0.005 else 1.0
        if not 0.005 <= chance <= 0.995:
            self.warnings = (
                f"The counts' variance is {dispersion:.3g} times a Poisson distribution's, so the "
                'simulated ones vary by the wrong amount. Use "empirical".',
            )
        self._relative_error = math.sqrt(self._dispersion / (n * mean))
        self.limits = np.array([[self._relative_error]])

    def shifted(self, shift: Floats) -> Poisson:
        return Poisson(self.mean() * keep_positive(1 + self.limits @ shift).item())

    def resampled(self, rng: np.random.Generator) -> Poisson:
        clusters = self.observations / self._dispersion
        return Poisson(rng.poisson(self.mean() * clusters) / clusters)

    def score(self, stream: ValueStream) -> Floats:
        return np.array([(stream.seen - self.mean()).sum() * self._relative_error])

    def information(self, exposures: Floats) -> Floats:
        return self.limits**2 * self.mean() * float(exposures.mean())

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        return np.outer(exposures, (self.shifted(shift).mean() - self.mean()) * self.limits)

    def coordinates(self) -> tuple[list[str], Floats]:
        return ["mean"], self.limits * self.mean()

    def skewness(self, direction: Floats) -> tuple[float, float]:
        third = self._relative_error * direction.item() ** 3
        return third, third


class Categorical(Weighted):
    @property
    def parameters(self) -> dict[str, Any]:
        return {"values": self.values.tolist(), "probabilities": self.probabilities.tolist()}


class CategoricalFit(EmpiricalFit):
    """Codes without an order, such as routes. Every probability carries its own error."""

    fit = "categorical"
    _kind = Categorical

    def __init__(self, values: Floats, labels: Sequence[str] = ()) -> None:
        self.labels = list(labels)
        """If the categories had names, those for which 0, 1, 2 and so on stand."""
        codes, counts = np.unique(values, return_counts=True)
        if len(codes) > _MOST_CATEGORIES:
            raise InputError(
                f"There are {len(codes):,} different values, and a categorical input takes at most "
                f'{_MOST_CATEGORIES}. Merge the rare ones, or use "empirical" for quantities.'
            )
        super().__init__(values)
        self.degrees_of_freedom = np.inf
        if counts.min() < _FEW_IN_A_CATEGORY:
            rarest = (
                f'"{labels[int(counts.argmin())]}"' if labels else f"{codes[counts.argmin()]:g}"
            )
            self.warnings = (
                f"Category {rarest} has only {counts.min()} of the values, so "
                "the error in its share is rough. Categories that never occurred are never drawn.",
            )

    def _functions(self) -> Floats:
        roots = np.sqrt(self.model.probabilities)[:, None]
        basis = np.linalg.qr(roots, mode="complete").Q
        return np.asarray(basis[:, 1:] / roots, float)

    def _details(self) -> dict[str, Any]:
        return super()._details() | ({"labels": self.labels} if self.labels else {})

    def moments(self, model: Any) -> Floats:
        """The codes' mean and variance would say nothing."""
        return np.asarray(model.probabilities[1:], float)
