"""Finding where an arrival rate changes (Morgan, Titman, Worthington and Nelson 2016, 4.2)."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simrisk.inputs.base import Floats
from simrisk.inputs.dispersion import shape_dispersion

# Deviance that a break must save: about the 5% point of the best of a few hundred splits of a
# constant rate.
_PENALTY = 10.0
_CLOCK = (1, 2, 5, 10, 15, 30)


def candidate_breaks(length: float) -> Floats:
    """A fine grid of round clock times, the same in hours, minutes or seconds."""
    for width in (step * 60.0**power for power in range(-2, 3) for step in _CLOCK):
        bins = round(length / width)
        if 100 <= bins <= 340 and abs(bins * width - length) < 1e-9 * length:
            return np.arange(bins + 1) * length / bins
    return np.linspace(0, length, 241)


def change_points(counts: Floats, edges: Floats) -> NDArray[np.intp]:
    """The indices of the edges, first and last included, that best divide a table of counts.

    The penalised Poisson likelihood is maximised exactly, by dynamic programming. The penalty
    grows with dispersion, so that one cycle's burst is not taken for a daily pattern.
    """
    bins = counts.shape[1]
    coarse = np.add.reduceat(counts, np.arange(0, bins, max(bins // 24, 1)), axis=1)
    penalty = _PENALTY / 2 * shape_dispersion(coarse)
    arrived = np.append(0.0, counts.sum(axis=0).cumsum())
    best = np.zeros(bins + 1)
    previous = np.zeros(bins + 1, dtype=np.intp)
    for end in range(1, bins + 1):
        n = arrived[end] - arrived[:end]
        gains = best[:end] + special.xlogy(n, n / (edges[end] - edges[:end])) - penalty
        previous[end] = gains.argmax()
        best[end] = gains[previous[end]]
    kept = [bins]
    while kept[-1]:
        kept.append(int(previous[kept[-1]]))
    return np.array(kept[::-1], dtype=np.intp)
