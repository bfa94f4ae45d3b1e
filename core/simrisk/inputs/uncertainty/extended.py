"""Errors that add coordinates to a fit's own: for rival families, and for dependence."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from simrisk.inputs.models.distributions.base import Distribution
from simrisk.inputs.models.distributions.variants import Autoregressive, Linked, Moved
from simrisk.inputs.uncertainty.base import EstimationError, whitened
from simrisk.numerics import Floats

_HERMITE_TERMS = 8
_MOST_CORRELATION = 0.9999


class ExtendedError(EstimationError):
    """The ``base`` error's coordinates, and then ``extra`` that are independent of them."""

    model: Distribution

    def __init__(self, base: EstimationError, extra: int) -> None:
        self.base, self._extra = base, extra
        self.degrees_of_freedom = base.degrees_of_freedom
        super().__init__(self.shifted(np.zeros(self.dimension)), base.sample_size)

    @property
    def dimension(self) -> int:
        return self.base.dimension + self._extra

    def _split(self, shift: Floats) -> tuple[Floats, Floats]:
        return shift[: self.base.dimension], shift[self.base.dimension :]

    def _padded(self, table: Floats) -> Floats:
        return np.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, self._extra)])

    def shifted(self, shift: Floats) -> Distribution:
        own, extra = self._split(shift)
        base: Any = self.base.shifted(own) if own.any() else self.base.model
        return self._extended(base, extra)

    def _extended(self, base: Distribution, extra: Floats) -> Distribution:
        raise NotImplementedError

    def reach(self, shift: Floats) -> float:
        return self.base.reach(self._split(shift)[0])

    def resampled(self, rng: np.random.Generator) -> Distribution:
        return self.shifted(rng.standard_normal(self.dimension))

    def value_influences(self, values: Floats) -> Floats:
        own = self.base.value_influences(values) if self.base.dimension else values[:, None][:, :0]
        return self._padded(own)

    def estimator_bias(self) -> Floats:
        return self._padded(self.base.estimator_bias())

    def skewness(self, direction: Floats) -> tuple[float, float]:
        return self.base.skewness(direction[: self.base.dimension])


class RivalError(ExtendedError):
    """The error of choosing a family. Each coordinate moves the quantiles towards a rival's."""

    def __init__(self, base: EstimationError, changes: Sequence[Floats]) -> None:
        """``changes`` are those of one standard error, at the normal scores that `Moved` takes."""
        self._changes = np.array(changes)
        super().__init__(base, len(changes))

    def _extended(self, base: Distribution, extra: Floats) -> Distribution:
        return Moved(base, extra @ self._changes) if extra.any() else base

    def score(self, stream: Any) -> Floats | None:
        score = self.base.score(stream)
        return None if score is None else np.append(score, np.zeros(self._extra))

    def information(self, exposures: Floats) -> Floats:
        return np.pad(self.base.information(exposures), (0, self._extra))

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        return self._padded(self.base.mean_score(self._split(shift)[0], exposures))


def _correlation_influences(a: Floats, b: Floats) -> Floats:
    """Return each pair's influence on the correlation of normal scores, in its standard errors."""
    return whitened((a * b - (a @ b) / len(a) * (a * a + b * b) / 2)[:, None])[:, 0]


class SerialError(ExtendedError):
    """The error of a fit to dependent values, and then that of their autocorrelation.

    The jth Hermite component of an influence function has autocorrelations r**(j * lag), so its
    variance grows by (1 + r**j) / (1 - r**j). The second also moves with the estimate of r, by
    Bartlett's formula.
    """

    def __init__(self, base: EstimationError, values: Floats, scores: Floats, order: Any) -> None:
        """``scores`` are the values' normal scores, and ``order`` puts both in sequence."""
        self._values, self._scores, self._order = values, scores, order
        series, n = scores[order], len(scores)
        r = float(series[1:] @ series[:-1]) / n
        self.correlation = float(np.clip(r + (1 + 3 * r) / n, -0.99, 0.99))  # less its bias
        self._error = 1 / math.sqrt(n * (1 - self.correlation**2))  # of its inverse tanh
        super().__init__(base, 1)
        self.degrees_of_freedom = max(min(base.degrees_of_freedom, 0.5 / self._error**2), 2.0)

    @cached_property
    def _root(self) -> Floats:
        r, n, orders = self.correlation, len(self._scores), np.arange(1, _HERMITE_TERMS + 1)
        basis = hermite_e.hermevander(self._scores, _HERMITE_TERMS)
        basis, signs = np.linalg.qr(basis / np.sqrt(special.factorial([0, *orders])))
        basis = (basis * np.sign(np.diag(signs)))[:, 1:]
        parts = super().value_influences(self._values).T @ basis
        orders = orders[: basis.shape[1]]
        covariance = np.eye(self.dimension) + (parts * (2 * r**orders / (1 - r**orders))) @ parts.T
        shared = parts[:, 1] * r * math.sqrt(2 / (1 - r * r))
        covariance[-1] += shared
        covariance[:, -1] += shared
        values, axes = np.linalg.eigh(covariance)
        return np.asarray((axes * np.sqrt(values.clip(1 / n))) @ axes.T, float)

    def _split(self, shift: Floats) -> tuple[Floats, Floats]:
        return super()._split(self._root @ shift if shift.any() else shift)

    def _extended(self, base: Distribution, extra: Floats) -> Distribution:
        moved = math.tanh(math.atanh(self.correlation) + self._error * extra.item())
        return Autoregressive(base, min(max(moved, -_MOST_CORRELATION), _MOST_CORRELATION))

    def value_influences(self, values: Floats) -> Floats:
        rows, series = super().value_influences(values), self._scores[self._order]
        rows[self._order[1:], -1] = _correlation_influences(series[1:], series[:-1])
        return np.asarray(np.linalg.solve(self._root, rows.T).T, float)

    def moments(self, model: Autoregressive) -> Floats:
        return np.append(self.base.moments(model.base), model.correlation)

    def estimator_bias(self) -> Floats:
        return np.asarray(np.linalg.solve(self._root, super().estimator_bias()), float)

    def skewness(self, direction: Floats) -> tuple[float, float]:
        """Return the base's, grown as if the sample were smaller by the variance's factor."""
        growth = np.linalg.norm(self._root @ direction) / (np.linalg.norm(direction) or 1.0)
        of_estimate, of_score = super().skewness(direction)
        return float(growth * of_estimate), float(growth * of_score)


class JointError(ExtendedError):
    """One column's error, and then that of its partial correlation with each earlier column."""

    def __init__(
        self, base: EstimationError, group: str, scores: Floats, column: int, places: Any
    ) -> None:
        """``scores`` has every column's normal scores, for this column's values at ``places``."""
        self.group, self._width, self._places = group, scores.shape[1], places
        rest, earlier = scores[:, column], np.linalg.qr(scores[:, :column])
        partials, self._influences = [], np.zeros((len(scores), column))
        for j, other in enumerate((earlier.Q * np.sign(np.diag(earlier.R))).T * len(rest) ** 0.5):
            rest = rest / max(rest.std(), 1e-12)
            partials.append(rest @ other / len(rest))
            self._influences[:, j] = _correlation_influences(rest, other)
            rest = rest - partials[-1] * other
        self._angles = np.arctanh(np.clip(partials, -_MOST_CORRELATION, _MOST_CORRELATION))
        self._error = 1 / math.sqrt(max(len(scores) - 3, 1))  # Fisher's
        super().__init__(base, column)

    def _extended(self, base: Distribution, extra: Floats) -> Distribution:
        partials = np.tanh(self._angles + self._error * extra)
        left = np.append(1.0, np.sqrt(1 - partials**2).cumprod())
        loadings = np.append(partials, 1.0) * left
        return Linked(base, self.group, np.pad(loadings, (0, self._width - len(loadings))))

    def value_influences(self, values: Floats) -> Floats:
        rows = super().value_influences(values)
        rows[self._places, self.base.dimension :] = self._influences
        return rows

    def moments(self, model: Linked) -> Floats:
        return np.append(self.base.moments(model.base), model.loadings[: self._extra])
