"""How much less a series of days says of its mean, when like days follow one another."""

import numpy as np
from scipy import fft

from simrisk.numerics import Floats

# The first three are judgement, and are measured in docs/measurements/calibration.md.
_FEWEST = 8  # days, from which their order can show anything
_SHRINKAGE_ERRORS = 1.5  # a correlation of this many of its standard errors is halved
_MOST_CORRELATION = 0.95
_FEWEST_COSINES = 10


def spells(series: Floats) -> tuple[float, float]:
    """Return the factor on the variance of a mean of days in order, and its degrees of freedom.

    The factor is that of a first-order autoregression, whose correlation is corrected for bias
    (Kendall 1954) and shrunk where it is noisy. A long log can show seasons too, and gets the
    equal-weighted cosine estimate if that is larger (Lazarus, Lewis, Stock and Watson 2018).
    """
    count, centred = len(series), series - series.mean()
    if count < _FEWEST or not centred.any():
        return 1.0, max(count - 1, 1)
    centred = centred / np.abs(centred).max()
    squares = float(centred @ centred)
    seen = float(centred[1:] @ centred[:-1]) / squares
    r = max(seen + (1 + 3 * seen) / count, 0.0)
    r = min(r**3 / (r**2 + _SHRINKAGE_ERRORS**2 / count), _MOST_CORRELATION)
    factor = (1 + r) / (1 - r)
    if (cosines := int(0.4 * count ** (2 / 3))) >= _FEWEST_COSINES:
        lowest = fft.dct(centred, norm="ortho")[1 : cosines + 1]
        if (slow := float(np.mean(lowest**2)) * (count - 1) / squares) > factor:
            return slow, cosines
    return factor, max(count / factor - 1, 2)
