"""Search spaces: boxes of numbers of order one, in which each point is a member of a family."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from enum import Enum, auto
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simrisk.errors import InputError
from simrisk.inputs.models.distributions.base import Continuous, refuse
from simrisk.inputs.observations import Values
from simrisk.numerics import Floats

_FARTHEST = math.log(300)  # standard deviations from the mean to an end point
_WIDE = 25.0
_ANY_SIGN = ("minimum", "maximum", "mode", "location", "xi", "gamma", "meanlog")


class EndPoints(Enum):
    """The region in which the end points may lie."""

    ENCLOSING = auto()
    """Around the data, and not below 0 unless some of the data are."""
    SAME_SIGN = auto()
    """Only the second of those."""
    ANYWHERE = auto()


class SearchSpace(ABC):
    """The members of a family that agree with what the user fixed, scaled to one sample."""

    name: str
    start: Floats
    censored: NDArray[np.bool_] | None = None
    """Which of the sorted values are lower bounds."""

    def __init__(self, values: Floats, fixed: Mapping[str, Any], margin: float) -> None:
        """Keep the ends ``margin`` times the gap between the outermost values from the data."""
        self.values = np.sort(values)
        self.floor = 0.0 if self.values[0] >= 0 else -math.inf
        low, high = fixed.get("minimum", -math.inf), fixed.get("maximum", math.inf)
        refuse(
            values,
            (values < low) | (values > high),
            f"they are outside the fixed bounds, {low:g} to {high:g}. Widen those.",
        )
        low = fixed.get("minimum", self.floor)
        distinct = np.unique(values)
        gaps = distinct[1] - distinct[0], distinct[-1] - distinct[-2]
        self.inside = self.values.copy()
        """The values for a likelihood. One on a bound, where a density is 0 or infinite, is taken
        to have been rounded to it."""
        if margin:
            self.inside[self.values == low] += gaps[0] / 4
            self.inside[self.values == high] -= gaps[1] / 4
        first, last = self.inside.item(0), self.inside.item(-1)
        self.lowest = float(max(first - margin * gaps[0], (first + low) / 2))
        self.highest = float(last + margin * gaps[1])

    def censor(self, observed: Values) -> Self:
        """Take note of which values are lower bounds. Those set no limit on the lower end."""
        if observed.censored is not None:
            self.censored = observed.censored[np.argsort(observed.values)]
            first, second = np.unique(self.inside[~self.censored])[:2]
            self.lowest = max(self.lowest, float(first - (second - first) / 2))
        return self

    @abstractmethod
    def member(self, vector: Floats) -> Continuous: ...

    @abstractmethod
    def vector(self, member: Continuous) -> Floats: ...

    @abstractmethod
    def box(self, ends: EndPoints) -> tuple[Floats, Floats]: ...

    def likeliest(self) -> Continuous | None:
        """Return the maximum-likelihood member, if there is a better way to it than a search."""
        return None


class ParameterSpace(SearchSpace):
    """A family with a few named parameters. End points and positive ones are taken as logs."""

    def __init__(
        self,
        name: str,
        values: Floats,
        fixed: Mapping[str, Any],
        build: Callable[[Mapping[str, float]], Continuous],
        margin: float = 0.5,
    ) -> None:
        super().__init__(values, fixed, margin)
        self.name = name
        self.fixed = dict(fixed)
        self._build = build
        self.centre, self.spread = float(values.mean()), float(values.std())
        self._free: dict[str, float] = {}

    def guess(self, parameters: Mapping[str, float]) -> None:
        """Name the parameters, each with a value to start from."""
        self._free = {key: value for key, value in parameters.items() if key not in self.fixed}
        self.start = self._encoded(self._free)

    def ends(self, reach: float = 0.3) -> tuple[float, float]:
        """Return end points to start from, ``reach`` standard deviations outside the data."""
        low = max(self.lowest - reach * self.spread, (self.lowest + self.floor) / 2)
        high = self.highest + reach * self.spread
        return self.fixed.get("minimum", low), self.fixed.get("maximum", high)

    def _encoded(self, parameters: Mapping[str, float]) -> Floats:
        return np.array([self._encode(key, parameters[key]) for key in self._free])

    def _encode(self, key: str, value: float) -> float:
        if key in ("minimum", "maximum"):
            return math.log(abs(value - self.centre) / self.spread)
        if self._is_place(key):
            return (value - self.centre) / self.spread
        return value - self._free[key] if key in _ANY_SIGN else math.log(value / self._free[key])

    def _decode(self, key: str, number: float) -> float:
        if key == "minimum":
            value = self.centre - self.spread * math.exp(number)
            return 0.0 if abs(value) < 1e-12 * abs(self.centre) else value
        if key == "maximum":
            return self.centre + self.spread * math.exp(number)
        if self._is_place(key):
            return self.centre + self.spread * number
        return self._free[key] + number if key in _ANY_SIGN else self._free[key] * math.exp(number)

    def _is_place(self, key: str) -> bool:
        return key in ("mode", "location", "xi") or (key, self.name) == ("mean", "normal")

    def member(self, vector: Floats) -> Continuous:
        free = zip(self._free, vector.tolist(), strict=True)
        return self._build(self.fixed | {key: self._decode(key, number) for key, number in free})

    def vector(self, member: Continuous) -> Floats:
        named = member.parameters
        if "xi" in named:
            named |= {"minimum": named["xi"], "maximum": named["xi"] + named["lambda"]}
        return self._encoded(named)

    def box(self, ends: EndPoints) -> tuple[Floats, Floats]:
        ranges = np.array([self._range(key, ends) for key in self._free]).reshape(-1, 2)
        return np.minimum(ranges[:, 0], ranges[:, 1] - 1e-13), ranges[:, 1]

    def _range(self, key: str, ends: EndPoints) -> tuple[float, float]:
        if ends is EndPoints.ANYWHERE:
            return (-1e4, 1e4) if key in ("gamma", "xi") else (-_WIDE, _WIDE)
        if key not in ("minimum", "maximum"):
            return (-100.0, 100.0) if key in ("gamma", "xi") else (-12.0, 12.0)
        near, far = -_WIDE, _FARTHEST
        if ends is EndPoints.ENCLOSING:
            near = self._encode(key, self.lowest if key == "minimum" else self.highest) + 1e-12
            far = max(far, near + 1)
        return near, min(far, self._encode(key, self.floor)) if key == "minimum" else far


def checked_number(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{key} = {value!r:.60} must be a number.")
    return float(value)


def may_be_negative(key: str, family: str) -> bool:
    return key in _ANY_SIGN or (key, family) == ("mean", "normal")
