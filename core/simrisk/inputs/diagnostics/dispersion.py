"""Whether cycles differ more than a Poisson process allows.

Every table here has a row for each cycle and a column for each interval.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from simrisk.numerics import Floats

_LEVEL = 0.01
_FEW_CYCLES = 5


def coarsened(counts: Floats) -> Floats:
    """Join the columns into about 24: enough to show a shape, with enough in each to test."""
    bins = counts.shape[1]
    return np.add.reduceat(counts, np.arange(0, bins, max(bins // 24, 1)), axis=1)


def _pearson(counts: Floats) -> tuple[float, int]:
    """Return the index-of-dispersion statistic, summed over columns, and its degrees of freedom."""
    busy = counts[:, counts.any(axis=0)]
    if not busy.size:
        return 0.0, 0
    means = busy.mean(axis=0)
    return float(((busy - means) ** 2 / means).sum()), (len(busy) - 1) * busy.shape[1]


def total_dispersion(counts: Floats) -> float | None:
    """Return the variance over the mean of the cycles' totals."""
    statistic, freedom = _pearson(counts.sum(axis=1, keepdims=True))
    return statistic / freedom if freedom else None


def is_overdispersed(counts: Floats) -> bool:
    """Test the totals, which shows busy and quiet days, and the cells, which shows bursts."""
    tests = (_pearson(counts.sum(axis=1, keepdims=True)), _pearson(counts))
    return any(df and special.chdtrc(df, statistic) < _LEVEL for statistic, df in tests)


def shape_dispersion(counts: Floats) -> float:
    """Measure how much more than by chance cycles differ in shape, whatever their totals."""
    busy = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    freedom = (busy.shape[0] - 1) * (busy.shape[1] - 1)
    if freedom < 1:
        return 1.0
    expected = np.outer(busy.sum(axis=1), busy.sum(axis=0)) / busy.sum()
    return max(float(((busy - expected) ** 2 / expected).sum()) / freedom, 1.0)


def cycle_doubts(counts: Floats, observed: int) -> Iterator[str]:
    """Yield reasons to doubt that cycles are alike and Poisson.

    ``counts`` has those of the ``observed`` cycles that were watched throughout.
    """
    cycles = len(counts)
    if is_overdispersed(counts):
        statistic, freedom = _pearson(counts)
        ratio, what = max(
            (total_dispersion(counts) or 0, "total per cycle"),
            (statistic / freedom, "count per interval"),
        )
        yield (
            f"The arrivals are overdispersed: the {what} varies {ratio:.1f} times as much as "
            "random (Poisson) arrivals would. The interval allows for the "
            f"differences between your {cycles} cycles. But simulated cycles vary less than real "
            "ones, so congestion is probably understated. If some days are predictably busier, "
            "study them separately."
        )
    elif cycles < _FEW_CYCLES:
        few, more = f"{cycles} observed {'cycle' if cycles == 1 else 'cycles'}", "more"
        if cycles < observed:
            few = f"{cycles or 'none'} of the {observed} cycles watched throughout"
            more = "more whole cycles"
        yield (
            f"With {few}, it cannot be told whether some are busier than others. The interval "
            f"assumes that they are alike, and is too narrow if not. Observe {more}."
        )
    totals = counts.sum(axis=1)
    if cycles >= _FEW_CYCLES and np.ptp(totals) > 0:
        position = np.arange(cycles) - (cycles - 1) / 2
        r = float(np.corrcoef(position, totals)[0, 1])
        if special.betainc((cycles - 2) / 2, 0.5, max(1 - r * r, 0.0)) < _LEVEL:
            third = cycles // 3
            yield (
                f"The arrivals trend {'up' if r > 0 else 'down'}: {totals[:third].mean():,.1f} per "
                f"cycle in the first third of the data, {totals[-third:].mean():,.1f} in the last. "
                "The fit is their average. Use only recent cycles to describe the present."
            )
