"""The continuous families, each with the space in which every criterion searches for a member."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from simrisk.errors import InputError, positive, suggest
from simrisk.inputs.estimators.distributions.control_points import BezierSpace
from simrisk.inputs.estimators.distributions.search_space import (
    ParameterSpace,
    SearchSpace,
    checked_number,
    may_be_negative,
)
from simrisk.inputs.models.distributions.base import Parametric
from simrisk.inputs.models.distributions.beta import Beta
from simrisk.inputs.models.distributions.bezier import checked_points
from simrisk.inputs.models.distributions.bounded import Shifted, Triangular, Uniform
from simrisk.inputs.models.distributions.johnson import TYPES, Johnson
from simrisk.inputs.models.distributions.loglogistic import LogLogistic
from simrisk.inputs.models.distributions.regular import REGULAR, Exponential, Normal, Regular
from simrisk.numerics import Floats

_Fixed = Mapping[str, Any]
_ENDS = ("minimum", "maximum")
_JOHNSON = ("gamma", "delta", "xi", "lambda")
# An end point may touch the data only where the likelihood stays finite as it does.
_MARGIN = 0.5


@dataclass(frozen=True)
class Family:
    """A continuous family, as the estimators see it."""

    name: str
    keys: tuple[str, ...]
    """The parameters that can be fixed."""
    space: Callable[[_Fixed, int, Floats], SearchSpace]
    """Takes the fixed parameters, a Bézier's number of control points, and the values."""
    regular: type[Regular] | None = None

    @classmethod
    def of(cls, kind: type[Parametric]) -> "Family":
        regular = kind if issubclass(kind, Regular) else None
        return cls(kind.name, kind.parameter_names(), partial(_space, kind), regular)


def _space(kind: type[Parametric], fixed: _Fixed, points: int, values: Floats) -> SearchSpace:
    margin = 0.0 if kind is Uniform else _MARGIN
    space = ParameterSpace(kind.name, values, fixed, kind.from_parameters, margin)
    space.guess(kind.start(values, *space.ends()).parameters)
    return space


def _shifted_space(kind: type[Regular], fixed: _Fixed, points: int, values: Floats) -> SearchSpace:
    margin = 0.0 if kind is Exponential else _MARGIN
    space = ParameterSpace(f"shifted-{kind.name}", values, fixed, partial(_shifted, kind), margin)
    low, _ = space.ends()
    space.guess(Shifted(low, kind.estimate(space.inside - low)).parameters)
    return space


def _shifted(kind: type[Regular], parameters: Mapping[str, float]) -> Shifted:
    return Shifted(parameters["minimum"], kind.from_parameters(parameters))


def _shifted_family(kind: type[Regular]) -> Family:
    keys = tuple(Shifted(0, kind(np.ones(2))).parameters)
    return Family(f"shifted-{kind.name}", keys, partial(_shifted_space, kind))


def _johnson_space(kind: str, fixed: _Fixed, points: int, values: Floats) -> SearchSpace:
    fixed = dict(fixed)
    if kind in ("sl", "sb") and "xi" in fixed:
        fixed["minimum"] = fixed.pop("xi")
    # These two types have more parameters than they can tell apart.
    if kind == "sl" and not {"gamma", "lambda"} & fixed.keys():
        fixed["lambda"] = 1.0
    if kind == "sn":
        fixed.setdefault("xi" if "gamma" in fixed else "gamma", 0.0)
        fixed.setdefault("lambda" if "delta" in fixed else "delta", 1.0)
    space = ParameterSpace(f"johnson-{kind}", values, fixed, partial(_johnson, kind))
    if kind == "sb" and "lambda" in fixed:
        space.floor = max(space.floor, space.highest - fixed["lambda"])
        if space.floor > fixed.get("minimum", space.lowest):
            raise InputError(
                f"fixed: lambda = {fixed['lambda']:g} is too short a range to hold the values, "
                f"which run from {values.min():g} to {values.max():g}. Raise it."
            )
    low, high = space.ends()
    if kind == "sb":
        place = {"minimum": low} | ({} if "lambda" in fixed else {"maximum": high})
        scores = special.logit((space.inside - low) / fixed.get("lambda", high - low))
    elif kind == "sl":
        place = {"minimum": low, "lambda": fixed.get("lambda", space.spread)}
        scores = np.log((space.inside - low) / place["lambda"])
    else:
        place = {"xi": float(np.median(values)), "lambda": space.spread}
        scores = (values - fixed.get("xi", place["xi"])) / fixed.get("lambda", space.spread)
        scores = np.arcsinh(scores) if kind == "su" else scores
    space.guess(place | {"gamma": -scores.mean() / scores.std(), "delta": 1 / scores.std()})
    return space


def _johnson(kind: str, p: Mapping[str, float]) -> Johnson:
    xi = p["minimum"] if "minimum" in p else p["xi"]
    scale = p["lambda"] if "lambda" in p else p["maximum"] - xi
    return Johnson(kind, float(p["gamma"]), float(p["delta"]), xi, scale)


def _johnson_family(kind: str) -> Family:
    ends = {"sl": _ENDS[:1], "sb": _ENDS}.get(kind, ())
    return Family(f"johnson-{kind}", (*_JOHNSON, *ends), partial(_johnson_space, kind))


FAMILIES = {
    family.name: family
    for family in (
        *map(Family.of, REGULAR),
        Family.of(LogLogistic),
        *(Family.of(Beta), Family.of(Triangular), Family.of(Uniform)),
        *map(_johnson_family, TYPES),
        *(_shifted_family(kind) for kind in REGULAR if kind is not Normal),
        Family("bezier", ("x", "z", *_ENDS), BezierSpace),
    )
}


def checked_fixed(family: Family, fixed: Mapping[str, Any]) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for key, value in fixed.items():
        if key not in family.keys:
            raise InputError(
                f'fixed: a {family.name} distribution has no "{key}". {suggest(key, family.keys)}'
            )
        if key in ("x", "z"):
            checked[key] = checked_points(key, value)
        else:
            check = checked_number if may_be_negative(key, family.name) else positive
            checked[key] = check(f"fixed.{key}", value)
    for twice in ({"xi", "minimum"}, {"lambda", "maximum"}, {"x", "minimum"}, {"x", "maximum"}):
        if twice <= checked.keys():
            raise InputError(f"fixed: {' and '.join(sorted(twice))} set the same end. Remove one.")
    if "z" in checked:
        if "x" not in checked:
            raise InputError("fixed: z needs the x of the same control points. Give both.")
        checked_points("z", checked["z"], len(checked["x"]))
    if "mode" in checked and not (
        checked.get("minimum", -math.inf) <= checked["mode"] <= checked.get("maximum", math.inf)
    ):
        raise InputError(f"fixed: mode = {checked['mode']:g} must lie between the fixed bounds.")
    return checked
