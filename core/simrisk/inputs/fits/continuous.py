"""Fits of continuous families, by any criterion."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.diagnostics.survival import LifeTable
from simrisk.inputs.diagnostics.values import negative_share
from simrisk.inputs.estimators.distributions.control_points import choose_points
from simrisk.inputs.estimators.distributions.criteria import estimate
from simrisk.inputs.estimators.distributions.families import FAMILIES, Family, checked_fixed
from simrisk.inputs.estimators.distributions.ranking import Candidate, ranked, table
from simrisk.inputs.fits.scored import fit_scored, likeliest
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.base import Continuous, Scored, four_moments
from simrisk.inputs.models.distributions.bezier import MOST_POINTS, checked_points
from simrisk.inputs.models.distributions.johnson import TYPES, type_for
from simrisk.inputs.models.distributions.regular import Normal, Regular
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.inputs.uncertainty.tilting import TiltingError
from simrisk.limits import LARGEST_VALUE
from simrisk.numerics import Floats

ANY_JOHNSON = replace(FAMILIES["johnson-sb"], name="johnson")
_FEWEST_DISTINCT = {"beta": 4, "johnson": 4, "bezier": 4}
_FEWEST_POINTS_TO_MATCH = 10  # a curve with fewer is often too stiff to meet four conditions
_MOST_UNENDED = 0.05


def fit_family(
    family: Family,
    observed: Values,
    *,
    method: str = "mle",
    fixed: Mapping[str, Any] | None = None,
    points: int | None = None,
) -> FittedDistribution:
    """Fit a family by a criterion, with the Fisher information's error where that applies."""
    values, fixed = observed.values, checked_fixed(family, fixed or {})
    if family.regular and method == "mle" and not fixed:
        return fit_scored(_likeliest(family.regular, observed), observed)
    if observed.censored is not None:
        _check_censored(family, observed, method, fixed)
    needed = _FEWEST_DISTINCT.get(family.name.split("-")[0], 2)
    if len(np.unique(values)) < needed or np.ptp(values) <= 1e-9 * np.abs(values).max():
        raise InputError(
            f"The values are too much alike for a {family.name} distribution, which needs {needed} "
            f'that clearly differ. Use "empirical".'
        )
    if family is ANY_JOHNSON:
        return _choose_johnson(observed, method, fixed)
    count = _point_count(values, method, fixed, points) if family.name == "bezier" else 0
    return _search(family, observed, "mle" if "z" in fixed else method, fixed, count)


def _check_censored(
    family: Family, observed: Values, method: str, fixed: Mapping[str, Any]
) -> None:
    if method != "mle":
        raise InputError(f'method = "{method}" cannot allow for censoring. Use "mle".')
    unended = LifeTable.of(observed).survival[-1]
    if family.name == "bezier" and unended > _MOST_UNENDED and not {"maximum", "x"} & fixed.keys():
        raise InputError(
            f"A Bézier curve ends where the data do, but {unended:.0%} of these values outlast "
            'them. Give its end, as in fixed = { maximum = 100 }, or use "auto".'
        )


def _likeliest(kind: type[Regular], observed: Values) -> Regular:
    values = observed.values
    # A lower bound of 0 says nothing, and so suits any family.
    uninformative = observed.censored is not None and observed.censored & (values == 0)
    kind.check(np.where(uninformative, values.max(), values))
    needs_spread = len(kind.labels) > 1 or not values.any()
    if needs_spread and np.ptp(values) <= 1e-5 * np.abs(values).max() * (kind is not Normal):
        raise InputError(
            f"All {len(values):,} values are {values[0]:g}, or nearly so, and no {kind.name} "
            'distribution fits that. Use "empirical", or make it a constant in the model.'
        )
    member = likeliest(kind, observed)
    with np.errstate(over="ignore"):
        mean = member.mean()
    if not abs(mean) <= LARGEST_VALUE:
        raise InputError(
            f"The {kind.name} fit has so long a tail that it has no mean. Use another family."
        )
    return member


def _point_count(values: Floats, method: str, fixed: Mapping[str, Any], points: int | None) -> int:
    if points is not None and not (isinstance(points, Integral) and 3 <= points <= MOST_POINTS):
        raise InputError(f"points = {points!r} must be a whole number from 3 to {MOST_POINTS}.")
    if "x" in fixed:
        return len(checked_points("x", fixed["x"], points))
    fewest = _FEWEST_POINTS_TO_MATCH if method in ("moments", "percentiles") else 0
    return int(points or max(choose_points(values, fixed), fewest))


def _search(
    family: Family, observed: Values, method: str, fixed: Mapping[str, Any], points: int = 0
) -> FittedDistribution:
    space = family.space(fixed, points, observed.values).censor(observed)
    model = estimate(space, method)
    with np.errstate(all="ignore"):
        usable = np.isfinite(model.mean()) and 0 < model.variance() < np.inf
    if not usable:
        raise InputError(
            f'The {family.name} fit by "{method}" has so long a tail that its variance cannot be '
            'computed. Use another family or method, or "empirical".'
        )
    if not len(space.start):
        held = FittedDistribution(family.name, observed, EstimationError(model, observed.total))
        held.doubts = ("Every parameter is fixed, so the interval counts no error in them.",)
        return held
    # Control points that were set by eye would have been set otherwise for other data.
    refit = partial(family.space, {k: v for k, v in fixed.items() if k != "z"}, points)
    features = max(points, 4) if points else len(space.start)
    censored = None if observed.censored is None else observed
    like_data = method == "mle" and features >= 4 and not censored
    error = TiltingError(
        space, model, refit, method, features=features, like_data=like_data, censored=censored
    )
    return FittedDistribution(family.name, observed, error)


def candidate(name: str, observed: Values, fixed: Mapping[str, Any]) -> Candidate:
    """Fit one of several families by maximum likelihood, to be ranked."""
    if kind := FAMILIES[name].regular:
        return Candidate(name, _likeliest(kind, observed), len(kind.labels), observed)
    space = FAMILIES[name].space(fixed, 0, observed.values).censor(observed)
    return Candidate(name, estimate(space, "mle"), len(space.start), observed, space)


def with_error(chosen: Candidate, observed: Values) -> FittedDistribution:
    """Add a candidate's error. Other data might choose a richer family, so four features count."""
    if isinstance(chosen.model, Scored):
        return fit_scored(chosen.model, observed)
    if observed.censored is not None or not isinstance(chosen.model, Continuous):
        return fit_family(FAMILIES[chosen.name], observed)
    refit = partial(FAMILIES[chosen.name].space, {}, 0)
    space = refit(observed.values)
    error = TiltingError(space, chosen.model, refit, "mle", features=4, like_data=True)
    return FittedDistribution(chosen.name, observed, error)


def _choose_johnson(observed: Values, method: str, fixed: Mapping[str, Any]) -> FittedDistribution:
    """Fit the Johnson type that the moments name or, for other criteria, the likelihood."""
    values = observed.values
    if method == "moments" and not fixed:
        family = FAMILIES[f"johnson-{type_for(*four_moments(values)[2:])}"]
        return FittedDistribution("johnson", observed, _search(family, observed, method, {}).error)
    candidates, errors = [], []
    for name in (f"johnson-{kind}" for kind in TYPES):
        if set(fixed) <= set(FAMILIES[name].keys):
            try:
                candidates.append(candidate(name, observed, fixed))
            except InputError as error:
                errors.append(error)
    order = ranked(candidates, "aic")
    for chosen in sorted(order, key=lambda each: negative_share(values, each.model) > 0):
        try:
            if method == "mle" and not fixed:
                fit = with_error(chosen, observed)
            else:
                fit = _search(FAMILIES[chosen.name], observed, method, fixed)
        except InputError as error:
            errors.append(error)
        else:
            fit.fit, fit.ranking = "johnson", table(order, "aic", chosen.name)
            return fit
    raise errors[0]
