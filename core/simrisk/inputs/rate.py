"""Arrival rates that repeat every cycle, and what all fitted ones share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simrisk.inputs.base import FittedInput, Floats, Model
from simrisk.inputs.streams import ArrivalStream


class StepRate(Model):
    """A rate that is constant between breaks. It may be zero in places."""

    def __init__(self, breaks: Floats, rates: Floats) -> None:
        self.breaks = breaks
        self.rates = rates
        self._expected = np.zeros(len(breaks))
        (rates * (breaks[1:] - breaks[:-1])).cumsum(out=self._expected[1:])
        self.length = breaks.item(-1)
        self.total = self._expected.item(-1)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"breaks": self.breaks.tolist(), "rates": self.rates.tolist()}

    def interval(self, t: Floats) -> Any:
        """The index of the interval in which each time falls."""
        return self.breaks[1:-1].searchsorted(t % self.length, side="right")

    def rate(self, t: Floats) -> Floats:
        rate: Floats = self.rates[self.interval(t)]
        return rate

    def cumulative(self, t: Floats) -> Floats:
        cycles, within = np.divmod(t, self.length)
        expected: Floats = cycles * self.total + np.interp(within, self.breaks, self._expected)
        return expected

    def inverse(self, expected: Floats) -> Floats:
        cycles, within = np.divmod(expected, self.total)
        # Searching from the right steps over intervals in which nothing arrives.
        i = self._expected.searchsorted(within, side="right") - 1
        times: Floats = self.breaks[i] + (within - self._expected[i]) / self.rates[i]
        return times + cycles * self.length

    def stream(self, rng: np.random.Generator) -> ArrivalStream:
        return ArrivalStream(self, rng)


class FittedArrivals(FittedInput):
    """A Poisson process fitted to the arrivals of several cycles."""

    model: StepRate
    cycles: int
    dispersion: float | None
    """Variance over mean of the arrivals per cycle: 1 for Poisson. None for a single cycle."""
    overdispersed: bool

    def rate(self, t: ArrayLike) -> Any:
        """Arrivals per unit of time at ``t``; a number for a number, else an array."""
        return self.model.rate(np.asarray(t, dtype=float))[()]

    def cumulative(self, t: ArrayLike) -> Any:
        """Arrivals expected from 0 to ``t``; a number for a number, else an array."""
        return self.model.cumulative(np.asarray(t, dtype=float))[()]

    @property
    def sample_size(self) -> int:
        return self.cycles

    def _details(self) -> dict[str, Any]:
        return {
            "cycles": self.cycles,
            "per_cycle": self.model.total,
            "dispersion": self.dispersion,
            "overdispersed": self.overdispersed,
        }
