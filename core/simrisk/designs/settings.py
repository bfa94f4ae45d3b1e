"""The settings that a study calibrates, and its scenarios at any values of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from simrisk.designs.scenarios import Scenarios
from simrisk.inputs.models.streams import generator
from simrisk.numerics import Floats

Point = Floats
"""A position for each setting: from 0 to 1 across a range, or else a place in a list."""
_STEPS = 2**20  # across a range. Runs are made on these, so that rounding seldom moves one.
_WIDE = 10  # the ratio of a positive range's ends, from which it is searched by the logarithm


@dataclass(frozen=True)
class Setting:
    """An option, or a factor on an input, whose value is to be estimated from the log."""

    name: str
    label: str
    """Its name as a source of error, which is no input's."""
    match: Sequence[str]
    low: float = 0.0
    high: float = 1.0
    values: Sequence[Any] = ()
    """If it is from a list, that list. Numbers are in rising order."""
    is_factor: bool = False

    @property
    def is_ordered(self) -> bool:
        return all(isinstance(each, Real) and not isinstance(each, bool) for each in self.values)

    def value(self, position: float) -> Any:
        """Return the value at a position, to about seven digits of the range."""
        if self.values:
            return self.values[round(position)]
        if not 0 < position < 1:
            return self.high if position > 0 else self.low
        if self.high >= _WIDE * self.low > 0:
            return float(f"{self.low * (self.high / self.low) ** position:.7g}")
        width = self.high - self.low
        return round(float(self.low + width * position), 7 - math.ceil(math.log10(width)))


@dataclass(frozen=True)
class Settings:
    """A study's settings, with the scenarios in which they are set."""

    each: Sequence[Setting]
    scenarios: Scenarios
    scaled: Mapping[str, Sequence[str]]
    """For each factor, the inputs that it multiplies."""

    @property
    def ranges(self) -> list[int]:
        """The places of the settings that can take any value in a range."""
        return [place for place, setting in enumerate(self.each) if not setting.values]

    @property
    def lists(self) -> list[int]:
        return [place for place, setting in enumerate(self.each) if setting.values]

    @property
    def match(self) -> list[str]:
        return list(dict.fromkeys(name for setting in self.each for name in setting.match))

    def point(self, shares: Floats) -> Point:
        """Return the point that lies these shares of the way through each range and list."""
        sizes = np.array([len(setting.values) for setting in self.each])
        return np.where(sizes, np.rint(shares * (sizes - 1)), shares)

    def moved(self, point: Point, step: Floats) -> Point:
        """Add a step to the settings with ranges, and keep them within those."""
        other = point.copy()
        other[self.ranges] = np.rint((point[self.ranges] + step).clip(0, 1) * _STEPS) / _STEPS
        return other

    def at(self, point: Point) -> Scenarios:
        """Return the scenarios with these values. One that sets an option itself keeps its own."""
        pairs = [(s, s.value(position)) for s, position in zip(self.each, point, strict=True)]
        options = {setting.name: value for setting, value in pairs if not setting.is_factor}
        factors = {n: value for s, value in pairs if s.is_factor for n in self.scaled[s.name]}
        cases = self.scenarios.scaled(factors)
        return replace(
            cases,
            options={
                name: {**own, **options, **{key: own[key] for key in cases.overrides.get(name, ())}}
                for name, own in cases.options.items()
            },
            calibrated=list(options),
        )


def scan_points(settings: Settings) -> list[Point]:
    """Return the middle of the settings, and points spread around it in a Latin hypercube."""
    count, rng = len(settings.each), generator(0, "scan")
    levels = np.linspace(0, 1, 4 * count + 1)
    others = np.delete(levels, 2 * count)
    shares = np.column_stack([rng.permutation(others) for _ in range(count)])
    points = (settings.point(each) for each in (np.full(count, 0.5), *shares))
    return list({tuple(point): point for point in points}.values())
