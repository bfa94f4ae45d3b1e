"""The error of a Cox process: that of its mean rate, and that of its variation."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from simrisk.inputs.estimators.arrivals.factors import Variation
from simrisk.inputs.models.arrivals.cox import Cox
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.uncertainty.base import EstimationError, Part
from simrisk.inputs.uncertainty.blocks import inflation_root
from simrisk.inputs.uncertainty.rates import RateError
from simrisk.numerics import Floats


class CoxError(EstimationError):
    """The rate's coordinates, and then two for the logarithms of the indices of dispersion.

    The draws have no score, so the gradient comes from shifted runs alone.
    """

    model: Cox

    def __init__(self, rate: RateError, variation: Variation) -> None:
        self._rate, self._variation = rate, variation
        super().__init__(self._cox(rate.model, np.zeros(2)), rate.sample_size)
        cycles, means = len(variation.influences), variation.periods.means
        # A variance from f normal values has a logarithm of variance 2 / f. Skewed data add to it.
        periods = means.sum() ** 2 / (means @ means)
        usual = np.sqrt(2 / (cycles - 1) / np.array([1, periods]))
        residuals = variation.influences / usual * np.sqrt(cycles)
        self._root = usual[:, None] * inflation_root(residuals)
        self.relative_root = np.pad(rate.relative_root, ((0, 0), (0, 2)))
        self.degrees_of_freedom = cycles - 1

    def _cox(self, rate: StepRate, logs: Floats) -> Cox:
        return Cox(rate, self._variation.factors(self._variation.indices * np.exp(logs)))

    def shifted(self, shift: Floats) -> Cox:
        return self._cox(self._rate.shifted(shift[:-2]), self._root @ shift[-2:])

    def resampled(self, rng: np.random.Generator) -> Cox:
        return self._cox(self._rate.resampled(rng), self._root @ rng.standard_normal(2))

    def influences(self) -> Floats:
        own = np.linalg.solve(self._root, self._variation.influences.T).T
        return np.hstack((self._rate.influences(), own))

    def moments(self, model: Cox) -> Floats:
        variances = model.factors.cycle_variance, model.factors.period_variance
        return np.append(self._rate.moments(model.rate), variances)

    def coordinates(self) -> tuple[list[str], Floats]:
        names, root = self._rate.coordinates()
        names += ["log dispersion of totals", "log dispersion of periods"]
        return names, linalg.block_diag(root, self._root)

    def estimator_bias(self) -> Floats:
        """Return the rate's bias, and the amount by which an unbiased index's log falls short."""
        own = np.linalg.solve(self._root, -0.5 * (self._root**2).sum(axis=1))
        return np.append(self._rate.estimator_bias(), own)

    def skewness(self, direction: Floats) -> tuple[float, float]:
        return self._rate.skewness(direction[:-2])

    def parts(self) -> list[Part]:
        return [
            replace(part, projection=np.pad(part.projection, ((0, 0), (0, 2))))
            for part in self._rate.parts()
        ]
