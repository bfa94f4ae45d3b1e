"""The automatic choice of a distribution, and the doubt that it leaves."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy import special

from simrisk.compat import FittingDefaults
from simrisk.errors import InputError
from simrisk.inputs.diagnostics.values import shape_misfits
from simrisk.inputs.estimators.distributions.ranking import Candidate, ranked, table
from simrisk.inputs.fits.continuous import candidate, with_error
from simrisk.inputs.fits.discrete import fit_bernoulli, fit_empirical, fit_poisson, likeliest_counts
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.base import Distribution
from simrisk.inputs.models.distributions.counts import NegativeBinomial, Poisson
from simrisk.inputs.models.distributions.regular import REGULAR, Weibull
from simrisk.inputs.models.distributions.variants import SCORES
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.extended import RivalError
from simrisk.numerics import Floats

_FOUR_PARAMETERS = ("beta", "johnson-sl", "johnson-su", "johnson-sb")
_FEWEST_FOR_FOUR_PARAMETERS = 50  # distinct values
_MOST_ZEROS_MISSED = 3  # expected under a family of counts, where the data have none
_MOST_DEVIANCE = 10.0  # above the best, for a family to be a rival: odds of 150 to 1
# A rival as likely as any is half a standard error away, which takes the interval's end about as
# far as that rival's own would go. The weight falls by a factor e with this much more deviance.
_LIKELIEST, _DISCOUNT = 2.0, 6.0
_SHAPE_ERROR = 0.78  # of the logarithm of a Weibull's shape, from one value
_SMALL = 100  # values
_WEIGHTS = special.softmax(-0.5 * SCORES**2)


def choose_family(observed: Values, defaults: FittingDefaults) -> FittedDistribution:
    """Fit the adequate family with the best BIC, or the empirical distribution if none is."""
    values = observed.values
    if np.isin(values, (0, 1)).all() and observed.censored is None:
        return fit_bernoulli(observed)
    if np.ptp(values) == 0:
        return fit_empirical(observed)
    counts = observed.counts and defaults.tries_count_families
    order = ranked(_counts(observed) if counts else _continuous(observed, defaults), "bic")
    best = next((each for each in order if each.adequate), None)
    if best is None:
        fit = fit_empirical(observed)
    else:
        fit = fit_poisson(observed) if best.name == "poisson" else with_error(best, observed)
    if defaults.counts_rivals and not counts and (changes := list(_towards_rivals(fit, order))):
        fit = fit.with_error(RivalError(fit.error, changes))
    fit.ranking = table(order, "bic", fit.fit)
    return fit


def _counts(observed: Values) -> Iterator[Candidate]:
    for kind in Poisson, NegativeBinomial:
        with suppress(InputError):
            model = likeliest_counts(kind, observed)
            zeros = observed.total * float(model.cdf(np.array(0.0)))
            if kind is Poisson and fit_poisson(observed).doubts:
                continue
            if observed.values.min() == 0 or zeros < _MOST_ZEROS_MISSED:
                yield Candidate(kind.name, model, len(kind.labels), observed)


def _continuous(observed: Values, defaults: FittingDefaults) -> list[Candidate]:
    """Fit the simple families and, if none of them is adequate, those with richer shapes."""
    richer = ["loglogistic"] if defaults.tries_loglogistic else []
    if observed.censored is None and len(np.unique(observed.values)) >= _FEWEST_FOR_FOUR_PARAMETERS:
        richer += _FOUR_PARAMETERS
    candidates: list[Candidate] = []
    for names in [kind.name for kind in REGULAR], richer:
        for name in () if any(each.adequate for each in candidates) else names:
            with suppress(InputError):  # this family cannot take these values
                candidates.append(candidate(name, observed, {}))
    return candidates


def _towards_rivals(fit: FittedDistribution, order: Sequence[Candidate]) -> Iterator[Floats]:
    """Yield the changes in the quantiles that count as one standard error each.

    One leads to the most different family that the data allow, discounted by its likelihood. The
    other leads to the data's own distribution.
    """
    observed, levels = fit.observed, special.ndtr(SCORES)

    def towards(rival: Distribution, weight: float = 1.0) -> Floats:
        return weight * (rival.ppf(levels) - fit.model.ppf(levels))

    least = min((each.deviance for each in order), default=0.0)
    # Censored fits part ways beyond the data, by far more than their own errors.
    likeliest = _LIKELIEST if observed.censored is None else 1.0
    changes = [
        towards(each.model, likeliest * math.exp((least - each.deviance) / _DISCOUNT))
        for each in order
        if each.name != fit.fit
        and each.count <= 2
        and each.deviance < least + _MOST_DEVIANCE
        and math.isfinite(each.model.variance())
        and not any(shape_misfits(observed, each.model, each.count))
    ]
    if fit.fit == "exponential":
        changes.append(towards(*_heavier_than_exponential(fit)))
    if changes:
        yield max(changes, key=lambda change: float(_WEIGHTS @ change**2))
    if fit.fit != "empirical" and observed.censored is None:
        yield towards(fit_empirical(observed).model)


def _heavier_than_exponential(fit: FittedDistribution) -> tuple[Distribution, float]:
    """Return a Weibull whose shape is one standard error below 1, and its weight.

    With many values it has the fit's mean. A small sample seldom rules an exponential out, and may
    lack the long values that raise the mean too, so there it keeps the scale and counts double.
    """
    size = len(fit.observed.events) * fit.observed.efficiency
    error, small = _SHAPE_ERROR / math.sqrt(size), min(_SMALL / size, 1.0)
    log_scale = math.log(fit.mean()) - (1 - small) * math.lgamma(1 + math.exp(error))
    return Weibull(np.array([log_scale, -error])), 1 + small
