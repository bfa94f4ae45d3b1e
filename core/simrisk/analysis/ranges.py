"""What a column's values show of the values that it can take, whatever its unit."""

import math
from fractions import Fraction

import numpy as np

from simrisk.numerics import Floats

_FLAT = 0.25  # of the shifted runs; more than a check's probes of inputs that do not matter
_MOST_STEPS = 100_000  # up to the largest value. A finer grid would not show in a report.
_ROUNDING = 1e-13  # of the largest value


def bounds(everywhere: Floats, shifted: Floats, replications: Floats) -> tuple[float, float]:
    """Return limits that a mean cannot pass, given its values in all runs and in the shifted ones.

    It cannot be negative if no value is. Nor can it pass the largest value if the ``replications``
    pile up there, as those of a share do at 1 and of a percentage at 100.
    """
    if everywhere.min() < 0:
        return -math.inf, math.inf
    top = float(everywhere.max())
    at_top = int((replications == top).sum())
    if at_top == len(replications):  # which a smooth peak at the fitted inputs would give too
        piled = np.count_nonzero(shifted == top) >= _FLAT * len(shifted)
    else:
        upper = replications[(replications > np.median(replications)) & (replications < top)]
        piled = at_top > np.unique(upper, return_counts=True)[1].max(initial=1)
    return 0.0, top if piled and top else math.inf


def grid_step(values: Floats) -> float | None:
    """Return the largest step of which all values are multiples, as counts are of 1; or None."""
    sizes = np.unique(np.abs(values))
    if np.ptp(values) == 0:
        return None
    steps = 1
    for ratio in (sizes / sizes[-1]).tolist():
        if abs(ratio * steps - round(ratio * steps)) > _ROUNDING * steps:
            fraction = Fraction(ratio).limit_denominator(_MOST_STEPS)
            steps = math.lcm(steps, fraction.denominator)
            if abs(fraction - ratio) > _ROUNDING or steps > _MOST_STEPS:
                return None
    return float(sizes[-1]) / steps
