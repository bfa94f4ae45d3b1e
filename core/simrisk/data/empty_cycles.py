"""Telling cycles in which nobody came from those that were closed or not logged."""

import numpy as np
from scipy import special

from simrisk.data.cycles import weekday
from simrisk.data.table import Floats, Integers, Mask

_CHANCE = 0.01
_BUSY = 10  # arrivals in a quiet cycle, from which one with none was closed


def empty_by_chance(starts: Integers, counts: Integers) -> Mask:
    """Mark the cycles with no rows that the others' rate explains; none if there are too many.

    None is marked unless that rate leads one to expect at least one.
    Weekdays that never have a row, and gaps too long for that rate, are set aside first.
    """
    is_open = np.ones(len(starts), dtype=bool)
    for _ in range(3):
        rate = counts.sum() / is_open.sum()
        for day in np.unique(weekday(starts)):
            same = weekday(starts) == day
            if not counts[same].any() and 7 * np.exp(-rate * same.sum()) < _CHANCE:
                is_open &= ~same
        gaps = np.cumsum(counts > 0)
        lengths = np.bincount(gaps, is_open & (counts == 0))
        is_open &= (counts > 0) | (len(lengths) * np.exp(-rate * lengths) >= _CHANCE)[gaps]
    cycles, total = int(is_open.sum()), int(counts.sum())
    empty = is_open & (counts == 0)
    if cycles < 3:
        return np.zeros_like(is_open)
    # The occupancy problem: empty cells when the rows fall at random (Feller 1968, section II.11).
    one, two = (1 - 1 / cycles) ** total, (1 - 2 / cycles) ** total
    mean = cycles * one
    variance = max(mean + cycles * (cycles - 1) * two - mean**2, 1e-12)
    chance = special.ndtr((mean + 0.5 - empty.sum()) / variance**0.5) if mean >= 1 else 0
    return np.asarray(empty & (chance >= _CHANCE))


def closed(totals: Floats) -> Mask:
    """Mark the totals of 0, if the others are too large for those to be chance."""
    busy = totals[totals > 0]
    return np.asarray((totals == 0) & (len(busy) > 0 and np.quantile(busy, 0.1) >= _BUSY))
