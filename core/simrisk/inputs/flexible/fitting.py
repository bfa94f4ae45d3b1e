"""From values, a family's name and a criterion to a fitted input."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.distribution import FittedDistribution, four_moments
from simrisk.inputs.flexible.bezier import MOST_POINTS, checked_points
from simrisk.inputs.flexible.bezier_form import choose_points
from simrisk.inputs.flexible.catalogue import FIXABLE, checked_fixed, form_for
from simrisk.inputs.flexible.criteria import estimate
from simrisk.inputs.flexible.fit import FlexibleFit, HeldFit
from simrisk.inputs.flexible.johnson import TYPES, type_for
from simrisk.inputs.ranking import Candidate, ranked, table
from simrisk.inputs.value_checks import negative_share
from simrisk.numerics import Floats

_FEWEST_DISTINCT = {"beta": 4, "johnson": 4, "bezier": 4}
_FEWEST_POINTS_TO_MATCH = 10  # a curve with fewer is often too stiff to meet four conditions


def fit_flexible(
    values: Floats, family: str, method: str, fixed: Mapping[str, Any], points: int | None
) -> FittedDistribution:
    fixed = checked_fixed(family, fixed)
    distinct, needed = len(np.unique(values)), _FEWEST_DISTINCT.get(family.split("-")[0], 2)
    if distinct < needed or np.ptp(values) <= 1e-9 * np.abs(values).max():
        raise InputError(
            f"The values are too much alike for a {family} distribution, which needs {needed} "
            f'that clearly differ. Use "empirical".'
        )
    if family == "johnson":
        return _fit_johnson(values, method, fixed)
    count = _point_count(values, method, fixed, points) if family == "bezier" else 0
    return _fit(values, family, "mle" if "z" in fixed else method, fixed, count)


def candidate(values: Floats, family: str, fixed: Mapping[str, Any]) -> Candidate:
    """The maximum-likelihood fit of one of several families, to be ranked."""
    form = form_for(family, fixed, 0, values)
    model = estimate(form, "mle")
    return Candidate(family, model, len(form.start), values, form.inside)


def chosen_fit(chosen: Candidate, fixed: Mapping[str, Any]) -> FlexibleFit:
    """Another sample might have chosen a richer family, so the error is that of four features."""
    refit = partial(form_for, chosen.name, fixed, 0)
    return FlexibleFit(refit(chosen.values), chosen.model, refit, "mle", features=4, like_data=True)


def _point_count(values: Floats, method: str, fixed: Mapping[str, Any], points: int | None) -> int:
    if points is not None and not (isinstance(points, Integral) and 3 <= points <= MOST_POINTS):
        raise InputError(f"points = {points!r} must be a whole number from 3 to {MOST_POINTS}.")
    if "x" in fixed:
        return len(checked_points("x", fixed["x"], points))
    fewest = _FEWEST_POINTS_TO_MATCH if method in ("moments", "percentiles") else 0
    return int(points or max(choose_points(values, fixed), fewest))


def _fit(
    values: Floats, family: str, method: str, fixed: Mapping[str, Any], points: int = 0
) -> FittedDistribution:
    # Control points that were set by eye would have been set otherwise for other data.
    refit = partial(form_for, family, {k: v for k, v in fixed.items() if k != "z"}, points)
    form = form_for(family, fixed, points, values)
    model = estimate(form, method)
    with np.errstate(all="ignore"):
        usable = np.isfinite(model.mean()) and 0 < model.variance() < np.inf
    if not usable:
        raise InputError(
            f'The {family} fit by "{method}" has so long a tail that its variance cannot be '
            'computed. Use another family or method, or "empirical".'
        )
    if not len(form.start):
        held = HeldFit(family, model, values)
        held.warnings = ("Every parameter is fixed, so the interval counts no error in them.",)
        return held
    features = max(points, 4) if points else len(form.start)
    like_data = method == "mle" and features >= 4
    return FlexibleFit(form, model, refit, method, features=features, like_data=like_data)


def _fit_johnson(values: Floats, method: str, fixed: Mapping[str, Any]) -> FittedDistribution:
    """The moments name a type. For other criteria, the likelihood does."""
    if method == "moments" and not fixed:
        fit = _fit(values, f"johnson-{type_for(*four_moments(values)[2:])}", method, fixed)
        fit.fit = "johnson"
        return fit
    candidates, errors = [], []
    for family in (f"johnson-{kind}" for kind in TYPES):
        if set(fixed) <= set(FIXABLE[family]):
            try:
                candidates.append(candidate(values, family, fixed))
            except InputError as error:
                errors.append(error)
    order = ranked(candidates, "aic")
    for chosen in sorted(order, key=lambda each: negative_share(values, each.model) > 0):
        try:
            if method == "mle" and not fixed:
                fit = chosen_fit(chosen, fixed)
            else:
                fit = _fit(values, chosen.name, method, fixed)
        except InputError as error:
            errors.append(error)
        else:
            fit.fit, fit.ranking = "johnson", table(order, "aic", chosen.name)
            return fit
    raise errors[0]
