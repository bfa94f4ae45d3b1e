"""The interval in which a single run of the real system falls."""

import math

import numpy as np
from scipy import special

from simrisk.analysis.gradient import Tangent
from simrisk.analysis.ranges import grid_step
from simrisk.analysis.replay import Replay
from simrisk.analysis.sources import Pair
from simrisk.numerics import Floats, critical_value

_POINTS = 20_000  # judgement: a 2.5% tail then has 500
_GOLDEN = (5**0.5 - 1) / 2
_POWERS = (1.0, 0.75, 0.5, 1 / 3, 0.2, 0.1)  # after Tukey's ladder, with 0.1 for the logarithm
_MOST_ELASTICITY = 2.0  # near saturation, the slope of an M/M/1 wait grows as its square


def prediction_interval(replay: Replay, tangent: Tangent, shifted: Pair, level: float) -> Pair:
    """Take quantiles of the replications, each moved by the ``shifted`` inputs' half-widths.

    The quantiles are at the ranks that a new draw falls outside as seldom as the level says
    (Hahn and Meeker 1991, section 5.4). Where there are too few for that, Student's interval
    extends them.
    """
    y = np.sort(replay.outputs)
    count, tail = _independent(y, replay), (1 - level) / 2
    moved = y[:, None] + _errors(len(y), shifted, level) * _response(y, tangent)[:, None]
    rank = tail * (count + 1)
    share = (rank - 0.5) / count if rank >= 1 else tail
    low, high = np.quantile(moved, [share, 1 - share]).tolist()
    if rank < 1 and len(np.unique(y)) > 2:
        # No power spreads out a share of zeros, so the ends are found from the other runs.
        others = y > 0 if y[0] == 0 else np.full(len(y), True)
        own_tail = min(tail / others.mean(), 0.5)
        other_low, other_high = _student(moved[others].ravel(), count, 1 - 2 * own_tail)
        low, high = min(low, other_low), max(high, other_high)
    if step := grid_step(y):
        return round(low / step) * step, round(high / step) * step
    return low, high


def _independent(y: Floats, replay: Replay) -> float:
    """Count the independent runs that these are worth, as those on one cycle are alike."""
    inverse, variance = 1 / len(y), float(y.var())
    for replayed, effects in replay.effects if variance else ():
        days = len(replayed.log.days)
        inverse = max(inverse, min(effects.variance * days / variance, 1.0) ** 2 / days)
    return 1 / inverse


def _errors(runs: int, half_widths: Pair, level: float) -> Floats:
    """Spread the mean's input error over a lattice, with a row for each run."""
    each = max(_POINTS // runs, 4)
    offsets = (np.arange(runs) * _GOLDEN + 0.5) % 1
    scores = special.ndtri((np.arange(each) + offsets[:, None]) / each) / critical_value(level)
    return np.asarray(scores * np.where(scores < 0, *half_widths), float)


def _response(y: Floats, tangent: Tangent) -> Floats:
    """Return how far each run moves with the mean: a busy run of a queue moves most."""
    mean = float(y.mean())
    if not mean or y[0] < 0 < y[-1]:
        return np.ones(len(y))
    elasticity = min(max(tangent.level_slope * mean, 0.0), _MOST_ELASTICITY)
    response = (y / mean) ** elasticity
    return np.asarray(response / response.mean(), float)


def _student(values: Floats, count: float, level: float) -> Pair:
    """Return Student's prediction interval, on the power of the values that is least skewed."""
    powers = _POWERS if np.quantile(values, 0.01) >= 0 else (1.0,)

    def powered(power: float) -> Floats:
        return values if power == 1 else values.clip(0) ** power

    def skewness(power: float) -> float:
        centred = powered(power) - powered(power).mean()
        return abs(float(((centred / (centred.std() or 1.0)) ** 3).mean()))

    power, freedom = min(powers, key=skewness), max(count - 1, 1)
    centre = float(powered(power).mean())
    spread = float(powered(power).std()) * math.sqrt(1 + 2 / freedom)
    margin = critical_value(level, freedom) * spread
    if power == 1:
        return centre - margin, centre + margin
    return max(centre - margin, 0) ** (1 / power), (centre + margin) ** (1 / power)
