"""The mean of some values in each period of the day, and whether those means differ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simrisk.inputs.days import Labels
from simrisk.inputs.diagnostics.cycles import FEW_CYCLES
from simrisk.numerics import Floats

# These are judgement. docs/measurements/whole-days.md measures the coverage and the false alarms.
_FEWEST = 30  # values in a period, whose mean is then nearly normal
_HINT, _EVIDENCE = 0.1, 0.001  # the sizes of the tests for short periods, and for a caveat
_LONG = 0.2  # the least share of the values in a long period, which makes about four
_MATTERS = 0.1  # the share by which some period's mean must differ for a caveat


@dataclass(frozen=True, eq=False)
class Periods:
    """Values divided by the time of day."""

    breaks: Floats
    values: Floats
    index: NDArray[np.int64]
    """Each value's period. Those with no time are in one more, after the last."""
    p_value: float
    """Of the test that the periods are alike."""

    @classmethod
    def of(cls, values: Floats, times: Floats, days: Labels | None, grid: Floats) -> "Periods":
        """Join the intervals of a ``grid`` until each has enough of the values, by their times.

        If those show no difference, a few long ones are kept, for one too slight to be seen.
        """
        known = ~np.isnan(times)
        breaks, index = _joined(times, grid, _FEWEST)
        p_value = 1.0
        if len(breaks):
            p_value = _alike(values[known], index[known], None if days is None else days[known])
        if p_value >= _HINT:
            breaks, index = _joined(times, grid, max(_FEWEST, _LONG * known.sum()))
        return cls(breaks, values, index, p_value)

    @cached_property
    def means(self) -> Floats:
        return self._all_means[: len(self.breaks) + 1]

    @cached_property
    def _all_means(self) -> Floats:
        return np.asarray(np.bincount(self.index, self.values) / np.bincount(self.index), float)

    @property
    def may_differ(self) -> bool:
        return self.p_value < _HINT

    @property
    def clearly_differ(self) -> bool:
        size = _MATTERS * abs(float(self.values.mean()))
        return self.p_value < _EVIDENCE and np.abs(self.means - self.values.mean()).max() > size

    def relative(self) -> Floats:
        """Return each value over the mean of its period. All must be positive or 0."""
        means = self._all_means[self.index]
        return np.divide(self.values, means, out=np.ones(len(means)), where=means > 0)

    def influences(self) -> Floats:
        """Return a row for each value: what it adds to each period's log mean, less the whole's."""
        count, sizes = len(self.means), np.bincount(self.index)[self.index]
        rows = np.zeros((len(self.values), count + 1))
        rows[np.arange(len(rows)), self.index] = (self.relative() - 1) / (sizes - 1).clip(1)
        residuals = self.values - self._all_means[self.index]
        return np.asarray(rows[:, :count] - (residuals / self.values.sum())[:, None], float)


def _joined(times: Floats, grid: Floats, fewest: float) -> tuple[Floats, NDArray[np.int64]]:
    """Return the breaks between periods that have so many values, and each value's period."""
    known, inner = ~np.isnan(times), grid[1:-1]
    counts = np.bincount(inner.searchsorted(times[known], "right"), minlength=len(grid) - 1)
    breaks, before = [], 0
    for edge, passed in zip(inner.tolist(), counts.cumsum().tolist(), strict=False):
        if min(passed - before, known.sum() - passed) >= fewest:
            breaks.append(edge)
            before = passed
    index = np.where(known, np.searchsorted(breaks, times, "right"), len(breaks) + 1)
    return np.array(breaks), index


def _alike(values: Floats, index: NDArray[np.int64], days: Labels | None) -> float:
    """Return the p-value of Kruskal and Wallis's test, allowing for values alike within a day."""
    ordered = np.sort(values)
    ranks = (ordered.searchsorted(values) + ordered.searchsorted(values, "right") - len(values)) / 2
    if not ranks.any():
        return 1.0
    sizes, sums = np.bincount(index), np.bincount(index, ranks)
    freedom, variance, error_freedom = len(sizes) - 1, float(ranks.var()), len(values) - len(sizes)
    if days is not None and len((labels := np.unique(days, return_inverse=True))[0]) >= FEW_CYCLES:
        # The variance of a period's sum, from how its part differs from day to day.
        cells = np.unique(labels[1] * len(sizes) + index, return_inverse=True)[1]
        totals = np.bincount(cells, ranks - (sums / sizes)[index])
        if len(totals) > len(sizes):
            between = (
                float(totals @ totals) / len(values) * len(totals) / (len(totals) - len(sizes))
            )
            if between > variance:
                variance, error_freedom = between, len(totals) - len(sizes)
    return float(
        special.fdtrc(freedom, error_freedom, (sums**2 / sizes).sum() / freedom / variance)
    )
