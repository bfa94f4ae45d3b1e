"""Fitting a distribution to values: the checks, and the choice of family."""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from simrisk.errors import InputError, suggest
from simrisk.inputs.base import Floats
from simrisk.inputs.distribution import BadValue, FittedDistribution, refuse
from simrisk.inputs.empirical import BernoulliFit, EmpiricalFit
from simrisk.inputs.families import FAMILIES
from simrisk.inputs.parametric import ParametricFit
from simrisk.inputs.value_checks import misfits, sample_doubts

__all__ = ["BadValue", "family_names", "fit_distribution"]

_FEWEST = 3


def family_names() -> list[str]:
    return ["auto", *FAMILIES, "bernoulli", "empirical"]


def fit_distribution(
    values: ArrayLike, family: str = "auto", *, method: str = "mle"
) -> FittedDistribution:
    """Fit a distribution to independent observations.

    Parameters
    ----------
    values
        The observations, in the order in which they occurred if that is known.
    family
        "exponential", "gamma", "weibull", "lognormal", "normal", "bernoulli" or "empirical".
        "auto" takes the family with the best information criterion among those that keep the
        data's mean, spread and shape, and "empirical" if none does.
    method
        "mle", maximum likelihood.

    Returns
    -------
    An input for `quantify`, with ``parameters``, ``mean()``, ``cdf(x)``, ``ppf(q)`` and
    ``warnings``.

    Examples
    --------
    >>> fit_distribution([2.0, 3.0, 7.0], "exponential").parameters
    {'mean': 4.0}
    """
    if family not in family_names():
        raise InputError(f'Unknown distribution "{family}". {suggest(family, family_names())}')
    if method != "mle":
        raise InputError(f'Unknown fitting method "{method}". {suggest(method, ["mle"])}')
    sample = _checked(values)
    fit = _choose(sample) if family == "auto" else _fit(sample, family)
    fit.warnings = tuple(sample_doubts(sample))
    if isinstance(fit, ParametricFit) and (faults := list(misfits(fit))):
        fit.warnings += (
            f"The {fit.fit} distribution fits poorly: {'; '.join(faults)}. The interval does not "
            'count the error of a wrong family. Use "auto" or "empirical".',
        )
    return fit


def _checked(values: ArrayLike) -> Floats:
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(
            "The values are dates or time spans. Convert them to numbers in the simulator's time "
            "unit, for example with `spans / numpy.timedelta64(1, 'm')` for minutes."
        )
    try:
        sample = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The values must be one list of numbers: {error}.") from error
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


def _fit(values: Floats, family: str) -> FittedDistribution:
    if family == "empirical":
        return EmpiricalFit(values)
    if family == "bernoulli":
        return BernoulliFit(values)
    return ParametricFit(values, FAMILIES[family])


def _choose(values: Floats) -> FittedDistribution:
    if np.isin(values, (0, 1)).all():
        return BernoulliFit(values)
    adequate = []
    for family in FAMILIES.values():
        with suppress(InputError):  # this family cannot take these values
            fit = ParametricFit(values, family)
            if not any(misfits(fit)):
                adequate.append(fit)
    if not adequate or np.ptp(values) == 0:
        return EmpiricalFit(values)
    return min(adequate, key=_bic)


def _bic(fit: ParametricFit) -> float:
    likelihood = float(fit.model.logpdf(fit.values).sum())
    return fit.dimension * math.log(fit.observations) - 2 * likelihood
