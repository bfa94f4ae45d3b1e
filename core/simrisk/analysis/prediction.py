"""The interval in which a single run of the real system falls."""

import math

import numpy as np
from scipy import special

from simrisk.analysis.gradient import Tangent
from simrisk.analysis.interval import Interval, replication_margin
from simrisk.analysis.replay import Replay
from simrisk.numerics import LEVEL, Floats, critical_value

_POINTS = 20_000
_GOLDEN = (5**0.5 - 1) / 2
_POWERS = (1.0, 0.75, 0.5, 1 / 3, 0.2, 0.1)
_MOST_ELASTICITY = 2.0


def prediction_interval(
    y: Floats, tangent: Tangent, interval: Interval, replay: Replay
) -> tuple[float, float]:
    """Take quantiles of the replications ``y``, each moved by the error of the shifted inputs.

    The quantiles are at the ranks that a new draw falls outside as seldom as the level says
    (Hahn and Meeker 1991, section 5.4). Where there are too few for that, Student's interval
    extends them.
    """
    y = np.sort(y)
    count, tail = _independent(y, replay), (1 - LEVEL.get()) / 2
    moved = y[:, None] + _errors(len(y), tangent, interval) * _response(y, tangent)[:, None]
    rank = tail * (count + 1)
    share = (rank - 0.5) / count if rank >= 1 else tail
    low, high = np.quantile(moved, [share, 1 - share]).tolist()
    if rank < 1 and len(np.unique(y)) > 2:
        other_low, other_high = _student(moved.ravel(), count)
        low, high = min(low, other_low), max(high, other_high)
    if (y == y.round()).all() and np.ptp(y) > 0:
        return float(round(low)), float(round(high))
    return low, high


def _independent(y: Floats, replay: Replay) -> float:
    """Count the independent runs that these are worth, as those on one cycle are alike."""
    inverse, variance = 1 / len(y), max(float(y.var()), 1e-300)
    for cycles, effects in replay.effects:
        share = min(effects.variance * len(cycles.days) / variance, 1.0)
        inverse = max(inverse, share**2 / len(cycles.days))
    return 1 / inverse


def _errors(runs: int, tangent: Tangent, interval: Interval) -> Floats:
    """Spread the mean's input error over a lattice, with a row for each run."""
    noise, each = replication_margin(tangent), max(_POINTS // runs, 4)
    below, above = (
        math.sqrt(max((end - tangent.mean) ** 2 - noise**2, 0.0))
        for end in (interval.low, interval.high)
    )
    offsets = (np.arange(runs) * _GOLDEN + 0.5) % 1
    scores = special.ndtri((np.arange(each) + offsets[:, None]) / each) / critical_value()
    return np.asarray(scores * np.where(scores < 0, below, above), float)


def _response(y: Floats, tangent: Tangent) -> Floats:
    """Return how far each run moves with the mean: a busy run of a queue moves most."""
    mean = float(y.mean())
    if not mean or y[0] < 0 < y[-1]:
        return np.ones(len(y))
    elasticity = min(max(tangent.level_slope * mean, 0.0), _MOST_ELASTICITY)
    response = (y / mean) ** elasticity
    return np.asarray(response / response.mean(), float)


def _student(values: Floats, count: float) -> tuple[float, float]:
    """Return Student's prediction interval, on the power of the values that is least skewed."""
    powers = _POWERS if np.quantile(values, 0.01) >= 0 else (1.0,)

    def powered(power: float) -> Floats:
        return values if power == 1 else values.clip(0) ** power

    def skewness(power: float) -> float:
        centred = powered(power) - powered(power).mean()
        return abs(float((centred**3).mean())) / max(float(centred.std()) ** 3, 1e-300)

    power, freedom = min(powers, key=skewness), max(count - 1, 1)
    centre = float(powered(power).mean())
    margin = critical_value(freedom) * float(powered(power).std()) * math.sqrt(1 + 2 / freedom)
    if power == 1:
        return centre - margin, centre + margin
    return max(centre - margin, 0) ** (1 / power), (centre + margin) ** (1 / power)
