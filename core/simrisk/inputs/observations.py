"""The data to which inputs are fitted, and where they came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from simrisk.inputs.days import Labels
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.numerics import Floats

FINE = 480
"""The fewest bins in which times are counted, and by which a smooth rate is represented."""
_CLOCK = (1, 2, 5, 10, 15, 30)


class Calendar(Protocol):
    """The way in which moments of the wall clock fall into cycles."""

    @property
    def seconds_per_unit(self) -> float: ...

    @property
    def length(self) -> float:
        """That of a cycle, on the simulator's clock."""

    @property
    def window(self) -> float:
        """The seconds in one of its days."""

    def clock(self, time: float) -> str: ...

    def place(self, moments: Floats) -> tuple[Labels, Floats]:
        """Return each moment's cycle and its time there, which is NaN if it is in none."""


@dataclass(frozen=True)
class Source:
    """The file that an input's observations came from, and what was left out of it."""

    file: str
    rows: int
    """Data rows in the file."""
    left_out: Mapping[str, int] = field(default_factory=dict)
    """How many rows were not used, by reason."""
    warnings: tuple[str, ...] = ()
    unit: str | None = None
    """The unit of the fitted values or times, if they have one."""
    clock: Callable[[float], str] | None = None
    """Names a time in the cycle as the user would, such as "09:30". Must be picklable."""
    weekly: bool = False
    """Whether the observations are grouped by week, and not by day."""
    calendar: Calendar | None = None


@dataclass(frozen=True, eq=False)
class Values:
    """A sample of values, in the order given."""

    values: Floats
    rows: NDArray[np.int64] | None = None
    """The row of its table that each came from, as a spreadsheet numbers them."""
    days: Labels | None = None
    """The day on which each was observed."""
    labels: Sequence[str] = ()
    """If the values were names, those for which 0, 1, 2 and so on stand."""
    censored: NDArray[np.bool_] | None = None
    """Which of them are only lower bounds. None if none is."""
    order: NDArray[np.int64] | None = None
    """Their positions in order of time, if their times are known."""
    counts: bool = False
    """Whether they are whole numbers by nature, and not by rounding."""
    efficiency: float = 1.0
    """What each is worth against an independent one, if they are taken to be dependent."""
    times: Floats | None = None
    """The time of each within its cycle, or NaN."""
    moments: Floats | None = None
    """In place of times: seconds on the wall clock, which the arrivals' calendar will place."""

    @property
    def total(self) -> int:
        return len(self.values)

    @property
    def events(self) -> Floats:
        """The values that were observed in full."""
        return self.values if self.censored is None else self.values[~self.censored]

    def resampled(self, rng: np.random.Generator, size: int) -> "Values":
        """Draw a bootstrap sample of censored values, with at least two different events."""
        assert self.censored is not None
        while True:
            chosen = rng.integers(self.total, size=size)
            again = Values(self.values[chosen], censored=self.censored[chosen])
            if len(np.unique(again.events)) > 1:
                return again


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The arrivals of several cycles, as times or as counts."""

    counts: Floats
    """A row for each cycle, a column for each bin. NaN where a bin was not wholly watched."""
    edges: Floats
    times: Sequence[Floats] | None = None
    """Sorted, for each cycle, if they are known. The bins are then only a fine grid."""
    windows: Floats | None = None
    """With times: from when to when each cycle was watched, if not throughout."""
    days: Labels | None = None
    """The date on which each cycle began, or its label in the table."""
    seconds_per_unit: float | None = None
    """The size of the time unit, if it is known."""
    breaks_by_shape: bool = True
    """Whether to find breaks by comparing nearby hours, if the cycles differ in shape."""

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
        """The times of all cycles together, in order."""
        return np.sort(np.concatenate(self.times or [np.empty(0)]))

    def totals(self, bins: int) -> tuple[Floats, Floats]:
        """Return the counts over all cycles and their edges, in this many bins if times allow."""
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
            days=None if self.days is None else self.days[cycles],
        )

    def clock_grid(self, fewest: int, most: int, otherwise: int) -> Floats:
        return clock_grid(self.length, self.seconds_per_unit, fewest, most, otherwise)

    def simulated(self, model: StepRate, rng: np.random.Generator) -> Self:
        """Draw what the same watching might have seen, if ``model`` were true."""
        if self.times is None:
            counts = rng.poisson(np.diff(model.cumulative(self.edges)).clip(0), self.counts.shape)
            return replace(self, counts=counts + 0 * self.counts)
        sizes = rng.poisson(model.total, self.cycles)
        times = [model.inverse(np.sort(rng.random(n)) * model.total) for n in sizes]
        if self.windows is not None:
            times = [t[(t >= a) & (t <= b)] for t, (a, b) in zip(times, self.windows, strict=True)]
        return self.of_times(times, self.edges, self.windows)


def clock_grid(
    length: float, seconds_per_unit: float | None, fewest: int, most: int, otherwise: int
) -> Floats:
    """Return equal intervals between round clock times, or ``otherwise`` many if none fit."""
    span = length * (seconds_per_unit or 1)  # hours and minutes divide as seconds do
    for width in (step * 60.0**power for power in range(-2, 3) for step in _CLOCK):
        bins = round(span / width)
        if fewest <= bins <= most and abs(bins * width - span) < 1e-9 * span:
            otherwise = bins
            break
    return np.append(np.arange(otherwise) * length / otherwise, length)


def _tally(times: Floats, edges: Floats) -> Any:
    """Count sorted times, which all lie within the edges, by bin."""
    return np.diff(times.searchsorted(edges[:-1]), append=len(times))
