"""Forecasting a daily series, by a structural model whose variances are averaged over.

A day is the sum of a weekday effect, a level that wanders and reverts, a trend whose slope does
the same, a short spell, a yearly season and noise (Harvey 1989). All are Gaussian, so one Cholesky
factor of their covariance gives the likelihood and the forecast from every origin.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from simrisk.inputs.models.streams import generator
from simrisk.numerics import Floats

Days = NDArray[np.int64]
"""Dates, as ordinals in rising order."""

# These values are judgement, and are measured in docs/measurements/ahead.md.
TWO_YEARS = 721  # days, less a week for closed ones at either end
LONGEST = 742  # days that are used, before the last
_LEVEL_DAYS, _SLOPE_DAYS, _SPELL = 60.0, 120.0, 0.6  # how long each part remembers
# Each part's variance over the noise's, with its prior weight. A slope's is that of 28 days' rise.
_LEVELS = {0.1: 0.3, 1.5: 0.3, 6.0: 0.4}
_SPELLS = {0.0: 0.3, 0.5: 0.5, 3.0: 0.2}
_SLOPES = {0.0: 0.15, 3.0: 0.7, 25.0: 0.15}
_STEADY = {0.0: 0.32, 0.5: 0.05, 3.0: 0.1}  # the spells of a system whose level never changes
_WEEKDAYS, _FLAT = 25.0, 1e4
_SEASON, _HARMONICS = (0.1, 2.0), 6  # its variance is the first plus the second times the level's
_MEMORY = 180.0  # days, over which an error's say in the variances fades
DRAWS = 2000
_MODELS = {(0.0, spell, 0.0): weight for spell, weight in _STEADY.items()} | {
    (level, spell, slope): (1 - sum(_STEADY.values())) * a * b * c
    for (level, a), (spell, b), (slope, c) in product(
        _LEVELS.items(), _SPELLS.items(), _SLOPES.items()
    )
}


@dataclass(frozen=True)
class Origin:
    """What the first days of some series say of the next few, under each model."""

    weights: Floats
    """By model and series."""
    scales: Floats
    """The noise's standard deviation, likewise."""
    freedom: float
    means: Floats
    """By model, coming day and series."""
    roots: Floats
    """By model, the root of the coming days' covariance over the noise's."""

    def expected(self, series: int, under: int | None = None) -> Floats:
        """Return each coming day's mean, with the models weighted as ``under`` another series."""
        weights = self.weights[:, series if under is None else under]
        return np.asarray(weights @ self.means[:, :, series], float)

    def draws(self, series: int) -> Floats:
        """Return a row for each of many possible futures. The same series always gets the same."""
        normals, ranks = _randomness(self.means.shape[1])
        ends = np.rint(np.append(0, self.weights[:, series].cumsum()) * DRAWS).astype(int)
        found, stretch = np.empty(normals.shape), _stretches(self.freedom)[ranks]
        for model in np.flatnonzero(np.diff(ends)):
            rows = slice(ends[model], ends[model + 1])
            errors = normals[rows] @ self.roots[model].T * stretch[rows, None]
            found[rows] = self.means[model, :, series] + self.scales[model, series] * errors
        return found


def origins(days: Days, series: Floats, spans: Sequence[tuple[int, int]]) -> list[Origin]:
    """Forecast the columns of ``series``, which has a row for each of the first ``days``.

    Each span gives the positions of some days, which are forecast from all those before them.
    """
    known, seasonal = len(series), days[len(series) - 1] - days[0] >= TWO_YEARS
    centre = series[:1]
    # The first of each weekday only sets its effect, as in restricted likelihood.
    informative = np.ones(known)
    informative[np.unique(days[:known] % 7, return_index=True)[1]] = 0
    fading = [informative[:a] * np.exp((days[:a] - days[a - 1]) / _MEMORY) for a, _ in spans]
    parts: list[list[tuple[Floats, float, Floats, Floats]]] = [[] for _ in spans]
    for root in _roots(days, seasonal=bool(seasonal)):
        errors = linalg.solve_triangular(
            root[:known, :known], series - centre, lower=True, check_finite=False
        )
        squares, sizes = errors**2, np.log(root.diagonal())
        for found, (a, b), weights in zip(parts, spans, fading, strict=True):
            mean = centre + root[a:b, :a] @ errors[:a]
            found.append((weights @ squares[:a], weights @ sizes[:a], mean, root[a:b, a:b].copy()))
    counts = (max(float(weights.sum()), 1.0) for weights in fading)
    return [
        _origin(count, *map(np.array, zip(*found, strict=True)))
        for found, count in zip(parts, counts, strict=True)
    ]


def _origin(count: float, squares: Floats, sizes: Floats, means: Floats, roots: Floats) -> Origin:
    """Weight the models by their likelihood, with the noise's variance integrated out."""
    relative = np.divide(squares, squares[0], out=np.ones_like(squares), where=squares[0] > 0)
    likelihood = -count / 2 * np.log(relative.clip(1e-30)) - sizes[:, None]
    weights = special.softmax(likelihood + np.log([*_MODELS.values()])[:, None], axis=0)
    return Origin(weights, np.sqrt(squares / count), count, means, roots)


def _roots(days: Days, *, seasonal: bool) -> Iterator[Floats]:
    lags, since = abs(days[:, None] - days), days - days[0]
    span = np.arange(since[-1] + 1.0)
    rises = (_SLOPE_DAYS / 28) ** 2 * (span / _SLOPE_DAYS + np.expm1(-span / _SLOPE_DAYS))
    orders = np.arange(1, _HARMONICS + 1)
    season = np.cos(2 * np.pi / 365.25 * span[:, None] * orders) @ orders**-1.5 / 2 * seasonal
    fixed = (span == 0) + _WEEKDAYS * (span % 7 == 0) + _FLAT + _SEASON[0] * season
    wander = np.exp(-span / _LEVEL_DAYS) + _SEASON[1] * season
    begun = rises[since][:, None] + rises[since]
    for level, spell, slope in _MODELS:
        covariance = (fixed + level * wander + spell * _SPELL**span - slope * rises)[lags]
        if slope:
            covariance += slope * begun
        yield linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)


@lru_cache(maxsize=32)
def _randomness(count: int) -> tuple[Floats, NDArray[np.int64]]:
    """Return normals in mirrored pairs for so many days, and an order for the pairs' scales."""
    rng = generator(0, "days ahead")
    ranks, half = rng.permutation(DRAWS // 2).repeat(2), rng.standard_normal((DRAWS // 2, count))
    return np.stack((half, -half), axis=1).reshape(DRAWS, count), ranks


@lru_cache(maxsize=64)
def _stretches(freedom: float) -> Floats:
    """Return evenly spaced quantiles of the true scale over the estimated one."""
    shares = (np.arange(DRAWS // 2) + 0.5) / (DRAWS // 2)
    return np.asarray(np.sqrt(freedom / special.chdtri(freedom, shares)), float)
