"""Values that are asked for by time: a replayed day's own, or else the fit's for that time."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.errors import InputError
from simrisk.numerics import Floats

_SAME = 1e-9  # of a cycle, within which a clock that has added up gaps shows a logged time
_REACH = 1 / 24  # of a day. Judgement: for how long a value that was not asked for stays on offer.
Logged = tuple[Sequence[float], Sequence[float], float]
"""Some more times in order, their values, and the time up to which all have now been given."""


@dataclass(frozen=True)
class Pattern:
    """How a draw x from the fit to all values becomes one for its period of the day.

    That is factor * centre * (x / centre) ** power. The power takes out the spread between the
    periods, which the fit has already.
    """

    day: float
    """The span of time after which it repeats. It is infinite if that is not known."""
    breaks: Sequence[float] = ()
    """Between the periods."""
    factors: Sequence[float] = (1.0,)
    power: float = 1.0
    centre: float = 1.0

    def applied(self, x: float, time: float) -> float:
        if not self.breaks:
            return x
        factor = self.factors[bisect_right(self.breaks, time % self.day)]
        return math.copysign(factor * self.centre * abs(x / self.centre) ** self.power, x)


class ByTime:
    """One run's use of an input by time. Each logged value is handed out at most once."""

    def __init__(
        self, pattern: Pattern, arrivals: str, more: Callable[[float], Logged] | None
    ) -> None:
        """``more`` is given a time that is wanted, and goes on with the logged values."""
        self.pattern = pattern
        self.arrivals = arrivals
        """The input on whose clock the times are, or "" if the study has no arrivals."""
        self.until = 0.0
        """A time beyond all that have been asked for, or 0 if none has."""
        self._more, self._known = more, 0.0 if more else math.inf
        self._times: list[float] = []
        self._values: list[float] = []
        self._used = bytearray()

    def logged(self, until: float) -> Logged:
        """Return the logged values to a time or beyond, without handing them out."""
        while self._more and self._known < until:
            times, values, self._known = self._more(until)
            self._times += times
            self._values += values
            self._used += bytes(len(times))
        return self._times, self._values, self._known

    def one(self, time: float, draw: Callable[[], float]) -> float:
        """Return the value logged at this time, or the earliest left just before, or a draw."""
        own = self._own(time)
        return self._other(time, draw) if own is None else own

    def each(self, times: Floats, draw: Callable[[], float]) -> Floats:
        """Do as `one` for each time, but serve first those that have a value of their own."""
        self.until = self.until or _SAME
        self.logged(self.until)
        asked = times.ravel().tolist()
        own = [self._own(time) for time in asked]
        pairs = zip(asked, own, strict=True)
        values = [self._other(time, draw) if value is None else value for time, value in pairs]
        return np.array(values).reshape(times.shape)

    def _own(self, time: float) -> float | None:
        if not 0 <= time < math.inf:
            raise InputError(f"sample(at={time}) needs a finite time that is not negative.")
        near = _SAME * self.pattern.day if self._more else _SAME * (time + 1)
        if time + near >= self.until:
            self.until = time + 2 * near
            self.logged(self.until)
        return self._take(time - near, time + near)

    def _other(self, time: float, draw: Callable[[], float]) -> float:
        earlier = self._take(time - _REACH * self.pattern.day, time)
        return self.pattern.applied(draw(), time) if earlier is None else earlier

    def _take(self, start: float, end: float) -> float | None:
        times = self._times
        place = self._used.find(0, bisect_left(times, start), bisect_right(times, end))
        if place < 0:
            return None
        self._used[place] = 1
        return self._values[place]
