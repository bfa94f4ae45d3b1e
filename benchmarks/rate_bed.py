"""A test bed for arrival models: a daily wave with one peak, observed for some days."""

import numpy as np

GRID = np.linspace(0, 24, 2401)
# Days, and the peak's height and width.
CASES = [(15, 4, 1.5), (100, 4, 1.5), (15, 15, 0.25), (100, 15, 0.25)]


def rate(t, height, width):
    return 5 + 2 * np.sin(2 * np.pi * t / 24) + height * np.exp(-((t - 15) ** 2) / (2 * width**2))


def days(rng, count, height, width, cv2=1.0):
    """A renewal process on the rate's clock, with gamma gaps of this squared variation."""
    rates = rate(GRID, height, width)
    expected = np.append(0, np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(GRID)))
    gaps = rng.gamma(1 / cv2, cv2, (count, int(2 * expected[-1]) + 100))
    events = gaps.cumsum(axis=1) - 30  # the first 30 make the process stationary by time 0
    return [np.interp(e[(e >= 0) & (e < expected[-1])], expected, GRID) for e in events]


def absolute_error(fit, height, width):
    return float(np.trapezoid(np.abs(fit.rate(GRID) - rate(GRID, height, width)), GRID))
