"""Fits of continuous families, by any criterion, and the automatic choices among them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.diagnostics.values import negative_share
from simrisk.inputs.estimators.distributions.control_points import choose_points
from simrisk.inputs.estimators.distributions.criteria import estimate
from simrisk.inputs.estimators.distributions.families import FAMILIES, Family, checked_fixed
from simrisk.inputs.estimators.distributions.ranking import Candidate, ranked, table
from simrisk.inputs.fits.discrete import fit_bernoulli, fit_empirical
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.base import four_moments
from simrisk.inputs.models.distributions.bezier import MOST_POINTS, checked_points
from simrisk.inputs.models.distributions.johnson import TYPES, type_for
from simrisk.inputs.models.distributions.regular import REGULAR, Normal, Regular
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.inputs.uncertainty.fisher import FisherError
from simrisk.inputs.uncertainty.tilting import TiltingError
from simrisk.numerics import Floats

ANY_JOHNSON = replace(FAMILIES["johnson-sb"], name="johnson")
_FEWEST_DISTINCT = {"beta": 4, "johnson": 4, "bezier": 4}
_FEWEST_POINTS_TO_MATCH = 10  # a curve with fewer is often too stiff to meet four conditions
_SECOND_CHOICES = ("beta", "johnson-sl", "johnson-su", "johnson-sb")
_FEWEST_FOR_FOUR_PARAMETERS = 50  # distinct values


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
        error = FisherError(_likeliest(family.regular, values), len(values))
        return FittedDistribution(family.name, observed, error)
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


def _likeliest(kind: type[Regular], values: Floats) -> Regular:
    kind.check(values)
    needs_spread = len(kind.labels) > 1 or not values.any()
    if needs_spread and np.ptp(values) <= 1e-5 * np.abs(values).max() * (kind is not Normal):
        raise InputError(
            f"All {len(values):,} values are {values[0]:g}, or nearly so, and no {kind.name} "
            'distribution fits that. Use "empirical", or make it a constant in the model.'
        )
    return kind.estimate(values)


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
    space = family.space(fixed, points, observed.values)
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
    like_data = method == "mle" and features >= 4
    error = TiltingError(space, model, refit, method, features=features, like_data=like_data)
    return FittedDistribution(family.name, observed, error)


def _candidate(name: str, values: Floats, fixed: Mapping[str, Any]) -> Candidate:
    """Fit one of several families by maximum likelihood, to be ranked."""
    if kind := FAMILIES[name].regular:
        return Candidate(name, _likeliest(kind, values), len(kind.labels), values, values)
    space = FAMILIES[name].space(fixed, 0, values)
    return Candidate(name, estimate(space, "mle"), len(space.start), values, space.inside)


def _chosen(chosen: Candidate, observed: Values) -> FittedDistribution:
    """Add a candidate's error. Other data might choose a richer family, so four features count."""
    if FAMILIES[chosen.name].regular:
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
                candidates.append(_candidate(name, values, fixed))
            except InputError as error:
                errors.append(error)
    order = ranked(candidates, "aic")
    for chosen in sorted(order, key=lambda each: negative_share(values, each.model) > 0):
        try:
            if method == "mle" and not fixed:
                fit = _chosen(chosen, observed)
            else:
                fit = _search(FAMILIES[chosen.name], observed, method, fixed)
        except InputError as error:
            errors.append(error)
        else:
            fit.fit, fit.ranking = "johnson", table(order, "aic", chosen.name)
            return fit
    raise errors[0]


def choose_family(observed: Values) -> FittedDistribution:
    """Fit the adequate family with the best BIC, or the empirical distribution if there is none."""
    values = observed.values
    if np.isin(values, (0, 1)).all():
        return fit_bernoulli(observed)
    if np.ptp(values) == 0:
        return fit_empirical(observed)
    candidates: list[Candidate] = []
    enough = len(np.unique(values)) >= _FEWEST_FOR_FOUR_PARAMETERS
    for names in ([kind.name for kind in REGULAR], _SECOND_CHOICES if enough else ()):
        for name in () if any(each.adequate for each in candidates) else names:
            with suppress(InputError):  # this family cannot take these values
                candidates.append(_candidate(name, values, {}))
    order = ranked(candidates, "bic")
    best = next((each for each in order if each.adequate), None)
    fit = _chosen(best, observed) if best else fit_empirical(observed)
    fit.ranking = table(order, "bic", fit.fit)
    return fit
