"""Making an observed cycle into the one that it would have been at another rate."""

import numpy as np

from simrisk.inputs.models.arrivals.cox import Factors
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.numerics import Floats

_LEAST_SHARE = 0.01  # of a period's usual rate


class Growth:
    """Thinning for a lower rate, and superposition for a higher (Kingman 1993, 2.2 and 5.1).

    The added arrivals must be as busy as the cycle's own rate was, which its counts show only
    through their Poisson noise. So that rate is drawn given the counts, with the mean and the
    covariance of its best linear predictor under the Cox model's factors.
    """

    def __init__(self, rate: StepRate, factors: Factors) -> None:
        self._rate, periods = rate, factors.periods
        self._edges, self._usual = periods.edges, periods.means.clip(1e-9)
        between, within = factors.cycle_variance, factors.period_variance
        relative = between + (1 + between) * within * (periods.root @ periods.root.T)
        prior = relative * np.outer(self._usual, self._usual)
        self._gain = np.linalg.solve(prior + np.diag(self._usual), prior).T
        left = (prior - self._gain @ prior) / np.outer(self._usual, self._usual)
        values, vectors = np.linalg.eigh(np.log1p(left.clip(-0.9)))
        self._root = vectors * np.sqrt(values.clip(0))
        self._own_share = float(prior.sum() / (prior.sum() + self._usual.sum()))

    def influence(self, factor: float) -> float:
        """Return a cycle's whole influence on an output, over its effect on its own runs.

        It acts on the other cycles' runs too, through the mean rate of their added arrivals.
        """
        return factor / (1 + (factor - 1) * self._own_share) if factor > 1 else 1.0

    def applied(self, times: Floats, factor: float, rng: np.random.Generator) -> Floats:
        if factor <= 1:
            return times[rng.random(len(times)) < factor]
        counts = np.diff(times.searchsorted(self._edges[:-1]), append=len(times))
        means = np.maximum(
            self._usual + self._gain @ (counts - self._usual), _LEAST_SHARE * self._usual
        )
        noise = self._root @ rng.standard_normal(len(means)) - (self._root**2).sum(axis=1) / 2
        where = np.repeat(np.arange(len(means)), rng.poisson((factor - 1) * means * np.exp(noise)))
        expected = self._rate.cumulative(self._edges)
        added = expected[where] + np.diff(expected)[where] * rng.random(len(where))
        added = self._rate.inverse(added.clip(0, self._rate.total * (1 - 1e-12)))
        return np.sort(np.append(times, added))
