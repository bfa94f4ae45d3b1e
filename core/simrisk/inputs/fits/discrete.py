"""Fits of distributions on separate values."""

import numpy as np
from scipy import special

from simrisk.caveats import Caveat
from simrisk.errors import InputError
from simrisk.inputs.estimators.distributions.censored import S
from simrisk.inputs.fits.scored import fit_scored, likeliest
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.base import refuse
from simrisk.inputs.models.distributions.counts import NegativeBinomial, Poisson
from simrisk.inputs.models.distributions.discrete import Bernoulli, Categorical, Weighted
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.censored import KaplanMeierError
from simrisk.inputs.uncertainty.fisher import CountError
from simrisk.inputs.uncertainty.reweighting import EmpiricalError, MultinomialError

_MOST_CATEGORIES = 50
_LARGEST_COUNT = 1e9
_FEW_IN_A_CATEGORY = 5


def _shares(kind: type[Weighted], observed: Values) -> Weighted:
    if observed.censored is not None:
        raise InputError(f"A {kind.__name__.lower()} input cannot be censored. Remove censored.")
    distinct, counts = np.unique(observed.values, return_counts=True)
    return kind(distinct.astype(int) if observed.counts else distinct, counts.astype(float))


def fit_empirical(observed: Values) -> FittedDistribution:
    """Draw the observed values themselves, or if some are censored their Kaplan-Meier estimate."""
    if observed.censored is not None:
        refuse(observed.values, observed.values < 0, "a censored duration cannot be negative.")
        return FittedDistribution("empirical", observed, KaplanMeierError(observed))
    error = EmpiricalError(_shares(Weighted, observed), observed.total)
    error.degrees_of_freedom = observed.total - 1
    return FittedDistribution("empirical", observed, error)


def fit_bernoulli(observed: Values) -> FittedDistribution:
    """Fit the share of ones among zeros and ones."""
    refuse(
        observed.values,
        ~np.isin(observed.values, (0, 1)),
        'a Bernoulli input takes only 0 and 1. Recode the values, or use "empirical".',
    )
    error = EmpiricalError(_shares(Bernoulli, observed), observed.total)
    return FittedDistribution("bernoulli", observed, error)


def fit_categorical(observed: Values) -> FittedDistribution:
    """Fit the shares of codes that have no order, such as routes."""
    model, labels = _shares(Categorical, observed), observed.labels
    if len(model.values) > _MOST_CATEGORIES:
        raise InputError(
            f"There are {len(model.values):,} different values, and a categorical input takes at "
            f'most {_MOST_CATEGORIES}. Merge the rare ones, or use "empirical" for quantities.'
        )
    fit = FittedDistribution("categorical", observed, MultinomialError(model, observed.total))
    rarest = int(model.probabilities.argmin())
    if (count := round(model.probabilities.item(rarest) * observed.total)) < _FEW_IN_A_CATEGORY:
        name = f'"{labels[rarest]}"' if labels else f"{model.values[rarest]:g}"
        fit.doubts = (
            f"Category {name} has only {count} of the values, so the error in its share is rough. "
            "Categories that never occurred are never drawn.",
        )
    return fit


def likeliest_counts(kind: type[S], observed: Values) -> S:
    """Check that the values are counts, and fit a family to them."""
    values = observed.values
    refuse(
        values,
        (values < 0) | (values > _LARGEST_COUNT) | (values != values.round()),
        f'a {kind.name} input takes only whole numbers from 0 to a billion. Use "empirical".',
    )
    if not values.any():
        raise InputError(
            f"All {len(values):,} values are 0, and no {kind.name} distribution fits that. Use "
            '"empirical".'
        )
    if kind is NegativeBinomial and values.var() <= values.mean() * (observed.censored is None):
        raise InputError('These counts vary no more than Poisson ones. Use "poisson" or "auto".')
    return likeliest(kind, observed)


def fit_negative_binomial(observed: Values) -> FittedDistribution:
    """Fit counts that vary more than Poisson ones."""
    return fit_scored(likeliest_counts(NegativeBinomial, observed), observed)


def fit_poisson(observed: Values) -> FittedDistribution:
    """Fit the mean of counts, and test their index of dispersion."""
    model, values = likeliest_counts(Poisson, observed), observed.values
    if observed.censored is not None:
        return fit_scored(model, observed)
    n, mean = len(values), model.mean()
    dispersion = float(values.var(ddof=1)) / mean
    chance = special.chdtrc(n - 1, dispersion * (n - 1))
    error = CountError(model, n, dispersion if chance < 0.005 else 1.0)
    fit = FittedDistribution("poisson", observed, error)
    if not 0.005 <= chance <= 0.995:
        fit.doubts = (
            Caveat(
                f"The counts' variance is {dispersion:.3g} times a Poisson distribution's, so the "
                'simulated ones vary by the wrong amount. Use "empirical".',
                "poor_fit",
            ),
        )
    return fit


DISCRETE = {
    "bernoulli": fit_bernoulli,
    "empirical": fit_empirical,
    "poisson": fit_poisson,
    "negative-binomial": fit_negative_binomial,
    "categorical": fit_categorical,
}
