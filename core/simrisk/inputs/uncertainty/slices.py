"""Moving a continuous distribution by reweighting slices of it, as an empirical one is moved."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from simrisk.inputs.models.distributions.base import Continuous, Distribution
from simrisk.inputs.models.distributions.discrete import Weighted
from simrisk.inputs.uncertainty.reweighting import orthonormal_functions
from simrisk.numerics import Floats

_EDGES = 63
_NODES, _NODE_WEIGHTS = legendre.leggauss(12)
_LAST_SCORE = 8.0
_LARGEST_UNIFORM = 1 - 2.0**-53


class Slices:
    """A distribution cut at quantiles, with functions of the slices that are orthonormal.

    Each outer slice holds half an observation's worth, since the data cannot say more of a tail.
    """

    def __init__(self, model: Continuous, observations: int, directions: int) -> None:
        self.model = model
        scores = np.linspace(-1, 1, _EDGES) * -special.ndtri(0.5 / max(observations, 20))
        # Where values crowd against an end, rounding cannot tell neighbouring slices apart.
        levels = special.ndtr(scores)
        scores = scores[np.abs(model.cdf(model.ppf(levels)) - levels) < 1e-8]
        self.levels = np.concatenate(([0.0], special.ndtr(scores), [1.0]))
        self.edges = model.ppf(self.levels[1:-1])
        self.masses = np.diff(self.levels)

        ends = np.concatenate(([-_LAST_SCORE], scores, [_LAST_SCORE]))
        nodes = ends[:-1, None] + np.diff(ends)[:, None] * (_NODES + 1) / 2
        weights = _NODE_WEIGHTS * np.exp(-0.5 * nodes**2)
        weights /= weights.sum(axis=1, keepdims=True)
        self.mean, self.sd = model.mean(), model.variance() ** 0.5
        z = (model.draws(special.ndtr(nodes)) - self.mean) / self.sd
        self.powers = np.array([(weights * z).sum(axis=1), (weights * z * z).sum(axis=1)])
        """Each slice's mean of the standardised value, and of its square."""
        self.functions = orthonormal_functions(Weighted(self.powers[0], self.masses), directions)

    def coordinates(self, other: Continuous) -> Floats:
        """Find the multiples of the functions that would tilt the model most like ``other``.

        The mean and variance are matched in full, so that a longer tail is not overlooked.
        """
        masses = np.diff(other.cdf(self.edges), prepend=0.0, append=1.0)
        offset = (other.mean() - self.mean) / self.sd
        moments = [offset, other.variance() / self.sd**2 + offset**2 - 1]
        features = np.vstack((self.powers, self.functions.T[2:]))
        changes = np.concatenate((moments, masses @ self.functions[:, 2:]))
        return np.asarray(np.linalg.pinv(features * self.masses @ self.functions) @ changes, float)


class Tilted(Distribution):
    """The sliced distribution with other probabilities for its slices."""

    def __init__(
        self, slices: Slices, ratios: Floats, nearest: Callable[["Tilted"], Continuous]
    ) -> None:
        self.slices = slices
        sums = np.append(0.0, (slices.masses * ratios).cumsum())
        self.levels: Floats = sums / sums[-1]
        self._first, self._second = slices.powers @ (np.diff(self.levels) - slices.masses)
        self._nearest = nearest

    @cached_property
    def member(self) -> Continuous:
        """The family's nearest member, which takes a search to find."""
        return self._nearest(self)

    @property
    def parameters(self) -> dict[str, Any]:
        return self.member.parameters

    def mean(self) -> float:
        return float(self.slices.mean + self.slices.sd * self._first)

    def variance(self) -> float:
        return float(self.slices.sd**2 * max(1 + self._second - self._first**2, 1e-12))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(np.interp(self.slices.model.cdf(x), self.slices.levels, self.levels))

    def ppf(self, q: Floats) -> Floats:
        levels = np.interp(q, self.levels, self.slices.levels)
        return self.slices.model.draws(np.clip(levels, 1 - _LARGEST_UNIFORM, _LARGEST_UNIFORM))
