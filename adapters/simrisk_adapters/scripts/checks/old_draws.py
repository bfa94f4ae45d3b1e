"""Measuring the distributions that a model's own draws have, throughout a run.

An expression is evaluated several times on common random numbers: with every generator set to one
state, and then put back. Equal distributions so give equal values, and no test is needed.
"""

import math
import random
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from enum import Enum
from functools import cache
from typing import Any

import numpy as np

from simrisk_adapters.python import generators, seeds
from simrisk_adapters.python.sources import Place
from simrisk_adapters.scripts.checks.features import FeatureReader, Features
from simrisk_adapters.scripts.program import Program, Replaced
from simrisk_adapters.scripts.runner import Trial
from simrisk_adapters.scripts.sites import Visit

_SAME = 0.02  # the mean difference between two distributions' values, over their mean size
_FEW, _DISCRETE, _MANY = 8, 100, 2000  # values: to tell distributions apart, and to describe one
_MOST_DESCRIBED, _MOST_DISTRIBUTIONS, _MOST_CONTEXTS, _MOST_GENERATORS = 14, 40, 200, 128
_FIRST_VISITS, _SPACING = 12, 16  # after those, visits a sixteenth further on are measured


@dataclass(eq=False)
class OldDistribution:
    """A distribution, as the values that it gives on common random numbers."""

    values: list[Any]

    def is_like(self, values: list[Any]) -> bool:
        pairs = list(zip(self.values, values, strict=False))
        if any(isinstance(value, str) for value in pairs[0]):
            return all(old == new for old, new in pairs)
        change = sum(abs(new - old) for old, new in pairs if new != old)
        return bool(change <= _SAME * sum(abs(old) for old, _ in pairs if math.isfinite(old)))


@dataclass(eq=False)
class Sighting:
    """A measurement at one visit, with the values of later visits in the same context."""

    features: Features
    distribution: OldDistribution | None
    """None if the expression calls nothing, or draws from a generator that cannot be set."""
    values: list[Any] = field(default_factory=list)


@dataclass
class OldDraws:
    """All that one selector's places drew in a run."""

    sightings: list[Sighting] = field(default_factory=list)
    distributions: list[OldDistribution] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    """In order."""
    contexts: dict[Hashable, Sighting] = field(default_factory=dict)
    visits: int = 0
    due: int = _FIRST_VISITS

    @property
    def is_random(self) -> bool:
        """Whether the expression was seen to draw, and not only to look values up."""
        return any(len(set(each.values)) > 1 for each in self.distributions)

    def at(self, place: Place) -> list[OldDistribution]:
        """List the distributions that one of the places had."""
        found = (s.distribution for s in self.sightings if s.features.place is place)
        return [each for each in dict.fromkeys(found) if each and self.is_random]


class Measuring(Trial):
    """A trial that measures the old draws. It can disturb a model, so it has a run to itself."""

    def __init__(self) -> None:
        self.draws: dict[Any, OldDraws] = {}
        """By the position in ``Program.replaced`` of a selector's last place."""
        self._numbers: dict[int, int] = {}

    def of(self, replaced: Replaced) -> OldDraws:
        """Return the draws of the selector that found this place."""
        return self.draws.get(self._numbers.get(id(replaced.selector)), OldDraws())

    def begin(self, program: Program, undo: ExitStack) -> None:
        self.draws = {}
        self._made = generators.listed(undo)
        self._reader = FeatureReader(program.sources)
        self._numbers = {id(each.selector): n for n, each in enumerate(program.replaced)}
        self._kept: list[object] = []

    def key(self, visit: Visit) -> object:
        """Return the key in ``draws`` of a visit, or None to pass it over."""
        return visit.replacement and self._numbers[id(visit.replacement.replaced.selector)]

    def visit(self, visit: Visit) -> Any:
        if (key := self.key(visit)) is not None:
            self._record(self.draws.setdefault(key, OldDraws()), visit)
        return super().visit(visit)

    def _record(self, draws: OldDraws, visit: Visit) -> None:
        draws.visits += 1
        context, same_calls = self._reader.key(visit), (visit.place, visit.context.calls)
        is_new = context not in draws.contexts and len(draws.contexts) < _MOST_CONTEXTS
        is_new |= same_calls not in draws.contexts and len(draws.contexts) < 4 * _MOST_CONTEXTS
        if is_new or draws.visits <= _FIRST_VISITS or draws.visits >= draws.due:
            # An odd step, in case two uses take turns.
            draws.due = max(draws.due, draws.visits + (draws.visits // _SPACING | 1))
            self._kept.append(visit.context.objects)  # or another could be given the same id
            new = Sighting(self._reader.read(visit), self._distribution(draws, visit))
            draws.sightings.append(new)
            draws.contexts[context] = draws.contexts[same_calls] = new
        values = flat(visit.old)
        draws.values += values
        if sighting := draws.contexts.get(context) or draws.contexts.get(same_calls):
            sighting.values += values

    def _distribution(self, draws: OldDraws, visit: Visit) -> OldDistribution | None:
        if visit.again is None:
            return None
        is_continuous = any(isinstance(x, float) and x % 1 for x in flat(visit.old))
        count = _FEW if is_continuous else _DISCRETE
        with suppress(Exception):
            values = self._values(visit.again, count)
            for known in draws.distributions:
                if known.is_like(values):
                    return known
            if len(draws.distributions) >= _MOST_DISTRIBUTIONS:
                return OldDistribution(values)
            is_described = len(draws.distributions) < _MOST_DESCRIBED
            more = self._values(visit.again, _MANY if is_described else _DISCRETE)
            if more[:count] == values:
                draws.distributions.append(OldDistribution(more))
                return draws.distributions[-1]
        return None

    def _values(self, again: Callable[[], Any], count: int) -> list[Any]:
        values: list[Any] = []
        with self._common_random_numbers():
            for _ in range(count):
                if len(values) < count:
                    values += flat(again())
        return values[:count]

    @contextmanager
    def _common_random_numbers(self) -> Iterator[None]:
        half = _MOST_GENERATORS // 2
        made = {id(each): each for each, _ in self._made[:half] + self._made[-half:]}
        own = [random._inst, np.random.mtrand._rand, *made.values()]  # noqa: SLF001
        states = list(map(generators.state_of, own))
        self.paused = True
        try:
            for generator, state in zip(own, states, strict=True):
                kind = state["bit_generator"] if isinstance(state, dict) else None
                generators.set_state(generator, _common_state(kind))
            yield
        finally:
            self.paused = False
            for generator, state in zip(own, states, strict=True):
                generators.set_state(generator, state)


@cache
def _common_state(bit_generator: str | None) -> Any:
    with seeds.suspended():
        if bit_generator is None:
            return random.Random(0).getstate()
        return getattr(np.random, bit_generator)(0).state | {"has_gauss": 0, "gauss": 0.0}


def flat(value: Any) -> list[Any]:
    """List the numbers or names in a drawn value."""
    if isinstance(value, Enum):
        return [value.name]
    if isinstance(value, list | tuple):
        return [item for inner in value for item in flat(inner)]
    if hasattr(value, "__array__"):
        return flat(np.asarray(value).ravel().tolist())
    return [value] if isinstance(value, int | float | str) else []


def mean_of(values: list[Any]) -> tuple[float, float]:
    """Return the mean of numbers, and its standard error. Both are NaN for names."""
    if not values or any(isinstance(value, str) for value in values):
        return math.nan, math.nan
    with np.errstate(all="ignore"):
        return float(np.mean(values)), float(np.std(values) / math.sqrt(len(values)))
