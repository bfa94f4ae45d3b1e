"""How much less a series of days says of its mean, when like days follow one another."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from simrisk.analysis.cycle_effects import CycleEffects
from simrisk.inputs.days import as_date, in_order
from simrisk.numerics import Floats

# The first three are judgement, and are measured in docs/measurements/calibration.md.
_FEWEST = 8  # days, from which their order can show anything
_SHRINKAGE_ERRORS = 1.5  # a correlation of this many of its standard errors is halved
_MOST_CORRELATION = 0.95
_FEWEST_COSINES = 10
# These are judgement too, and are measured in docs/measurements/ahead.md.
_FEWEST_TO_TEST, _SIZE = 20, 0.05
_LEAST_WORTH = 4  # independent days, that a log is worth however long its spells are


def spells(series: Floats, correlation: float | None = None) -> tuple[float, float]:
    """Return the factor on the variance of a mean of days in order, and its degrees of freedom.

    The factor is that of a first-order autoregression. Unless its ``correlation`` is given, that is
    the series' own, shrunk where it is noisy. A long log can show seasons too, and gets the
    equal-weighted cosine estimate if that is larger (Lazarus, Lewis, Stock and Watson 2018).
    """
    count, centred = len(series), series - series.mean()
    if count < _FEWEST or not centred.any():
        return 1.0, max(count - 1, 1)
    centred = centred / np.abs(centred).max()
    if (r := correlation) is None:
        r = max(_lag_one(centred), 0.0)
        r = r**3 / (r**2 + _SHRINKAGE_ERRORS**2 / count)
    factor = (1 + min(r, _MOST_CORRELATION)) / (1 - min(r, _MOST_CORRELATION))
    if (cosines := int(0.4 * count ** (2 / 3))) >= _FEWEST_COSINES:
        lowest = fft.dct(centred, norm="ortho")[1 : cosines + 1]
        if (slow := float(np.mean(lowest**2) / centred.var(ddof=1))) > factor:
            return slow, cosines
    return factor, max(count / factor - 1, 2)


def _lag_one(centred: Floats) -> float:
    """Return the correlation of one day with the next, corrected for bias (Kendall 1954)."""
    seen = float(centred[1:] @ centred[:-1]) / (float(centred @ centred) or math.inf)
    return seen + (1 + 3 * seen) / len(centred)


def with_spells(
    effects: CycleEffects,
    y: Floats,
    cycles: NDArray[np.int64],
    labels: Sequence[str],
    loads: Floats,
) -> CycleEffects:
    """Widen the error of replayed days, if a test finds that like ones follow one another.

    ``cycles`` has each run's position among the ``labels`` and ``loads``. The loads often show
    spells more clearly than a noisy output, which has them so far as it follows the load. Weekdays
    are taken out first, since they make neighbours alike or unlike, and yet average out.
    """
    runs, places = np.bincount(cycles, minlength=len(labels)), {d: i for i, d in enumerate(labels)}
    order = [places[day] for day in in_order(labels) if runs[places[day]]]
    if (count := len(order)) < _FEWEST_TO_TEST or not effects.variance:
        return effects
    series = np.bincount(cycles, (y - y[0]) / np.ptp(y), len(labels))[order] / runs[order]
    dates = [as_date(labels[place]) for place in order]
    groups = np.unique([day.weekday() if day else 0 for day in dates], return_inverse=True)[1]
    left, load = (
        x - (np.bincount(groups, x) / np.bincount(groups))[groups] for x in (series, loads[order])
    )
    squares, least = float(left @ left), -special.ndtri(_SIZE) / math.sqrt(count) * (1 + 3 / count)
    if squares < 1e-12 * series.var():
        return effects
    own, of_load = _lag_one(left), _lag_one(load)
    if max(own, of_load) <= least:
        return effects
    follows = float(left @ load) ** 2 / (squares * float(load @ load) or math.inf)
    # The part of the series that follows the load has the load's factor.
    through_load = 1 + follows * (spells(load, max(of_load, 0.0))[0] - 1)
    factor, freedom = spells(left, max(own, (through_load - 1) / (through_load + 1)))
    share = squares / (count - groups.max() - 1) / series.var(ddof=1)
    growth = min(max(float(factor * share), 1.0), count / _LEAST_WORTH)
    return replace(
        effects,
        variance=growth * (effects.variance + effects.noise) - effects.noise,
        standard_error=growth * effects.standard_error,
        degrees_of_freedom=min(max(freedom, _LEAST_WORTH - 1), effects.degrees_of_freedom),
        skewness=min(max(effects.skewness * math.sqrt(growth), -1.0), 1.0),
    )
