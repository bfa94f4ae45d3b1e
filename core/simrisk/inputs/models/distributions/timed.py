"""A distribution whose values can be asked for by time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from simrisk import limits
from simrisk.inputs.models.arrivals.replay import Succession, cycles_in_turn, whole_cycles
from simrisk.inputs.models.by_time import ByTime, Logged, Pattern
from simrisk.inputs.models.distributions.scaled import Scaled
from simrisk.inputs.models.distributions.variants import Variant
from simrisk.inputs.models.streams import ValueStream, generator
from simrisk.numerics import Floats

_MOST_CYCLES = 100_000


@dataclass(frozen=True, eq=False)
class OwnValues:
    """The values that were logged in each cycle of a replayed log."""

    length: float
    cycles: Sequence[tuple[Floats, Floats]]
    """Times in order, and their values. The cycles are in the order in which traces number them."""
    offset: int
    """That of the log's traces."""
    succession: Succession | None


@dataclass(frozen=True, eq=False)
class Timed(Variant):
    """The base, for a model that gives no time. Otherwise, the values of that time."""

    pattern: Pattern
    arrivals: str = ""
    own: OwnValues | None = None
    trace: int | None = None
    warm_up: float = 0.0
    key: tuple[int, str] = (0, "")
    """The seed and the input's name."""

    def in_run(self, seed: int, name: str) -> "Timed":
        return replace(self, base=self.base.in_run(seed, name), key=(seed, name))  # type: ignore[arg-type]

    def stream(self, rng: np.random.Generator) -> ValueStream:
        stream, pattern = self.base.stream(rng), self.pattern
        if pattern.breaks:
            pattern = replace(pattern, centre=self.base.mean())
        stream.by_time = ByTime(pattern, self.arrivals, None)
        if (own := self.own) and self.trace is not None:
            lead_in, positions = whole_cycles(self.warm_up, own.length), count()
            days = cycles_in_turn(self.trace + own.offset, len(own.cycles), own.succession, lead_in)

            def more(until: float) -> Logged:
                fix = "Check that the model's clock and the input's times are in one unit."
                limits.check_limit(
                    "Cycles before sample(at=)", until / own.length, _MOST_CYCLES, fix
                )
                start, (times, values) = next(positions) * own.length, own.cycles[next(days)]
                values = self._like(stream.preview(1), values, start)
                return (times + start).tolist(), values.tolist(), start + own.length

            stream.by_time = ByTime(pattern, self.arrivals, more)
        return stream

    def _like(self, drawn: Floats, values: Floats, start: float) -> Floats:
        """Scale logged values as the base is scaled, and give them the type of its draws."""
        if not isinstance(self.base, Scaled):
            return values.astype(drawn.dtype)
        values = self.base.factor * values
        if drawn.dtype.kind == "i":
            rng = generator(self.key[0], f"rounding {self.key[1]} from {start}")
            values = np.floor(values + rng.random(len(values)))
        return values.astype(drawn.dtype)
