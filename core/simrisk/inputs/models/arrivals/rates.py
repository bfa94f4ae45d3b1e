"""Arrival rates that are given on intervals."""

from typing import Any

import numpy as np

from simrisk.inputs.models.base import Model
from simrisk.inputs.models.streams import ArrivalStream
from simrisk.numerics import Floats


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

    def mean(self) -> float:
        return self.length / self.total

    def scaled(self, ratios: Floats) -> "StepRate":
        """Multiply each of the quantities that define the model, which here are the rates."""
        return type(self)(self.breaks, self.rates * ratios)

    def on_intervals(self, changes: Floats) -> Floats:
        """Turn relative changes in those quantities, a row for each, into changes in the rates."""
        return changes

    def interval(self, t: Floats) -> Any:
        """Return the index of the interval in which each time falls."""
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


class SampledRate(StepRate):
    """A smooth rate, known by its means over many short intervals."""

    def rate(self, t: Floats) -> Floats:
        middles = (self.breaks[1:] + self.breaks[:-1]) / 2
        return np.interp(t % self.length, middles, self.rates) * (super().rate(t) > 0)
