"""The error of a mean over days whose runs overlap, because each keeps the days in order.

The effects of neighbouring days are then alike. The variance of their mean is their spectrum at
frequency 0, which is estimated by the mean of the lowest few ordinates of the periodogram
(Heidelberger and Welch 1981). Each ordinate gives two degrees of freedom.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simrisk.analysis.cycle_effects import CycleEffects
from simrisk.inputs.models.arrivals.replay import Succession
from simrisk.numerics import Floats

_WIDEST = 0.7  # turns within a run's days, at which their mean still passes 14% of a frequency


def in_succession(
    effects: CycleEffects,
    y: Floats,
    starts: NDArray[np.int64],
    succession: Succession,
    measured: int,
    lead_in: int,
) -> CycleEffects:
    """Correct effects that were taken as independent, for runs of so many cycles in order."""
    cycles, window = len(succession.order), min(measured, succession.block)
    if (window == 1 and not lead_in) or not effects.variance or cycles < 3:
        return effects
    # A run forgets the first half of its lead-in, or that would have been made longer.
    count = min(int(_WIDEST * cycles / window), int(cycles / (2 * window + lead_in)))
    count = min(max(count, 2), (cycles - 1) // 2)
    growth, influences = window * cycles / (cycles - window), effects.influences
    if (by_day := _by_day(effects, y, starts, cycles)) is not None:
        spectrum = _spectrum(
            by_day[list(succession.order)], effects.variance * cycles, window, count
        )
        growth = max(spectrum / (effects.variance * cycles), 1.0)
    if influences is not None:  # a day is in the runs that began on it, and on those just before
        ordered = influences[list(succession.order)]
        influences = np.sum([np.roll(ordered, k) for k in range(window)], axis=0)[succession.places]
    return replace(
        effects,
        variance=growth * effects.variance,
        standard_error=growth * effects.standard_error,
        degrees_of_freedom=min(2 * count, effects.degrees_of_freedom),
        skewness=min(max(effects.skewness * math.sqrt(growth), -1.0), 1.0),
        influences=influences,
    )


def _by_day(
    effects: CycleEffects, y: Floats, starts: NDArray[np.int64], cycles: int
) -> Floats | None:
    """Return the effect of starting on each day, with NaN for one that no run did."""
    if effects.influences is not None:
        return effects.influences * cycles
    if starts.shape[1] > 1:
        return None
    runs = np.bincount(starts[:, 0], minlength=cycles)
    return np.asarray(np.bincount(starts[:, 0], y, cycles) / np.where(runs, runs, np.nan), float)


def _spectrum(series: Floats, between: float, window: int, count: int) -> float:
    """Estimate it near 0, for the days themselves, from the means of ``window`` in a row.

    ``between`` is the part of the series' variance that is not noise. Noise adds the same at every
    frequency, and so do gaps that fall at random.
    """
    seen = ~np.isnan(series)
    centred, share = np.where(seen, series - series[seen].mean(), 0.0), float(seen.mean())
    ordinates = np.abs(np.fft.rfft(centred)[1 : count + 1]) ** 2 / seen.sum()
    flat = float(centred @ centred) / max(seen.sum() - 1, 1) - share * between
    angles = np.pi * np.arange(1, count + 1) / len(series)
    gains = (np.sin(window * angles) / (window * np.sin(angles))) ** 2
    return float(np.mean((ordinates - flat) / gains)) / share
