"""Distributions that are made from another: moved towards a rival, or drawn with dependence."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
from scipy import special

from simrisk.inputs.models.distributions.base import LEVELS, WEIGHTS, Distribution
from simrisk.inputs.models.streams import ValueStream, generator
from simrisk.numerics import Floats

SCORES = np.linspace(-6, 6, 481)
"""The normal scores at which a change in the quantiles is tabulated."""
_FURTHEST = 8.0  # normal score, whose level is still short of 1


@dataclass(frozen=True, eq=False)
class Variant(Distribution):
    """A distribution that is ``base`` in whatever it does not change."""

    base: Distribution

    @property
    def parameters(self) -> dict[str, Any]:
        return self.base.parameters

    def mean(self) -> float:
        return self.base.mean()

    def variance(self) -> float:
        return self.base.variance()

    def cdf(self, x: Floats) -> Floats:
        return self.base.cdf(x)

    def ppf(self, q: Floats) -> Floats:
        return self.base.ppf(q)

    def _at(self, scores: Floats) -> Floats:
        return self.base.draws(special.ndtr(scores.clip(-_FURTHEST, _FURTHEST)))


@dataclass(frozen=True, eq=False)
class Moved(Variant):
    """The base with ``changes`` added to its quantiles. A positive value stays positive."""

    changes: Floats

    def _move(self, x: Floats, q: Floats) -> Floats:
        change = np.interp(special.ndtri(q), SCORES, self.changes)
        fall = np.maximum(-change, 0)
        return np.where(
            (x > 0) & (fall > 0), x * x / np.maximum(x + fall, 1e-300), x + change.clip(0)
        )

    def ppf(self, q: Floats) -> Floats:
        return self._move(self.base.draws(q), q)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, np.sort(self.ppf(LEVELS)), LEVELS), float)

    def mean(self) -> float:
        return self.base.mean() + float(WEIGHTS @ (self.ppf(LEVELS) - self.base.draws(LEVELS)))

    def variance(self) -> float:
        return float(WEIGHTS @ (self.ppf(LEVELS) - self.mean()) ** 2)

    def stream(self, rng: np.random.Generator) -> ValueStream:
        return _MovedStream(self, rng)


class _MovedStream(ValueStream):
    """A stream that is scored by the base's draws, whose mean score is known."""

    def __init__(self, model: Moved, rng: np.random.Generator) -> None:
        super().__init__(self._draw, rng)
        self._model = model
        self._unmoved: list[Floats] = []

    def _draw(self, q: Floats) -> Floats:
        self._unmoved.append(self._model.base.draws(q))
        return self._model._move(self._unmoved[-1], q)

    @property
    def seen(self) -> Floats:
        return np.concatenate(self._unmoved)[: self._taken]


@dataclass(frozen=True, eq=False)
class Autoregressive(Variant):
    """Draws whose normal scores are a first-order autoregression (Cario and Nelson 1996)."""

    correlation: float

    @property
    def parameters(self) -> dict[str, Any]:
        return self.base.parameters | {"autocorrelation": self.correlation}

    def stream(self, rng: np.random.Generator) -> ValueStream:
        return _AutoregressiveStream(self, rng)


class _AutoregressiveStream(ValueStream):
    def __init__(self, model: Autoregressive, rng: np.random.Generator) -> None:
        super().__init__(self._draw, rng)
        self._model = model
        self._state = np.array([model.correlation * rng.standard_normal()])

    def _draw(self, q: Floats) -> Floats:
        r = self._model.correlation
        scores, self._state = scipy.signal.lfilter(
            [(1 - r * r) ** 0.5], [1, -r], special.ndtri(q), zi=self._state
        )
        return self._model._at(np.asarray(scores, float))


@dataclass(frozen=True, eq=False)
class Linked(Variant):
    """One of several columns that a normal copula joins. All draw the same normal values."""

    group: str
    loadings: Floats
    """This column's row of the Cholesky factor of the correlation matrix."""
    seed: int = 0

    def in_run(self, seed: int, name: str) -> "Linked":
        return replace(self, seed=seed)

    def stream(self, rng: np.random.Generator) -> ValueStream:
        return _LinkedStream(self, rng)


class _LinkedStream(ValueStream):
    def __init__(self, model: Linked, rng: np.random.Generator) -> None:
        super().__init__(self._draw, rng)
        self._model, self._shared = model, generator(model.seed, f"joint {model.group}")

    def _draw(self, q: Floats) -> Floats:
        normals = self._shared.standard_normal((len(q), len(self._model.loadings)))
        return self._model._at((normals * self._model.loadings).sum(axis=1))
