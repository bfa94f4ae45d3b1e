"""Arrivals that repeat observed cycles, as in trace-driven simulation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simrisk.inputs.models.arrivals.growth import Growth
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.models.base import Model
from simrisk.inputs.models.streams import CycleStream, generator
from simrisk.numerics import Floats


def cycle_sequence(trace: int, cycles: int, count: int) -> NDArray[np.int64]:
    """Return the first ``count`` cycles of a numbered trace, as positions among those observed.

    Each ``cycles`` traces in a row begin with each cycle once. They go on with cycles at random.
    """
    lap, place = divmod(trace, cycles)
    sequence = np.full(count, _order(lap, cycles)[place])
    if count > 1:
        sequence[1:] = cycles * generator(trace, f"trace of {cycles}").random(count - 1)
    return sequence


@dataclass(frozen=True, eq=False)
class Succession:
    """The order in which a log's cycles really came. The first is taken to follow the last."""

    order: Sequence[int]

    @property
    def block(self) -> int:
        """The most cycles that a run measures in order, before it goes on from one at random.

        Runs that each took the whole log would be alike, and so hide how much its days differ.
        """
        return max(len(self.order) // 3, 1)

    @cached_property
    def places(self) -> list[int]:
        return [int(place) for place in np.argsort(self.order)]


def cycles_in_turn(
    trace: int, cycles: int, succession: Succession | None = None, lead_in: int = 0
) -> Iterator[int]:
    """Yield the cycles of a trace without end, after the ``lead_in`` that came before its first."""
    given = 0
    while True:
        starts = cycle_sequence(trace, cycles, 8 * given + 1)[given:].tolist()
        given += len(starts)
        if succession is None:
            yield from starts
            continue
        for start in starts:
            for step in range(-lead_in, succession.block):
                yield succession.order[(succession.places[start] + step) % cycles]
            lead_in = 0


def trace_from(cycle: int, cycles: int, lap: int) -> int:
    """Return the trace of a lap that begins with this cycle."""
    return lap * cycles + int((_order(lap, cycles) == cycle).argmax())


def whole_cycles(warm_up: float, length: float) -> int:
    """Count the cycles that end within a lead-in."""
    return math.floor(round(warm_up / length, 9))


@lru_cache(maxsize=64)
def _order(lap: int, cycles: int) -> NDArray[np.int64]:
    return generator(lap, f"lap of {cycles}").permutation(cycles)


@dataclass(frozen=True, eq=False)
class Trace(Model):
    """One run's sequence of observed cycles."""

    number: int
    seed: int
    name: str
    rate: StepRate
    """The mean rate."""
    cycles: Sequence[Floats]
    """Each cycle's sorted times or, if there are ``edges``, its counts between them."""
    edges: Floats | None
    substitute: Model | None
    """The model for a simulator that reads parameters. Without one, it reads the first cycle."""
    growth: tuple[Growth, float] | None = None
    """How the cycles are scaled, and by what factor. ``rate`` has been scaled already."""
    succession: Succession | None = None
    warm_up: float = 0.0

    @property
    def parameters(self) -> dict[str, Any]:
        if self.substitute:
            return self.substitute.parameters
        breaks = self.rate.breaks
        first = self.cycles[cycle_sequence(self.number, len(self.cycles), 1).item()]
        times = self._times(first, generator(self.seed, f"input {self.name}"))  # as the stream's
        if self.edges is None or self.growth:
            counts = np.diff(times.searchsorted(breaks[:-1]), append=len(times))
        else:
            counts = np.diff(np.interp(breaks, self.edges, np.append(0, first.cumsum())))
        if self.warm_up:
            stream = self.stream(generator(self.seed, f"input {self.name}"))
            times = stream.times(self.warm_up + self.rate.length)
        return self.rate.parameters | {
            "rates": (counts / np.diff(breaks)).tolist(),
            "times": times.tolist(),
        }

    def mean(self) -> float:
        return (self.substitute or self.rate).mean()

    def _times(self, cycle: Floats, rng: np.random.Generator) -> Floats:
        if self.edges is not None:  # counts are spread at random within their intervals
            where = np.repeat(np.arange(len(cycle)), cycle.astype(int))
            cycle = np.sort(self.edges[where] + np.diff(self.edges)[where] * rng.random(len(where)))
        cycle = np.minimum(cycle, self.rate.length * (1 - 1e-12))  # the end belongs to the next
        return self.growth[0].applied(cycle, self.growth[1], rng) if self.growth else cycle

    def stream(self, rng: np.random.Generator) -> CycleStream:
        lead_in = whole_cycles(self.warm_up, self.rate.length)
        days = cycles_in_turn(self.number, len(self.cycles), self.succession, lead_in)
        return _TraceStream(self.rate, rng, lambda _: self._times(self.cycles[next(days)], rng))


class _TraceStream(CycleStream):
    @property
    def exposure(self) -> float:
        """The span of time seen, less the last gap, which models draw and then do not wait for."""
        seen = self.until
        if self._taken:
            seen = max(seen, self._times.item(max(self._taken - 2, 0)), 1e-12 * self.length)
        return min(seen, self._most * self.length)
