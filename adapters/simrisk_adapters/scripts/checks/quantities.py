"""Telling apart the quantities that one expression draws, and writing a selector for each."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from simrisk_adapters.python.sources import Place, Sources
from simrisk_adapters.scripts.checks.features import Features
from simrisk_adapters.scripts.checks.old_draws import OldDraws, Sighting, mean_of
from simrisk_adapters.scripts.selectors import selector_of

_MOST_QUANTITIES = 12
_DEEPEST_CALL = 8
_ERRORS = 5  # standard errors, since the extremes of a dozen skewed means are being compared
_FEWEST_VALUES = 50
_STRETCHES = 6

Groups = dict[Any, list[Sighting]]


@dataclass(frozen=True)
class Quantity:
    """Those draws of an expression that one selector would take."""

    conditions: dict[str, Any]
    """The keys that narrow the selector. ``place`` and ``called_from`` are places."""
    sightings: Sequence[Sighting]

    @property
    def count(self) -> int:
        """The number of values that it gave in the run."""
        return sum(len(sighting.values) for sighting in self.sightings)

    @property
    def values(self) -> list[Any]:
        """A sample of its distribution."""
        known = list(dict.fromkeys(sighting.distribution for sighting in self.sightings))
        if len(known) == 1 and known[0]:
            return known[0].values
        return [value for sighting in self.sightings for value in sighting.values]

    @property
    def varies(self) -> bool:
        """Whether its distribution changes in a way that no selector follows."""
        return len({sighting.distribution for sighting in self.sightings} - {None}) > 1

    def selector(self, table: dict[str, Any], sources: Sources) -> dict[str, Any]:
        """Narrow a selector's table to this quantity."""
        conditions = dict(self.conditions)
        if place := conditions.pop("place", None):
            table = selector_of(place, sources)
        if call := conditions.get("called_from"):
            narrowest = selector_of(call, sources)
            conditions["called_from"] = call.text if len(narrowest) == 1 else narrowest
        return table | conditions


def quantities(draws: OldDraws) -> list[Quantity]:
    """Divide an expression's draws as far as they differ and a selector can follow."""
    sightings = draws.sightings
    if draws.is_random:
        found = _split(Quantity({}, sightings))
        return found if len(found) <= _MOST_QUANTITIES else [Quantity({}, sightings)]
    sightings = [replace(sighting, distribution=None) for sighting in sightings]
    for key, groups in _groupings(sightings):
        if _uneven([Quantity({}, group).values for group in groups.values()]):
            return [Quantity({key: value}, group) for value, group in groups.items()]
    return [Quantity({}, sightings)]


def mean_range(draws: OldDraws, found: Sequence[Quantity]) -> tuple[float, float] | None:
    """Return the lowest and highest mean, if the draws are not all of one quantity."""
    samples = [quantity.values for quantity in found]
    if any(quantity.varies for quantity in found):
        samples = [distribution.values for distribution in draws.distributions]
    elif len(found) == 1:
        size = max(-(-len(draws.values) // _STRETCHES), 1)
        samples = [
            draws.values[start : start + size] for start in range(0, len(draws.values), size)
        ]
        if draws.is_random or not _uneven(samples):
            return None
    means = [mean_of(sample)[0] for sample in samples]
    return min(means), max(means)


def _kinds(sightings: Sequence[Sighting]) -> int:
    return len({(s.distribution, s.features.arguments) for s in sightings if s.distribution})


def _split(whole: Quantity) -> list[Quantity]:
    if (kinds := _kinds(whole.sightings)) <= 1:
        return [whole]
    options = [(k, g) for k, g in _groupings(whole.sightings) if k not in whole.conditions]
    exact = [(key, g) for key, g in options if all(_kinds(group) <= 1 for group in g.values())]
    exact.sort(key=_awkwardness)
    partial = [
        (key, groups)
        for key, groups in options
        if key != "instance" and all(_kinds(group) < kinds for group in groups.values())
    ]
    for key, groups in exact or partial:
        parts = (Quantity(whole.conditions | {key: value}, g) for value, g in groups.items())
        return [quantity for part in parts for quantity in _split(part)]
    return [whole]


def _awkwardness(option: tuple[str, Groups]) -> tuple[bool, int, bool]:
    """Rank places, objects and callers, which show a purpose, above tests of variables."""
    key, groups = option
    return key == "instance" and "==" in next(iter(groups)), len(groups), key == "called_from"


def _groupings(sightings: Sequence[Sighting]) -> Iterator[tuple[str, Groups]]:
    """Yield each way in which a selector's key divides the sightings into a few groups."""
    readers: list[tuple[str, Callable[[Features], Hashable]]] = [("place", lambda f: f.place)]
    readers += [("called_from", _call_at(depth)) for depth in range(_DEEPEST_CALL)]
    readers += [("instance", _test_of(name)) for name in sightings[0].features.instances]
    for key, read in readers:
        groups = defaultdict(list)
        for sighting in sightings:
            groups[read(sighting.features)].append(sighting)
        if None not in groups and 1 < len(groups) <= _MOST_QUANTITIES:
            yield key, dict(groups)


def _call_at(depth: int) -> Callable[[Features], Place | None]:
    return lambda features: next(iter(features.calls[depth:]), None)


def _test_of(name: str) -> Callable[[Features], str | None]:
    return lambda features: features.instances.get(name)


def _uneven(samples: Sequence[list[Any]]) -> bool:
    """Tell whether some samples clearly have different means. Small ones count if constant."""
    usable = [s for s in samples if len(s) >= _FEWEST_VALUES or (len(s) > 5 and len(set(s)) == 1)]
    return any(
        abs(first - second) > max(_ERRORS * math.hypot(error, other), 0.02 * abs(first))
        for (first, error), (second, other) in combinations(map(mean_of, usable), 2)
    )
