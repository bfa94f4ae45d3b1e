"""The piecewise-linear and piecewise-quadratic rates, and the rule for their intervals."""

import numpy as np
import scipy

from simrisk.inputs.estimators.arrivals.base import RateEstimate, subdivided
from simrisk.inputs.estimators.arrivals.likelihood import Likelihood
from simrisk.inputs.models.arrivals.bsplines import Basis
from simrisk.inputs.models.arrivals.rates import SampledRate
from simrisk.inputs.observations import FINE, Arrivals
from simrisk.numerics import Floats

_MOST_INTERVALS = 120


def mise_breaks(observed: Arrivals) -> Floats:
    """Return as many equal intervals as minimise the estimated mean integrated squared error.

    Chen and Schmeiser (2018). Counts can only be joined, so their number must be a multiple.
    """
    bins = len(observed.edges) - 1
    best, least = observed.edges[[0, -1]], np.inf
    for intervals in range(1, _MOST_INTERVALS + 1):
        if observed.times is not None:
            counts, edges = observed.totals(intervals)
        elif bins % intervals == 0:
            counts = observed.counts.sum(axis=0).reshape(intervals, -1).sum(axis=1)
            edges = observed.edges[:: bins // intervals]
        else:
            continue
        if (error := float((counts * (2 - counts) / np.diff(edges)).sum())) < least:
            best, least = edges, error
    return best


def linear(observed: Arrivals, *, cyclic: bool, breaks: Floats | None = None) -> RateEstimate:
    """Fit the rates at the breaks by maximum likelihood (Zheng and Glynn 2017), on fine bins."""
    breaks = mise_breaks(observed) if breaks is None else breaks
    counts, edges = observed.totals(max(FINE, 8 * len(breaks)))
    basis = Basis(breaks, 1, subdivided(edges), cyclic=cyclic)
    likelihood = Likelihood(basis, counts, edges, observed.cycles)
    # Counts alone cannot show a zigzag. A trace of a penalty settles it, and nothing else.
    slopes = np.diff(np.eye(basis.size)[basis.owner], axis=0)
    trace = 1e-6 if observed.times is not None else 1e-2
    return likelihood.estimate(
        likelihood.maximise(trace * counts.sum() / basis.size * slopes.T @ slopes)
    )


def quadratic(observed: Arrivals, *, cyclic: bool, breaks: Floats | None = None) -> RateEstimate:
    """Fit a smooth rate that keeps each interval's count (MNO-PQRS; Chen and Schmeiser 2017).

    It is the slope of a cubic spline through the cumulative counts. Where that is negative it is
    cut off, and the rest of the interval is scaled to keep the count.
    """
    breaks = mise_breaks(observed) if breaks is None else breaks
    if observed.times is None:
        arrived = np.interp(
            breaks, observed.edges, np.append(0, observed.counts.sum(axis=0).cumsum())
        )
    else:
        arrived = np.append(observed.pooled.searchsorted(breaks[:-1]), observed.total)
    counts, cells = np.diff(arrived), subdivided(breaks)
    # The response to one arrival in each interval, less its straight line, so as to be cyclic.
    units = np.tri(len(breaks), len(counts), -1) - breaks[:, None] / observed.length
    curves = scipy.interpolate.CubicSpline(
        breaks, units, bc_type="periodic" if cyclic else "natural"
    )
    spread = np.diff(curves(cells) + cells[:, None] / observed.length, axis=0)
    masses = np.maximum(spread @ counts, 0).reshape(len(counts), -1)
    masses *= (counts / masses.sum(axis=1).clip(1e-300))[:, None]
    masses = masses.ravel()
    root = spread * np.sqrt(counts) / np.where(masses > 0, masses, np.inf)[:, None]
    return RateEstimate(SampledRate(cells, masses / np.diff(cells) / observed.cycles), root)
