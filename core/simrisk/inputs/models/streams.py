"""The random streams that a run draws from."""

import hashlib
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self, overload

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from simrisk import limits
from simrisk.errors import InputError
from simrisk.inputs.models.by_time import ByTime
from simrisk.numerics import Floats

_NOTHING: Floats = np.empty(0)
_FIRST_BLOCK = 32
_SMALLEST_UNIFORM = 2.0**-54
_SPARSE = 0.01  # arrivals a cycle; at fewer, hardly one cycle in ten thousand has two
_SPARSE_CYCLES = 100


class _Hashed(ISeedSequence):
    """A generator's state straight from a hash, several times faster than a SeedSequence."""

    def __init__(self, key: str) -> None:
        self._key = key.encode()

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        word = np.dtype(dtype)
        digest = hashlib.shake_128(self._key).digest(n_words * word.itemsize)
        return np.frombuffer(digest, word.newbyteorder("<")).astype(word)


def generator(seed: int, name: str) -> np.random.Generator:
    """Return a generator that depends on the seed and the name, and on nothing else."""
    return np.random.Generator(np.random.PCG64(_Hashed(f"{seed} {name}")))  # type: ignore[arg-type]


def _check_draws(count: float) -> None:
    fix = "Shorten the run, and check that its times and the input's are in one unit."
    limits.check_limit("Draws from one input in one run", count, limits.DRAWS, fix)


class Stream(ABC):
    """One input's draws in one run. They are made in blocks, whose size never shows."""

    by_time: ByTime | None = None
    """For adapters: set if the values depend on the time for which they are asked."""

    def __init__(self) -> None:
        self._values = _NOTHING
        self._taken = 0

    @overload
    def sample(self, n: None = None, *, at: float | None = None) -> float: ...
    @overload
    def sample(self, n: int) -> Floats: ...
    @overload
    def sample(self, *, at: Sequence[float] | Floats) -> Floats: ...
    def sample(self, n: int | None = None, *, at: Any = None) -> float | Floats:
        """Take the next value, or an array of the next ``n``. For arrivals, these are gaps.

        With ``at``, take a value for that time on the run's clock, or one for each of an array of
        times. A replayed arrival then gets the value that was logged for it.
        """
        if at is not None:
            return self._at(at, n)
        start = self._taken
        if n is None:
            if start == len(self._values):
                _check_draws(start + 1)
                self._extend(max(_FIRST_BLOCK, start // 2))
            self._taken += 1
            return self._values.item(start)
        if operator.index(n) < 0:
            raise InputError(f"sample({n}) asks for a negative number of values.")
        end = start + int(n)
        if end > len(self._values):
            _check_draws(end)
            self._extend(max(end - len(self._values), start // 2))
        self._taken = end
        return self._values[start:end].copy()

    def _at(self, at: Any, n: int | None) -> float | Floats:
        if self.by_time and n is None and isinstance(at, float | int):
            return self.by_time.one(at, self.sample)
        times = np.asarray(at)
        if times.dtype.kind not in "iuf" or (n is not None and times.shape not in ((), (n,))):
            raise InputError(
                f"sample(at={at!r:.60}) needs a time on the simulator's clock, or an array of them."
            )
        times = (times if n is None else np.broadcast_to(times, n)).astype(float)
        if self.by_time:
            values = self.by_time.each(times, self.sample)
        else:
            values = self.sample(times.size).reshape(times.shape)
        return values if times.ndim else values.item()

    def __call__(self) -> float:
        """Take the next value, for simulators that take a function as a sampler."""
        return self.sample()

    def __deepcopy__(self, memo: object = None) -> Self:
        """Return the stream itself. A copy would repeat its draws, and go unseen."""
        return self

    __copy__ = __deepcopy__

    def times(self, until: float | None = None) -> Floats:
        """Arrival times from 0 to the end of one cycle, or to ``until``. Arrivals only."""
        raise InputError(
            "times() is for arrivals, and this input is a distribution. Call sample(), or fit "
            'the input with fit_arrivals (in a study file, with "times").'
        )

    def preview(self, count: int, until: float = 0.0) -> Floats:
        """Return the first ``count`` values without taking them, to send them elsewhere.

        For arrivals they are times, and go on at least to the first that is not before ``until``.
        """
        if count > len(self._values):
            _check_draws(count)
            self._extend(count - len(self._values))
        return self._values[:count]

    @property
    def taken(self) -> int:
        """The number of values or gaps that `sample` has given."""
        return self._taken

    @property
    @abstractmethod
    def exposure(self) -> float:
        """The amount of the stream that the run has seen: a number of values, or a time."""

    @abstractmethod
    def _extend(self, count: int) -> None:
        """Append ``count`` draws to ``_values``."""


class ValueStream(Stream):
    """A stream of independent values."""

    def __init__(self, ppf: Callable[[Floats], Floats], rng: np.random.Generator) -> None:
        super().__init__()
        self._ppf = ppf
        self._rng = rng

    @property
    def exposure(self) -> float:
        return self._taken

    @property
    def seen(self) -> Floats:
        return self._values[: self._taken]

    def _extend(self, count: int) -> None:
        block = self._ppf(np.maximum(self._rng.random(count), _SMALLEST_UNIFORM))
        self._values = np.concatenate((self._values, block)) if len(self._values) else block


class Intensity(Protocol):
    """An arrival rate that repeats every ``length``."""

    length: float
    total: float
    """Expected arrivals in one cycle."""

    def inverse(self, expected: Floats) -> Floats:
        """Return the times by which this many arrivals are expected."""


class ArrivalStream(Stream):
    """One Poisson process, seen as gaps through ``sample`` and as times through ``times``."""

    warm_up = 0.0

    def __init__(self, intensity: Intensity, rng: np.random.Generator) -> None:
        super().__init__()
        self._intensity = intensity
        self._rng = rng
        self._times = _NOTHING
        self._expected = 0.0
        self.length = intensity.length
        self.until = 0.0
        """The furthest that `times` has been asked to go."""

    def times(self, until: float | None = None) -> Floats:
        """Arrival times from 0 to one cycle past any warm-up, or to ``until``.

        Every call starts from time 0 of the same process. For five different days, ask once for
        five cycles.
        """
        until = self.warm_up + self.length if until is None else float(until)
        if not 0 <= until < math.inf:
            raise InputError(f"times(until={until}) needs a finite time that is not negative.")
        self._reach(until)
        self.until = max(self.until, until)
        return self._times[: self._times.searchsorted(until)].copy()

    def _at(self, at: Any, n: int | None) -> float | Floats:
        raise InputError("sample(at=) is for values, and this input is arrivals. Leave at out.")

    def preview(self, count: int, until: float = 0.0) -> Floats:
        super().preview(count)
        self._reach(until)
        return self._times[: max(count, self._times.searchsorted(until) + 1)]

    def _reach(self, until: float) -> None:
        _check_draws(self._intensity.total * until / self.length)
        while not len(self._times) or self._times[-1] < until:
            missing = max(self._intensity.total * until / self.length - self._expected, 0.0)
            self._extend(max(int(missing + 3 * math.sqrt(missing)) + 8, len(self._times) // 2))

    @property
    def exposure(self) -> float:
        return max(self.until, self._times.item(self._taken - 1) if self._taken else 0.0)

    @property
    def seen(self) -> Floats:
        return self._times[: self._times.searchsorted(self.exposure, side="right")]

    def _next_times(self, count: int) -> Floats:
        """At least ``count`` more, leaving in ``_expected`` the mean number up to their end."""
        steps = -np.log1p(-self._rng.random(count))
        steps[0] += self._expected  # carried inside the sum, so that rounding ignores block ends
        expected = steps.cumsum()
        self._expected = expected.item(-1)
        return self._intensity.inverse(expected)

    def _extend(self, count: int) -> None:
        self._times = np.concatenate((self._times, self._next_times(count)))
        self._values = self._times.copy()
        self._values[1:] -= self._times[:-1]


class CycleStream(ArrivalStream):
    """An arrival process that is made one whole cycle at a time.

    One whose cycles are nearly all empty goes on as a Poisson process after the first hundred, so
    that the next arrival is found at once. Thinning leads to that limit (Renyi 1956).
    """

    def __init__(
        self, intensity: Intensity, rng: np.random.Generator, cycle: Callable[[int], Floats]
    ) -> None:
        """``cycle`` is called with 0, 1, 2 and so on, and returns that cycle's sorted times."""
        super().__init__(intensity, rng)
        self._cycle = cycle
        self._cycles = 0
        self._most = _SPARSE_CYCLES if intensity.total < _SPARSE else math.inf

    def _next_times(self, count: int) -> Floats:
        if self._cycles == self._most:
            return super()._next_times(count)
        cycles: list[Floats] = []
        while count > 0 and self._cycles < self._most:
            cycles.append(self._cycle(self._cycles) + self._cycles * self.length)
            self._cycles += 1
            count -= len(cycles[-1])
        self._expected = self._cycles * self._intensity.total
        return np.concatenate([*cycles, super()._next_times(count)] if count > 0 else cycles)
