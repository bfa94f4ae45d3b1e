"""Estimating the random factors of a Cox process, by moments.

Relative to their means, two periods' counts l apart have covariance v + (1 + v) w r**l, besides the
Poisson variance. v and w are the variances of the cycle's and the periods' factors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from simrisk.inputs.models.arrivals.cox import Factors, Periods
from simrisk.inputs.observations import Arrivals
from simrisk.numerics import Floats

_PERIODS = 24  # or one an hour, in a longer cycle
_CORRELATIONS = np.linspace(0, 0.8, 17)  # higher ones cannot be told from the cycle's factor
_MOST_VARIANCE = 4.0


@dataclass(frozen=True, eq=False)
class Variation:
    """Two indices of dispersion, of the cycles' totals and of the periods' counts.

    They settle the two variances, and unlike those are well determined even when one is near 0.
    """

    periods: Periods
    indices: Floats
    influences: Floats
    """Each cycle's influence on the logarithms of the indices."""

    def factors(self, indices: Floats) -> Factors:
        """Return the factors that give these indices, or that come nearest."""
        means, total = self.periods.means, self.periods.means.sum()
        of_totals = max((indices.item(0) - 1) / total, 0.0)
        of_periods = max((indices.item(1) - 1) * total / (means @ means), of_totals)
        within = min((of_periods - of_totals) / max(1 - self.periods.kept, 1e-9), of_periods)
        cycle = min(of_periods - within, _MOST_VARIANCE)
        period = min(within / (1 + cycle), _MOST_VARIANCE)
        return Factors(self.periods, float(cycle), float(period))


def estimate_variation(observed: Arrivals) -> Variation:
    """Measure how two or more whole cycles vary, in equal periods."""
    hours = round(observed.length * (observed.seconds_per_unit or 0) / 3600)
    bins = observed.counts.shape[1]
    starts = np.unique(np.linspace(0, bins, max(_PERIODS, hours), endpoint=False).astype(int))
    counts = np.add.reduceat(observed.whole, starts, axis=1)
    means, cycles = counts.mean(axis=0), len(counts)
    residuals = counts - means
    squares = np.column_stack((residuals.sum(axis=1) ** 2, (residuals**2).sum(axis=1)))
    sums = squares.sum(axis=0).clip(1e-12)
    correlation = _correlation(residuals.T @ residuals / (cycles - 1) - np.diag(means), means)
    return Variation(
        Periods(np.append(observed.edges[starts], observed.length), means, correlation),
        sums / (cycles - 1) / means.sum(),
        (squares - squares.mean(axis=0)) / sums,
    )


def _correlation(excess: Floats, means: Floats) -> float:
    """Fit the decay of the covariances with their lag, by weighted least squares."""
    lags, products = np.arange(len(means)), np.outer(means, means)
    weights = np.sqrt([np.trace(products, lag) * (2 if lag else 1) for lag in lags])
    sums = np.array([np.trace(excess, lag) * (2 if lag else 1) for lag in lags])
    targets = sums / np.where(weights > 0, weights, np.inf)
    misfits = [
        optimize.nnls(np.column_stack((weights, weights * each**lags)), targets)[1]
        for each in _CORRELATIONS
    ]
    # The least that an F test at about 5% does not tell from the best.
    enough = min(misfits) * (1 + 4 / max(len(lags) - 3, 1)) ** 0.5 + 1e-9
    return _CORRELATIONS.item(int(np.argmax(np.array(misfits) <= enough)))
