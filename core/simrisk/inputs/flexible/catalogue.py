"""Each family's parameters, and where a search for them starts."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from simrisk.errors import InputError, positive, suggest
from simrisk.inputs.distribution import Continuous, four_moments
from simrisk.inputs.families import FAMILIES
from simrisk.inputs.flexible import johnson
from simrisk.inputs.flexible.beta import Beta
from simrisk.inputs.flexible.bezier import checked_points
from simrisk.inputs.flexible.bezier_form import BezierForm
from simrisk.inputs.flexible.everyday import Shifted, Triangular, Uniform
from simrisk.inputs.flexible.forms import Form, NamedForm, checked_number, may_be_negative
from simrisk.inputs.flexible.johnson import Johnson
from simrisk.numerics import Floats

_ENDS = ("minimum", "maximum")
_JOHNSON = ("gamma", "delta", "xi", "lambda")
FIXABLE = {
    "exponential": ("mean",),
    "gamma": ("shape", "scale"),
    "weibull": ("shape", "scale"),
    "lognormal": ("meanlog", "sdlog"),
    "normal": ("mean", "sd"),
    "beta": (*_ENDS, "alpha1", "alpha2"),
    "johnson": (*_JOHNSON, *_ENDS),
    "johnson-sl": (*_JOHNSON, "minimum"),
    "johnson-su": _JOHNSON,
    "johnson-sb": (*_JOHNSON, *_ENDS),
    "johnson-sn": _JOHNSON,
    "bezier": ("x", "z", *_ENDS),
    "triangular": (*_ENDS, "mode"),
    "uniform": _ENDS,
    "shifted-exponential": ("minimum", "scale"),
    "shifted-gamma": ("minimum", "shape", "scale"),
    "shifted-weibull": ("minimum", "shape", "scale"),
    "shifted-lognormal": ("minimum", "meanlog", "sdlog"),
}


def checked_fixed(family: str, fixed: Mapping[str, Any]) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for key, value in fixed.items():
        if key not in FIXABLE[family]:
            raise InputError(
                f'fixed: a {family} distribution has no "{key}". {suggest(key, FIXABLE[family])}'
            )
        if key in ("x", "z"):
            checked[key] = checked_points(key, value)
        else:
            check = checked_number if may_be_negative(key, family) else positive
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


def form_for(family: str, fixed: Mapping[str, Any], points: int, values: Floats) -> Form:
    """``family`` names a Johnson's type. ``points`` matters only to a Bézier."""
    if family == "bezier":
        return BezierForm(values, fixed, points)
    if family.startswith("johnson"):
        return _johnson_form(family, dict(fixed), values)
    # An end point may touch the data only where the likelihood stays finite as it does.
    margin = 0.0 if family in ("uniform", "shifted-exponential") else 0.5
    form = NamedForm(family, values, fixed, partial(_member, family), margin)
    low, high = form.ends()
    if family in FAMILIES:
        FAMILIES[family].check(values)
        form.guess(FAMILIES[family].estimate(values).parameters)
    elif family == "beta":
        form.guess(Beta.between(low, high, form.centre, form.spread).parameters)
    elif family == "triangular":
        form.guess({"minimum": low, "mode": float(np.median(values)), "maximum": high})
    elif family == "uniform":
        form.guess(Uniform(low, high).parameters)
    else:
        excess = FAMILIES[family.removeprefix("shifted-")].estimate(form.inside - low)
        form.guess(Shifted(low, excess).parameters)
    return form


def moment_start(form: Form) -> Continuous | None:
    """The member with the sample's four moments, where there is a direct way to it."""
    moments = four_moments(form.values).tolist()
    if len(form.start) == 4 and form.name == "beta":
        return Beta.with_moments(*moments)
    if len(form.start) == 4 and form.name == f"johnson-{johnson.type_for(*moments[2:])}":
        return johnson.with_moments(*moments)
    return None


def _member(family: str, p: Mapping[str, float]) -> Continuous:
    match family:
        case "beta":
            return Beta(**p)
        case "uniform":
            return Uniform(**p)
        case "triangular":
            return Triangular(p["minimum"], _between(p), p["maximum"])
        case "exponential":
            coordinates = [p["mean"] if "mean" in p else p["scale"]]
        case "gamma":
            coordinates = [p["shape"] * p["scale"], math.log(p["shape"])]
        case "weibull":
            coordinates = [math.log(p["scale"]), math.log(p["shape"])]
        case "lognormal":
            coordinates = [p["meanlog"], p["sdlog"] ** 2]
        case "normal":
            coordinates = [p["mean"], p["sd"] ** 2]
        case _:
            return Shifted(p["minimum"], _member(family.removeprefix("shifted-"), p))
    return FAMILIES[family](np.array(coordinates))


def _between(p: Mapping[str, float]) -> float:
    return min(max(p["mode"], p["minimum"]), p["maximum"])


def _johnson_form(family: str, fixed: dict[str, Any], values: Floats) -> Form:
    kind = family[-2:]
    if kind in ("sl", "sb") and "xi" in fixed:
        fixed["minimum"] = fixed.pop("xi")
    # These two types have more parameters than they can tell apart.
    if kind == "sl" and not {"gamma", "lambda"} & fixed.keys():
        fixed["lambda"] = 1.0
    if kind == "sn":
        fixed.setdefault("xi" if "gamma" in fixed else "gamma", 0.0)
        fixed.setdefault("lambda" if "delta" in fixed else "delta", 1.0)
    form = NamedForm(family, values, fixed, partial(_johnson, kind))
    if kind == "sb" and "lambda" in fixed:
        form.floor = max(form.floor, form.highest - fixed["lambda"])
        if form.floor > fixed.get("minimum", form.lowest):
            raise InputError(
                f"fixed: lambda = {fixed['lambda']:g} is too short a range to hold the values, "
                f"which run from {values.min():g} to {values.max():g}. Raise it."
            )
    low, high = form.ends()
    if kind == "sb":
        place = {"minimum": low} | ({} if "lambda" in fixed else {"maximum": high})
        scores = special.logit((form.inside - low) / fixed.get("lambda", high - low))
    elif kind == "sl":
        place = {"minimum": low, "lambda": fixed.get("lambda", form.spread)}
        scores = np.log((form.inside - low) / place["lambda"])
    else:
        place = {"xi": float(np.median(values)), "lambda": form.spread}
        scores = (values - fixed.get("xi", place["xi"])) / fixed.get("lambda", form.spread)
        scores = np.arcsinh(scores) if kind == "su" else scores
    form.guess(place | {"gamma": -scores.mean() / scores.std(), "delta": 1 / scores.std()})
    return form


def _johnson(kind: str, p: Mapping[str, float]) -> Johnson:
    xi = p["minimum"] if "minimum" in p else p["xi"]
    scale = p["lambda"] if "lambda" in p else p["maximum"] - xi
    return Johnson(kind, float(p["gamma"]), float(p["delta"]), xi, scale)
