"""Dependence between successive values, and between the columns of a table."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from simrisk.caveats import Caveat
from simrisk.inputs.observations import Values
from simrisk.numerics import Floats

_LEAST_AUTOCORRELATION = 0.1
_FEWEST_FOR_SERIAL = 50
_LEAST_CORRELATION = 0.2
_CLEAR = 3.3  # standard errors: the 0.1% level
_LAGS = 10


def normal_scores(values: Floats) -> Floats:
    """Return the normal quantiles of the ranks, with mean 0 and variance 1. Ties share a rank."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = special.ndtri((counts.cumsum() - counts / 2) / len(values))[place]
    return np.asarray((scores - scores.mean()) / (scores.std() or 1.0), float)


def in_sequence(observed: Values) -> Floats:
    """Return the values in order of time if that is known, and else as they were given."""
    return observed.values if observed.order is None else observed.values[observed.order]


def autocorrelation(series: Floats, lag: int = 1) -> float:
    centred = series - series.mean()
    return float(centred[lag:] @ centred[:-lag] / max(centred @ centred, 1e-300))


def is_sorted(series: Floats) -> bool:
    steps = np.diff(series)
    return bool((steps >= 0).all() or (steps <= 0).all())


def clearly_serial(observed: Values) -> bool:
    """Tell whether values in order of time clearly depend on one another."""
    series = in_sequence(observed)
    if observed.order is None or len(series) < _FEWEST_FOR_SERIAL or is_sorted(series):
        return False
    least = max(_LEAST_AUTOCORRELATION, _CLEAR / math.sqrt(len(series)))
    return abs(autocorrelation(normal_scores(series))) > least


def serial_doubts(observed: Values) -> Iterator[str]:
    """Yield a caveat if values that will be drawn independently depend on one another."""
    series = in_sequence(observed)
    if is_sorted(series):
        return  # the order says nothing about dependence
    least = max(_LEAST_AUTOCORRELATION, 3 / math.sqrt(len(series)))
    # A long tail hides dependence from the first measure.
    found = (autocorrelation(each) for each in (series, normal_scores(series)))
    if lag_one := next((r for r in found if abs(r) > least), None):
        effect = "too narrow" if lag_one > 0 else "off"
        yield Caveat(
            f"Each value depends on the one before (lag-1 autocorrelation {lag_one:.2f}). The "
            f"simulation draws them independently, so the result and its interval may be {effect}. "
            "Ignore this if the rows are not in time order. If they are, set serial = true.",
            "serial_dependence",
        )


def memory_doubts(scores: Floats, correlation: float) -> Iterator[str]:
    """Yield a caveat if a series remembers much more than an autoregression of order 1 does."""
    residuals = scores[1:] - correlation * scores[:-1]
    left = sum(autocorrelation(residuals, lag) for lag in range(1, _LAGS + 1))
    if left > max(0.25, _CLEAR * math.sqrt(_LAGS / len(scores))):
        yield Caveat(
            "The values depend on more than the one before, as with a trend or long spells. Only "
            "that one is simulated, so the interval is too narrow. Fit the spells apart, with by.",
            "long_memory",
        )


def shared_rows(first: Values, second: Values) -> tuple[Floats, Floats]:
    """Return the normal scores of two columns, in the rows in which both were seen in full."""
    mine, theirs = [
        each.rows if each.censored is None else each.rows[~each.censored]
        for each in (first, second)
        if each.rows is not None
    ]
    _, here, there = np.intersect1d(mine, theirs, assume_unique=True, return_indices=True)
    if len(here) < 3 or np.array_equal(first.events[here], second.events[there]):
        return np.zeros(1), np.zeros(1)  # too few to say, or one column read twice
    return normal_scores(first.events[here]), normal_scores(second.events[there])


def clear_correlation(a: Floats, b: Floats) -> float:
    """Return the correlation of two columns of normal scores if it is clear, and else 0."""
    correlation = float(a @ b) / len(a)
    return correlation * (abs(correlation) > max(_LEAST_CORRELATION, _CLEAR / math.sqrt(len(a))))


def is_normal_copula(a: Floats, b: Floats) -> bool:
    """Test whether either column's squared scores follow the other in a way that it rules out."""
    for x, y in (a, b), (b, a):
        rest = y - x * (x @ y) / len(x)
        for terms in rest * (x * x - 1), (rest * rest / max(rest.var(), 1e-12) - 1) * x:
            if abs(terms.mean()) > max(0.25, 4 * terms.std() / math.sqrt(len(x))):
                return False
    return True
