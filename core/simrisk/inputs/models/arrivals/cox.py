"""A Cox process: Poisson arrivals whose rate varies at random between and within cycles.

The rate is the mean rate, times a gamma factor for the cycle, times a gamma factor for each of its
periods. Those are joined by a normal copula with autoregressive correlations (after Avramidis,
Deslauriers and L'Ecuyer 2004; Oreshkin, Regnard and L'Ecuyer 2016).
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.models.base import Model
from simrisk.inputs.models.streams import CycleStream, generator
from simrisk.numerics import Floats

_NO_VARIANCE = 1e-8


class Periods:
    """The periods of a cycle, and the correlation of their factors' normal scores."""

    def __init__(self, edges: Floats, means: Floats, correlation: float) -> None:
        self.edges, self.means, self.correlation = edges, means, correlation
        lags = np.abs(np.subtract.outer(*[np.arange(len(means))] * 2))
        self.root = np.linalg.cholesky(correlation**lags)
        loadings = means @ self.root / means.sum()
        self.kept = float(loadings @ loadings)
        """The share of a period factor's variance that shows in the cycle's total."""
        self.direction = loadings / self.kept**0.5
        """That along which independent normal values move the total."""


@dataclass(frozen=True, eq=False)
class Factors:
    """The distribution of the factors. Each has mean 1."""

    periods: Periods
    cycle_variance: float
    period_variance: float

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw one cycle's product of factors in each period, by inversion.

        The normal values are rotated so that the first one sets the cycle's total, however the
        variance divides. Runs on one seed then stay alike when the two variances are shifted.
        """
        periods, normals = self.periods, rng.standard_normal(len(self.periods.edges))
        angle = math.atan2((self.period_variance * periods.kept) ** 0.5, self.cycle_variance**0.5)
        total, along = normals[:1], normals[1:] @ periods.direction
        own = math.cos(angle) * total - math.sin(angle) * along
        turned = math.sin(angle) * total + math.cos(angle) * along
        scores = periods.root @ (normals[1:] + (turned - along) * periods.direction)
        return _gamma(self.cycle_variance, own) * _gamma(self.period_variance, scores)


def _gamma(variance: float, scores: Floats) -> Floats:
    if variance < _NO_VARIANCE:
        return np.ones(len(scores))
    quantiles = variance * special.gammaincinv(1 / variance, special.ndtr(scores))
    return np.asarray(np.maximum(quantiles, 1e-12), float)


@dataclass(frozen=True, eq=False)
class Cox(Model):
    """A mean rate with its random factors, which have a generator of their own."""

    rate: StepRate
    factors: Factors
    key: tuple[int, str] = (0, "")
    """The seed and the input's name."""

    def in_run(self, seed: int, name: str) -> "Cox":
        return replace(self, key=(seed, name))

    def _generator(self) -> np.random.Generator:
        return generator(self.key[0], f"factors {self.key[1]}")

    def _expected(self, factors: Floats) -> tuple[Floats, Floats]:
        """Return the arrivals expected by each period's edge: on average, and with the factors."""
        usual = self.rate.cumulative(self.factors.periods.edges)
        return usual, np.append(0.0, (np.diff(usual) * factors).cumsum())

    @property
    def parameters(self) -> dict[str, Any]:
        """The mean rate's parameters, with the ``rates`` of the run's first cycle."""
        breaks, expected = self.rate.breaks, self._expected(self.factors.draw(self._generator()))
        rates = np.diff(np.interp(self.rate.cumulative(breaks), *expected)) / np.diff(breaks)
        return self.rate.parameters | {"rates": rates.clip(0).tolist()}

    def mean(self) -> float:
        """Return the mean gap of the run's first cycle."""
        return self.rate.length / self._expected(self.factors.draw(self._generator()))[1].item(-1)

    def stream(self, rng: np.random.Generator) -> CycleStream:
        own, unit = self._generator(), np.empty(0)

        def cycle(position: int) -> Floats:
            """Map the next stretch of one unit-rate Poisson process onto the cycle."""
            nonlocal unit
            usual, actual = self._expected(self.factors.draw(own))
            while not len(unit) or unit[-1] < actual[-1]:
                gaps = -np.log1p(-rng.random(int(self.rate.total) + 32))
                unit = np.append(unit, gaps.cumsum() + (unit[-1] if len(unit) else 0.0))
            within = unit.searchsorted(actual[-1])
            expected = np.interp(unit[:within], actual, usual).clip(0, usual[-1] * (1 - 1e-12))
            unit = unit[within:] - actual[-1]
            return self.rate.inverse(expected)

        return CycleStream(self.rate, rng, cycle)
