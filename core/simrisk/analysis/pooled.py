"""Figures over all the customers of many runs, as means of one value for each run.

A mean or a share is a ratio of two means (Cochran 1977, chapter 6), and a percentile inverts a
share (Woodruff 1952). Once linearised, each can be analysed like any other output.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import special

from simrisk.designs.pooled import Sketch, kept_ranks
from simrisk.numerics import Floats

_REACH = 0.4  # of the nearer tail: how far to each side a percentile's slope is measured
_TRIED = np.arange(21) / 4  # log odds from a percentile, at which the ends of its error are sought


def linearised_ratio(values: Floats, weights: Floats) -> Floats:
    """Return a value for each run, whose plain mean is the weighted mean of ``values``."""
    own = values[counted := weights > 0]
    level = own[0] + np.average(own - own[0], weights=weights[counted])
    return np.asarray(level + np.where(counted, values - level, 0) * weights / weights.mean())


def linearised_percentile(sketches: Sequence[Sketch], percentile: float) -> Floats:
    """Return a value for each run, whose mean is the percentile of all their customers."""
    pool, share = _Pool(sketches), percentile / 100
    reach = _REACH * min(share, 1 - share)
    low, level, high = (pool.quantile(share + step) for step in (-reach, 0, reach))
    within = pool.counts_within(level)
    excess = within.sum() / pool.sizes.sum() * pool.sizes - within
    return np.asarray(level + excess / pool.sizes.mean() * (high - low) / (2 * reach), float)


def percentile_half_widths(
    sketches: Sequence[Sketch], percentile: float, limits: Callable[[Floats], tuple[float, float]]
) -> tuple[float, float]:
    """Return how far below and above a percentile the values lie that the data do not rule out.

    A value stands if the ``limits`` of the share beyond it, given that share's linearised values,
    hold the percentile's own (Francisco and Fuller 1991). Unlike a slope at the estimate, this
    sees that the far tail is the work of a few days.
    """
    pool, share = _Pool(sketches), percentile / 100
    level, tail = pool.quantile(share), min(share, 1 - share)

    def room(value: float) -> float:
        within = pool.counts_within(value)
        beyond = within if share < 0.5 else pool.sizes - within
        low, high = limits(linearised_ratio(beyond / pool.sizes.clip(1), pool.sizes))
        return min(tail - low, high - tail)

    def half_width(side: int) -> float:
        shares = special.expit(special.logit(share) + side * _TRIED)
        values = np.array([pool.quantile(each) for each in shares.tolist()])
        rooms = np.array([room(value) for value in values.tolist()])
        rooms[0] = max(rooms[0], 0.0)
        last = int(np.flatnonzero(rooms >= 0)[-1])
        ends = slice(last, last + 2)
        return abs(float(np.interp(0, -rooms[ends], values[ends])) - level)

    return half_width(-1), half_width(1)


class _Pool:
    """The customers of some runs. Those that a sketch left out lie evenly between its values."""

    def __init__(self, sketches: Sequence[Sketch]) -> None:
        self.sizes = np.array([sketch[0] for sketch in sketches])
        # A column on either side stands for what lies below the least and above the greatest.
        self._values = np.full((len(sketches), max(map(len, sketches)) + 1), np.inf)
        self._ranks = np.repeat(self.sizes[:, None] + 1, self._values.shape[1], axis=1)
        self._values[:, 0], self._ranks[:, 0] = -np.inf, 0
        for row, sketch in enumerate(sketches):
            self._values[row, 1 : len(sketch)] = sketch[1:]
            self._ranks[row, 1 : len(sketch)] = kept_ranks(int(sketch[0]))
        self._knots = np.unique(self._values)[1:-1]
        self._total = cache(lambda limit: float(self.counts_within(limit).sum()))

    def counts_within(self, limit: float) -> Floats:
        """Return how many of each run's values are at most ``limit``."""
        rows, after = np.arange(len(self.sizes)), (self._values <= limit).sum(axis=1)
        low, high = self._values[rows, after - 1], self._values[rows, after]
        counts = self._ranks[rows, after - 1]
        some = (between := self._ranks[rows, after] - counts - 1) > 0
        counts[some] += between[some] * (limit - low[some]) / (high[some] - low[some])
        return np.asarray(counts, float)

    def quantile(self, share: float) -> float:
        """Return the least value within which this share of all the customers lie."""
        wanted = round(share * float(self.sizes.sum()), 9)
        place = bisect_left(self._knots, wanted, key=self._total)
        high = float(self._knots[place])
        if not place:
            return high
        # The count rises in a straight line between two knots, and then jumps at the second.
        low = float(self._knots[place - 1])
        first, middle = self._total(low), self._total((low + high) / 2)
        if middle <= first:
            return high
        return min(low + (wanted - first) / (middle - first) * (high - low) / 2, high)
