"""Whether cycles differ more than a Poisson process allows.

Every table here has a row for each cycle and a column for each interval.
"""

import numpy as np
from scipy import special

from simrisk.numerics import Floats

_LEVEL = 0.01


def coarsened(counts: Floats) -> Floats:
    """Join the columns into about 24: enough to show a shape, with enough in each to test."""
    bins = counts.shape[1]
    return np.add.reduceat(counts, np.arange(0, bins, max(bins // 24, 1)), axis=1)


def pearson(counts: Floats) -> tuple[float, int]:
    """Return the index-of-dispersion statistic, summed over columns, and its degrees of freedom."""
    busy = counts[:, counts.any(axis=0)]
    if not busy.size:
        return 0.0, 0
    means = busy.mean(axis=0)
    return float(((busy - means) ** 2 / means).sum()), (len(busy) - 1) * busy.shape[1]


def total_dispersion(counts: Floats) -> float | None:
    """Return the variance over the mean of the cycles' totals."""
    statistic, freedom = pearson(counts.sum(axis=1, keepdims=True))
    return statistic / freedom if freedom else None


def is_overdispersed(counts: Floats, level: float = _LEVEL) -> bool:
    """Test the totals, which shows busy and quiet days, and the cells, which shows bursts."""
    tests = (pearson(counts.sum(axis=1, keepdims=True)), pearson(counts))
    return any(df and special.chdtrc(df, statistic) < level for statistic, df in tests)


def shape_dispersion(counts: Floats) -> float:
    """Measure how much more than by chance cycles differ in shape, whatever their totals."""
    busy = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    freedom = (busy.shape[0] - 1) * (busy.shape[1] - 1)
    if freedom < 1:
        return 1.0
    expected = np.outer(busy.sum(axis=1), busy.sum(axis=0)) / busy.sum()
    return max(float(((busy - expected) ** 2 / expected).sum()) / freedom, 1.0)


def neighbour_dispersion(counts: Floats) -> float:
    """Measure the same between neighbouring columns alone, which share their day's level."""
    left, both = counts[:, :-1], counts[:, :-1] + counts[:, 1:]
    shares = left.sum(axis=0) / both.sum(axis=0).clip(1)
    variances = both * shares * (1 - shares)
    freedom = ((variances > 0).sum(axis=0) - 1).clip(0).sum()
    statistic = ((left - both * shares) ** 2 / np.where(variances > 0, variances, np.inf)).sum()
    return max(float(statistic / freedom), 1.0) if freedom else 1.0


def departures(counts: Floats, expected: Floats) -> Floats:
    """Return each column's signed deviance from a fit, in standard errors.

    ``expected`` is for one cycle. A cycle that is busy throughout tells nothing against the fit,
    so the noise is that of each count about its own cycle's level, and at least Poisson's.
    """
    cycles, seen = len(counts), counts.sum(axis=0)
    wanted = (cycles * expected).clip(1e-9)
    deviances = 2 * (special.xlogy(seen, seen / wanted) - seen + wanted)
    own = np.outer(counts.sum(axis=1), seen / max(seen.sum(), 1))
    noise = ((counts - own) ** 2).sum(axis=0) / seen.clip(1) * cycles / max(cycles - 1, 1)
    return np.asarray(np.sign(seen - wanted) * np.sqrt(deviances.clip(0) / noise.clip(1)), float)
