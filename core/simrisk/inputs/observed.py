"""The arrivals of several cycles, as times or as counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from simrisk.inputs.rate import StepRate
from simrisk.numerics import Floats


@dataclass(frozen=True, eq=False)
class Observed:
    counts: Floats
    """A row for each cycle, a column for each bin. NaN where a bin was not wholly watched."""
    edges: Floats
    times: Sequence[Floats] | None = None
    """Sorted, for each cycle, if they are known. The bins are then only a fine grid."""
    windows: Floats | None = None
    """With times: from when to when each cycle was watched, if not throughout."""

    @classmethod
    def of_times(
        cls, times: Sequence[Floats], edges: Floats, windows: Floats | None = None
    ) -> Self:
        counts = np.array([_tally(cycle, edges) for cycle in times], dtype=float)
        if windows is not None:
            counts[(edges[:-1] < windows[:, :1]) | (edges[1:] > windows[:, 1:])] = np.nan
        return cls(counts, edges, times, windows)

    @property
    def cycles(self) -> int:
        return len(self.counts)

    @property
    def length(self) -> float:
        return self.edges.item(-1)

    @property
    def total(self) -> int:
        return int(np.nansum(self.counts)) if self.times is None else sum(map(len, self.times))

    @property
    def whole(self) -> Floats:
        """The counts of the cycles that were watched throughout."""
        return self.counts[~np.isnan(self.counts).any(axis=1)]

    @cached_property
    def pooled(self) -> Floats:
        """All cycles' times together, in order."""
        return np.sort(np.concatenate(self.times or [np.empty(0)]))

    def totals(self, bins: int) -> tuple[Floats, Floats]:
        """Counts over all cycles and their edges: in this many equal bins, if the times allow."""
        if self.times is None or bins == self.counts.shape[1]:
            return self.counts.sum(axis=0), self.edges
        edges = np.linspace(0, self.length, bins + 1)
        return _tally(self.pooled, edges).astype(float), edges

    def select(self, cycles: Any) -> Self:
        return replace(
            self,
            counts=self.counts[cycles],
            times=self.times and [self.times[i] for i in cycles],
            windows=None if self.windows is None else self.windows[cycles],
        )

    def simulated(self, model: StepRate, rng: np.random.Generator) -> Self:
        """What the same watching might have seen, if ``model`` were true."""
        if self.times is None:
            counts = rng.poisson(np.diff(model.cumulative(self.edges)).clip(0), self.counts.shape)
            return replace(self, counts=counts + 0 * self.counts)
        sizes = rng.poisson(model.total, self.cycles)
        times = [model.inverse(np.sort(rng.random(n)) * model.total) for n in sizes]
        if self.windows is not None:
            times = [t[(t >= a) & (t <= b)] for t, (a, b) in zip(times, self.windows, strict=True)]
        return self.of_times(times, self.edges, self.windows)


def _tally(times: Floats, edges: Floats) -> Any:
    """A histogram of sorted times that lie within the edges."""
    return np.diff(times.searchsorted(edges[:-1]), append=len(times))
