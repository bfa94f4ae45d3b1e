"""Maximum-likelihood fits of families that have scores, to whole or censored values."""

from simrisk.inputs.estimators.distributions.censored import S, censored_estimate
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.base import Scored
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.censored import CensoredError
from simrisk.inputs.uncertainty.fisher import FisherError


def likeliest(kind: type[S], observed: Values) -> S:
    """Return the maximum-likelihood member."""
    whole = observed.censored is None
    return kind.estimate(observed.values) if whole else censored_estimate(kind, observed)


def fit_scored(model: Scored, observed: Values) -> FittedDistribution:
    """Give the likeliest member the error that its information implies."""
    whole = observed.censored is None
    error = FisherError(model, observed.total) if whole else CensoredError(model, observed)
    return FittedDistribution(model.name, observed, error)
