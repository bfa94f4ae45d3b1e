"""The nonparametric cumulative rate of Leemis (1991, 2004) and Arkin and Leemis (2000)."""

from itertools import pairwise

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.estimators.arrivals.base import RateEstimate
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.observations import Arrivals
from simrisk.numerics import Floats

_MOST_CORNERS = 4000  # with more arrivals, the curve passes through every nth
_STRETCHES = 12


def leemis(observed: Arrivals, *, cyclic: bool) -> RateEstimate:
    """Join the pooled times by straight lines. The error scales a dozen stretches of equal mass."""
    breaks, counts, watchers = (
        _of_counts(observed) if observed.times is None else _of_times(observed)
    )
    masses = counts / watchers
    before = masses.cumsum() - masses / 2
    stretch = np.minimum(before / masses.sum() * _STRETCHES, _STRETCHES - 1).astype(int)
    members = (stretch[:, None] == np.unique(stretch[masses > 0])).astype(float)
    errors = np.sqrt(masses / watchers @ members) / (masses @ members)
    return RateEstimate(StepRate(breaks, masses / np.diff(breaks)), members * errors)


def _of_counts(observed: Arrivals) -> tuple[Floats, Floats, Floats]:
    watchers = np.isfinite(observed.counts).sum(axis=0)
    if not watchers.all():
        _refuse_gap(*observed.edges[np.argmin(watchers) :][:2])
    return observed.edges, np.nansum(observed.counts, axis=0), watchers.astype(float)


def _of_times(observed: Arrivals) -> tuple[Floats, Floats, Floats]:
    """Make n + 1 steps of equal mass from the n arrivals of each region with the same cycles."""
    windows = observed.windows
    if windows is None:
        windows = np.tile([0.0, observed.length], (observed.cycles, 1))
    pooled, every = observed.pooled, -(-observed.total // _MOST_CORNERS)
    breaks, counts, watchers = [np.zeros(1)], [], []
    for start, end in pairwise(np.unique([0.0, observed.length, *windows.ravel()])):
        covering = int(((windows[:, 0] <= start) & (end <= windows[:, 1])).sum())
        if not covering:
            _refuse_gap(start, end)
        times = pooled[((pooled > start) | (start == 0)) & (pooled <= end)]
        inner = times[every - 1 :: every]
        # Tied times share a corner, since a step of no width would have no finite rate.
        corners = np.unique(inner[(inner > start) & (inner < end)])
        ranks = np.concatenate(([0], times.searchsorted(corners, "right"), [len(times) + 1]))
        breaks.append(np.append(corners, end))
        counts.append(np.diff(ranks) * len(times) / (len(times) + 1))
        watchers.append(np.full(len(corners) + 1, float(covering)))
    return np.concatenate(breaks), np.concatenate(counts), np.concatenate(watchers)


def _refuse_gap(start: float, end: float) -> None:
    raise InputError(
        f"No cycle was observed from {start:g} to {end:g}, so the rate there is unknown. Add "
        "data, or shorten the cycle."
    )
