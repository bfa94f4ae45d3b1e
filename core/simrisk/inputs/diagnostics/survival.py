"""What censored values show of their distribution, and how far a fit is from that."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from simrisk.caveats import Caveat
from simrisk.inputs.models.distributions.base import Distribution
from simrisk.inputs.observations import Values
from simrisk.numerics import Floats

_FEWEST_AT_RISK = 10  # for Greenwood's standard error to mean anything
_MOST_ERRORS, _LEAST_GAP = 3.5, 0.02
# The shares of draws beyond the data from which to say so, and to doubt the interval.
_NOTABLE, _SERIOUS = 0.02, 0.2


@dataclass(frozen=True, eq=False)
class LifeTable:
    """At each different event time, the number of events and the number still at risk."""

    times: Floats
    events: Floats
    at_risk: Floats

    @classmethod
    def of(cls, observed: Values) -> Self:
        times, events = np.unique(observed.events, return_counts=True)
        at_risk = observed.total - np.sort(observed.values).searchsorted(times)
        return cls(times, events.astype(float), at_risk.astype(float))

    @property
    def survival(self) -> Floats:
        """The estimate of Kaplan and Meier (1958), just after each time."""
        return (1 - self.events / self.at_risk).cumprod()

    @property
    def hazard_variances(self) -> Floats:
        """Greenwood's terms, which add up to the variance of the cumulative hazard."""
        left = self.at_risk - self.events
        return self.events / self.at_risk / np.where(left > 0, left, np.inf)

    def gaps(self, model: Distribution) -> tuple[Floats, Floats]:
        """Return the model's distances from the estimate, and their standard errors."""
        fitted, sound = 1 - model.cdf(self.times), self.at_risk >= _FEWEST_AT_RISK
        errors = np.maximum(self.survival, fitted) * np.sqrt(self.hazard_variances.cumsum())
        binomial = np.sqrt(fitted * (1 - fitted) / self.at_risk[0])
        return np.abs(fitted - self.survival)[sound], np.maximum(errors, binomial)[sound]


def survival_misfits(observed: Values, model: Distribution) -> Iterator[str]:
    """Yield a fault if a fit to censored values strays from their Kaplan-Meier estimate."""
    gaps, errors = LifeTable.of(observed).gaps(model)
    if (wrong := gaps > np.maximum(_MOST_ERRORS * errors, _LEAST_GAP)).any():
        yield f"its survival differs from the Kaplan-Meier estimate by {gaps[wrong].max():.3f}"


def reach_doubts(observed: Values, model: Distribution) -> Iterator[str]:
    """Yield a doubt if many draws would be longer than anything that was watched."""
    reach = observed.values.max()
    share = 1 - float(model.cdf(np.array(reach)))
    if share > max(_NOTABLE, 3 / observed.total):
        text = (
            f"The fit draws {share:.0%} of its values beyond {reach:.4g}, the longest that the "
            "data reach. Those, and the mean, rest on the assumed shape of the tail. If the answer "
            "depends on them, observe for longer."
        )
        yield Caveat(text, "tail_unobserved") if share > _SERIOUS else text
