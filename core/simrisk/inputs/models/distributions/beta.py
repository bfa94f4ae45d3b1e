"""The generalised beta distribution."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy
from scipy import special

from simrisk.inputs.models.distributions.base import Parametric
from simrisk.numerics import Floats

_TABLE_SCORES = np.linspace(-8.5, 8.5, 1025)
_SMALLEST_TABLED_SHAPE = 0.1  # below it, quantiles leap from one end to the other


@dataclass(frozen=True)
class Beta(Parametric):
    name = "beta"
    minimum: float
    maximum: float
    alpha1: float
    alpha2: float

    @classmethod
    def start(cls, values: Floats, low: float, high: float) -> Self:
        """Return the member with these ends and the values' mean and variance, or one near it."""
        mean, sd = float(values.mean()), float(values.std())
        share = (mean - low) / (high - low)
        total = max((mean - low) * (high - mean) / sd**2 - 1, 0.01)
        return cls(low, high, share * total, (1 - share) * total)

    @classmethod
    def with_moments(cls, mean: float, sd: float, skewness: float, kurtosis: float) -> Self | None:
        """Return the member with these moments, or None if no beta distribution has them."""
        above, below = kurtosis - skewness**2 - 1, 6 + 3 * skewness**2 - 2 * kurtosis
        if min(above, below) <= 1e-9:
            return None
        total = 6 * above / below
        span = math.sqrt((total + 2) ** 2 * skewness**2 + 16 * (total + 1))
        share = (1 - (total + 2) * skewness / span) / 2
        minimum = mean - share * sd * span / 2
        return cls(minimum, minimum + sd * span / 2, share * total, (1 - share) * total)

    @property
    def _range(self) -> float:
        return self.maximum - self.minimum

    def mean(self) -> float:
        return self.minimum + self._range * self.alpha1 / (self.alpha1 + self.alpha2)

    def variance(self) -> float:
        total = self.alpha1 + self.alpha2
        return (self._range / total) ** 2 * self.alpha1 * self.alpha2 / (total + 1)

    def mode(self) -> float:
        """Return the mode, which needs both shapes above 1."""
        return self.minimum + self._range * (self.alpha1 - 1) / (self.alpha1 + self.alpha2 - 2)

    def four_moments(self) -> Floats:
        total, product = self.alpha1 + self.alpha2, self.alpha1 * self.alpha2
        skewness = 2 * (self.alpha2 - self.alpha1) / (total + 2) * math.sqrt((total + 1) / product)
        kurtosis = (3 * (total + 1) + 1.5 * (total + 2) * skewness**2) / (total + 3)
        return np.array([self.mean(), self.variance() ** 0.5, skewness, kurtosis])

    def cdf(self, x: Floats) -> Floats:
        share = np.clip((x - self.minimum) / self._range, 0, 1)
        return np.asarray(special.betainc(self.alpha1, self.alpha2, share), float)

    def ppf(self, q: Floats) -> Floats:
        shares = np.asarray(special.betaincinv(self.alpha1, self.alpha2, q), float)
        return self._stretched(shares)

    def _stretched(self, shares: Floats) -> Floats:
        return np.asarray(np.minimum(self.minimum + self._range * shares, self.maximum), float)

    def logpdf(self, x: Floats) -> Floats:
        below, above = (x - self.minimum) / self._range, (self.maximum - x) / self._range
        density = (self.alpha1 - 1) * np.log(below) + (self.alpha2 - 1) * np.log(above)
        constant = special.betaln(self.alpha1, self.alpha2) + math.log(self._range)
        return np.asarray(density - constant, float)

    def draws(self, q: Floats) -> Floats:
        if self._logits is None:
            return self.ppf(q)
        return self._stretched(special.expit(self._logits(special.ndtri(q))))

    @cached_property
    def _logits(self) -> Any:
        """A table of the quantiles' logits against normal scores, which is nearly straight."""
        a, b, z = self.alpha1, self.alpha2, _TABLE_SCORES
        if min(a, b) < _SMALLEST_TABLED_SHAPE:
            return None
        # Each distance from an end is found from the nearer tail, so that none loses its digits.
        left, right = special.ndtr(z[z < 0]), special.ndtr(-z[z >= 0])
        with np.errstate(all="ignore"):
            below = np.log(np.r_[special.betaincinv(a, b, left), special.betainccinv(a, b, right)])
            above = np.log(np.r_[special.betainccinv(b, a, left), special.betaincinv(b, a, right)])
            slopes = np.exp(special.betaln(a, b) - a * below - b * above - z * z / 2)
        if not np.isfinite(below + above + slopes).all():
            return None
        return scipy.interpolate.CubicHermiteSpline(z, below - above, slopes / math.sqrt(math.tau))
