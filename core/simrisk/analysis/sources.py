"""The sources of an estimate's error, and the one place where they are combined.

Replication noise, the shifted inputs and each log of replayed days give an `ErrorPart`. A further
source of error is one more part.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simrisk.analysis.gradient import Tangent
from simrisk.analysis.variance import NO_VARIANCE, Variance
from simrisk.numerics import critical_value

Pair = tuple[float, float]
"""A figure for the lower end of an interval, and one for the upper."""

# An estimate from noisy runs can pass -1, and would then make a squared half-width negative. The
# distance from 1 is judgement: two equal errors leave at least 32% of either.
_MOST_CORRELATION = 0.95
SLIGHT = 0.1  # of the input variance. A part with less cannot move an end by more than 5%.


@dataclass(frozen=True)
class ErrorPart:
    """What one source of error would make of an interval, if it were the only one."""

    name: str
    variance: Variance
    half_widths: Pair
    by_day: Mapping[str, float] | None = field(default_factory=dict)
    """How far each day's data move the estimate. None if they do, but the runs cannot tell how."""
    end_errors: Pair = (0.0, 0.0)
    """The standard errors that it gives the interval's ends, from simulation noise."""
    square_errors: Pair = (0.0, 0.0)
    """Those of its squared half-widths, for a part whose width follows from a variance."""
    doubt: str | None = None
    """Why its half-widths are approximated and not measured."""
    systematic: bool = False
    """Whether it is a bound on an offset, and so adds to the other parts in full."""


@dataclass(frozen=True)
class Interval:
    """The two confidence limits for one column."""

    low: float
    high: float
    errors: Pair
    """The standard errors of the two ends, from simulation noise."""
    doubt: str | None = None
    """Why the ends are approximated and not measured."""


@dataclass(frozen=True)
class Combined:
    """The error of an estimate from all its sources."""

    interval: Interval
    variance: Variance
    """That of every part but the replication noise: the input variance."""
    by_day: Mapping[str, float]
    """How far each day's data move the estimate. Empty if some part cannot tell."""


def replication_noise(tangent: Tangent, level: float) -> ErrorPart:
    """Return the error that more runs would remove. Alone, it gives Student's interval."""
    error, freedom = math.sqrt(tangent.mean_variance), tangent.degrees_of_freedom
    margin = critical_value(level, freedom) * error
    variance = Variance(tangent.mean_variance, 0.0, {}, {}, freedom)
    return ErrorPart("replication noise", variance, (margin, margin), end_errors=(error, error))


def combine(
    mean: float, noise: ErrorPart, parts: Sequence[ErrorPart], *, logs_correlate: bool = True
) -> Combined:
    """Add the parts' half-widths on each side as standard deviations add, and then the noise.

    This is the method of variance estimates recovery (Zou and Donner 2008), which keeps each part's
    lopsidedness. A part is correlated with the earlier ones through the days that they share; if
    not ``logs_correlate``, with the first alone.
    """
    halves, errors, variance = np.zeros(2), np.array(noise.end_errors), NO_VARIANCE
    by_day: dict[str, float] = {}
    for part in parts:
        earlier = by_day if logs_correlate or not by_day else parts[0].by_day or {}
        correlation, own = _correlation(variance, earlier, part), np.array(part.half_widths)
        halves = np.sqrt(halves**2 + own**2 + 2 * correlation * halves * own)
        widths = np.hypot(halves, noise.half_widths)
        through_squares = np.divide(part.square_errors, 2 * np.where(widths, widths, np.inf))
        errors = np.hypot(errors, np.hypot(part.end_errors, through_squares))
        variance = variance.plus(part.variance, correlation)
        for day, influence in (part.by_day or {}).items():
            by_day[day] = by_day.get(day, 0.0) + influence

    below, above = np.hypot(halves, noise.half_widths).tolist()
    weighty = [p for p in parts if p.variance.total > SLIGHT * variance.total or len(parts) == 1]
    doubt = next((part.doubt for part in weighty if part.doubt), None)
    interval = Interval(mean - below, mean + above, (errors.item(0), errors.item(1)), doubt)
    return Combined(interval, variance, by_day if all(p.by_day is not None for p in parts) else {})


def _correlation(variance: Variance, by_day: Mapping[str, float], part: ErrorPart) -> float:
    """Return a part's correlation with the error so far, from the days (Liang and Zeger 1986)."""
    if part.systematic:
        return 1.0
    scale = math.sqrt(variance.total) * math.sqrt(part.variance.total)
    if not (scale and part.by_day):
        return 0.0
    shared = sum(influence * by_day.get(day, 0.0) for day, influence in part.by_day.items())
    covariance = shared * len(part.by_day) / max(len(part.by_day) - 1, 1)
    return min(max(covariance / scale, -_MOST_CORRELATION), _MOST_CORRELATION)
