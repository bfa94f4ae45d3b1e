"""Streams of variates that were drawn in another process, and so can run out."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from simrisk.inputs.models.streams import ArrivalStream, Stream

RunShort = Callable[[int, float], NoReturn]
"""What is called when they do, with the count or else the time that the model needs."""


class GivenValues(Stream):
    """A stream of the given values."""

    def __init__(self, values: Sequence[float], run_short: RunShort, whole: bool = False) -> None:
        Stream.__init__(self)
        self._values = np.array(values, dtype=int if whole else float)
        self._run_short = run_short

    @property
    def exposure(self) -> float:
        return self._taken

    def _extend(self, count: int) -> None:
        self._run_short(len(self._values) + count, 0.0)


class GivenArrivals(GivenValues, ArrivalStream):
    """A stream of the given arrival times, whose cycle has the given ``length``."""

    exposure = ArrivalStream.exposure

    def __init__(self, times: Sequence[float], run_short: RunShort, length: float) -> None:
        super().__init__(times, run_short)
        self.length, self.until = length, 0.0
        self._times, self._values = self._values, np.diff(self._values, prepend=0.0)

    def _reach(self, until: float) -> None:
        if not len(self._times) or self._times[-1] < until:
            self._run_short(0, until)
