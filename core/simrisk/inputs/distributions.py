"""Fitting a distribution to values: the checks, and the choice of family."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simrisk.errors import InputError, suggest
from simrisk.inputs.discrete import CategoricalFit, PoissonFit
from simrisk.inputs.distribution import BadValue, Continuous, FittedDistribution, refuse
from simrisk.inputs.empirical import BernoulliFit, EmpiricalFit
from simrisk.inputs.families import FAMILIES
from simrisk.inputs.flexible.catalogue import FIXABLE
from simrisk.inputs.flexible.criteria import METHODS
from simrisk.inputs.flexible.fitting import candidate, chosen_fit, fit_flexible
from simrisk.inputs.parametric import ParametricFit
from simrisk.inputs.ranking import Candidate, ranked, table
from simrisk.inputs.value_checks import misfits, rounding_doubts, sample_doubts
from simrisk.numerics import Floats

__all__ = ["BadValue", "family_names", "fit_distribution"]

_FEWEST = 3
_DISCRETE: dict[str, Callable[[Floats], FittedDistribution]] = {
    "bernoulli": BernoulliFit,
    "empirical": EmpiricalFit,
    "poisson": PoissonFit,
    "categorical": CategoricalFit,
}
_SECOND_CHOICES = ("beta", "johnson-sl", "johnson-su", "johnson-sb")
_FEWEST_FOR_FOUR_PARAMETERS = 50  # distinct values


def family_names() -> list[str]:
    return ["auto", *FIXABLE, *_DISCRETE]


def fit_distribution(
    values: ArrayLike,
    family: str = "auto",
    *,
    method: str = "mle",
    fixed: Mapping[str, Any] | None = None,
    points: int | None = None,
) -> FittedDistribution:
    """Fit a distribution to independent observations.

    Parameters
    ----------
    values
        The observations, in the order in which they occurred if that is known.
    family
        "exponential", "gamma", "weibull" or "lognormal", each also as "shifted-gamma" and so on;
        "normal", "uniform", "triangular", "beta", "bezier"; "johnson", or one type of it as
        "johnson-sb", "-sl", "-su" or "-sn"; "bernoulli", "poisson", "categorical" or "empirical".
        "auto" takes the family with the best information criterion among those that keep the
        data's mean, spread and shape, simple ones first, and "empirical" if none does.
    method
        "mle" (maximum likelihood), "moments", "feasible-moments" (with the ends kept outside the
        data) or "percentiles"; or a distance between distribution functions: "ols", "dwls"
        (ordinary and diagonally weighted least squares), "l1" or "linf".
    fixed
        Parameters or bounds that are known, such as ``{"minimum": 0}``.
    points
        The number of a Bézier's control points. By default it is chosen from the data.

    Returns
    -------
    An input for `quantify`, with ``parameters``, ``mean()``, ``cdf(x)``, ``ppf(q)``, ``warnings``
    and, if there was a choice, the ``ranking`` of the candidates.

    Examples
    --------
    >>> fit_distribution([2.0, 3.0, 7.0], "exponential").parameters
    {'mean': 4.0}
    """
    _check_settings(family, method, fixed, points)
    labels: list[str] = []
    if family == "categorical":
        values, labels = _coded(values)
    sample = _checked(values)
    if family == "auto":
        fit = _choose(sample)
    elif labels:
        fit = CategoricalFit(sample, labels)
    elif family in _DISCRETE:
        fit = _DISCRETE[family](sample)
    elif family in FAMILIES and method == "mle" and not fixed:
        fit = ParametricFit(sample, FAMILIES[family])
    else:
        fit = fit_flexible(sample, family, method, fixed or {}, points)
    fit.warnings = (*sample_doubts(sample), *fit.warnings)
    if family not in _DISCRETE and fit.fit != "bernoulli":
        fit.warnings += tuple(rounding_doubts(sample))
    if isinstance(fit.model, Continuous):
        count = max(len(fit.parameters) - len(fixed or ()), 0)
        if faults := list(misfits(sample, fit.model, count)):
            fit.warnings += (
                f"The {fit.fit} distribution fits poorly: {'; '.join(faults)}. The interval does "
                'not count the error of a wrong family. Use "auto" or "empirical".',
            )
    return fit


def _check_settings(family: str, method: str, fixed: object, points: object) -> None:
    if family not in family_names():
        raise InputError(f'Unknown distribution "{family}". {suggest(family, family_names())}')
    if method not in METHODS:
        raise InputError(f'Unknown fitting method "{method}". {suggest(method, METHODS)}')
    if not isinstance(fixed, Mapping | None):
        raise InputError(f'fixed = {fixed!r:.60} must name its values, as in {{"minimum": 0}}.')
    if family not in FIXABLE and (method != "mle" or fixed):
        setting = "fixed" if fixed else f'method "{method}"'
        raise InputError(
            f'{setting} does not apply to "{family}". Remove it, or name a continuous family.'
        )
    if points is not None and family != "bezier":
        raise InputError(f'points does not apply to "{family}". Remove it, or use "bezier".')


def _coded(values: ArrayLike) -> tuple[ArrayLike, list[str]]:
    """Names become 0, 1, 2 and so on, in sorted order. Numbers are their own codes."""
    items = np.asarray(values, dtype=object)
    if items.ndim != 1 or not any(isinstance(item, str) for item in items):
        return values, []
    for index, item in enumerate(items):
        if not isinstance(item, str):
            raise BadValue(
                f"The value at index {index}, {item!r}, is not a name. Fill or remove it.", index
            )
    labels, codes = np.unique(items.astype(str), return_inverse=True)
    return codes, labels.tolist()


def _checked(values: ArrayLike) -> Floats:
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(
            "The values are dates or time spans. Convert them to numbers in the simulator's time "
            "unit, for example with `spans / numpy.timedelta64(1, 'm')` for minutes."
        )
    try:
        sample = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f'The values must be one list of numbers: {error}. For names, use "categorical".'
        ) from error
    if sample.ndim == 2 and sample.shape[1] == 1:
        sample = sample[:, 0]
    if sample.ndim != 1:
        raise InputError(
            f"The values must be one list of numbers, but have the shape {sample.shape}. "
            "Pass a single column."
        )
    refuse(sample, ~np.isfinite(sample), "they are missing or infinite. Fill or remove them.")
    if len(sample) < _FEWEST:
        raise InputError(
            f"Too few observations: {len(sample)}. A fit needs at least {_FEWEST}, and a sound "
            "interval about 40. Collect more, or select more rows."
        )
    return sample


def _choose(values: Floats) -> FittedDistribution:
    if np.isin(values, (0, 1)).all():
        return BernoulliFit(values)
    if np.ptp(values) == 0:
        return EmpiricalFit(values)
    simple, candidates = {}, []
    for name, family in FAMILIES.items():
        with suppress(InputError):  # this family cannot take these values
            each = simple[name] = ParametricFit(values, family)
            candidates.append(Candidate(name, each.model, each.dimension, values, values))
    enough = len(np.unique(values)) >= _FEWEST_FOR_FOUR_PARAMETERS
    if enough and not any(each.adequate for each in candidates):
        for name in _SECOND_CHOICES:
            with suppress(InputError):
                candidates.append(candidate(values, name, {}))
    order = ranked(candidates, "bic")
    best = next((each for each in order if each.adequate), None)
    fit: FittedDistribution
    if best is None:
        fit = EmpiricalFit(values)
    else:
        fit = simple[best.name] if best.name in simple else chosen_fit(best, {})
    fit.ranking = table(order, "bic", fit.fit)
    return fit
