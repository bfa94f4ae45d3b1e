"""Fitting a distribution to a user's values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simrisk.errors import Caveat, InputError, suggest
from simrisk.inputs.days import day_labels
from simrisk.inputs.diagnostics.values import misfits, rounding_doubts, sample_doubts
from simrisk.inputs.estimators.distributions.criteria import METHODS
from simrisk.inputs.fits.discrete import DISCRETE
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.base import BadValue, Continuous, refuse
from simrisk.inputs.observations import Values
from simrisk.inputs.registry import input_model
from simrisk.numerics import Floats

_FEWEST = 3


def fit_distribution(
    values: ArrayLike,
    family: str = "auto",
    *,
    method: str = "mle",
    fixed: Mapping[str, Any] | None = None,
    points: int | None = None,
    day: ArrayLike | None = None,
) -> FittedDistribution:
    """Fit a distribution to observed values.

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
    day
        The day on which each value was observed, as dates or any other labels. The error is then
        counted by day, jointly with that of other inputs from those days.

    Returns
    -------
    An input for `quantify`, with ``parameters``, ``mean()``, ``cdf(x)``, ``ppf(q)``, ``warnings``
    and, if there was a choice, the ``ranking`` of the candidates.

    Examples
    --------
    >>> fit_distribution([2.0, 3.0, 7.0], "exponential").parameters
    {'mean': 4.0}
    """
    model = input_model("distribution", family)
    if method not in METHODS:
        raise InputError(f'Unknown fitting method "{method}". {suggest(method, METHODS)}')
    if not isinstance(fixed, Mapping | None):
        raise InputError(f'fixed = {fixed!r:.60} must name its values, as in {{"minimum": 0}}.')
    given = {
        "method": None if method == "mle" else method,
        "fixed": fixed or None,
        "points": points,
    }
    model.check(settings := {key: value for key, value in given.items() if value is not None})
    values, labels = _coded(values) if family == "categorical" else (values, [])
    sample = _checked(values)
    fit: FittedDistribution = model.fit(Values(sample, labels=labels), **settings)
    fit.doubts = (*sample_doubts(sample, codes=family == "categorical"), *fit.doubts)
    if family not in DISCRETE and fit.fit != "bernoulli":
        fit.doubts += tuple(rounding_doubts(sample))
    if isinstance(fit.model, Continuous):
        count = max(len(fit.parameters) - len(fixed or ()), 0)
        if faults := list(misfits(sample, fit.model, count)):
            fit.doubts += (
                Caveat(
                    f"The {fit.fit} distribution fits poorly: {'; '.join(faults)}. The interval "
                    'does not count the error of a wrong family. Use "auto" or "empirical".'
                ),
            )
    return fit if day is None else fit.on_days(day_labels(day, len(sample), "values"))


def _coded(values: ArrayLike) -> tuple[ArrayLike, list[str]]:
    """Code names as 0, 1, 2 and so on, in sorted order. Numbers are their own codes."""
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
