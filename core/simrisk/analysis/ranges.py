"""What a column's values show of the values that it can take, whatever its unit."""

import math
from fractions import Fraction

import numpy as np
from scipy import special

from simrisk.numerics import Floats

# The first three are judgement.
_FLAT = 0.25  # of the shifted runs; more than a check's probes of inputs that do not matter
_CHANCE = 0.01  # of taking a tie between counts for a ceiling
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
    if (replications == top).all():  # which a smooth peak at the fitted inputs would give too
        bounded = int(np.count_nonzero(shifted == top)) >= _FLAT * len(shifted)
    else:
        bounded = _piles_up(replications, top)
    return 0.0, top if bounded and top else math.inf


def _piles_up(values: Floats, top: float) -> bool:
    """Tell whether more values are at the top than chance explains, or all are that or 0."""
    at_top, step = int((values == top).sum()), grid_step(values)
    if at_top and step == top:
        return True
    upper = values[(values > np.median(values)) & (values < top)]
    if at_top <= np.unique(upper, return_counts=True)[1].max(initial=1):
        return False
    # Counts tie by chance, at most as often as if they were spread evenly over their grid.
    each = len(values) / (np.ptp(values) / step + 1) if step else 0.0
    return bool(special.pdtrc(at_top - 2, each) < _CHANCE)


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
