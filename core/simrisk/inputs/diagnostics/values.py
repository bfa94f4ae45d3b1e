"""Doubts about a sample of values, and about a distribution fitted to it."""

import math
from collections.abc import Iterator

import numpy as np

from simrisk.caveats import Caveat
from simrisk.inputs.diagnostics.survival import survival_misfits
from simrisk.inputs.models.distributions.base import Distribution
from simrisk.inputs.models.distributions.discrete import Weighted
from simrisk.inputs.observations import Values
from simrisk.numerics import Floats

_FEW = 30
# About the 0.5% points of sqrt(n) times the Kolmogorov-Smirnov distance, by the number of
# parameters estimated from the same data.
_KS_LIMIT = {0: 1.73, 1: 1.38, 2: 1.12}
_MOST_TIES = 0.05  # the chance that two values are equal


def ks_distance(values: Floats, model: Distribution) -> float:
    """Return the largest gap between the model's distribution function and the data's."""
    n, ordered = len(values), np.sort(values)
    gaps = model.cdf(ordered) - np.arange(n) / n
    if isinstance(model, Weighted):  # it has steps, whose foot is to be compared with the data's
        feet = model.cdf(np.nextafter(ordered, -np.inf)) - np.arange(n) / n
        return float(max(feet.max(), 1 / n - gaps.min()))
    return float(max(gaps.max(), 1 / n - gaps.min()))


def anderson_darling(values: Floats, model: Distribution) -> float:
    """Return a distance that stresses the tails. It is infinite if the model rules a value out."""
    n = len(values)
    with np.errstate(divide="ignore"):
        levels = model.cdf(np.sort(values))
        logs = np.log(levels) + np.log1p(-levels[::-1])
    return float(-n - np.arange(1, 2 * n, 2) @ logs / n)


def negative_share(values: Floats, model: Distribution) -> float:
    """Return how often the model draws a negative value, if that matters and the data never do."""
    with np.errstate(divide="ignore"):
        share = float(model.cdf(np.array(-0.5 if isinstance(model, Weighted) else 0.0)))
    return share if values.min() >= 0 and share > 1e-7 else 0.0


def misfits(
    observed: Values, model: Distribution, count: int, *, fixed: bool = False
) -> Iterator[str]:
    """Yield the ways in which a fit with ``count`` free parameters is inadequate.

    If others were ``fixed``, it need not have the data's mean, and is only tested against it.
    """
    values = observed.values
    if observed.censored is None:
        yield from _moment_misfits(observed, model, fixed)
    yield from shape_misfits(observed, model, 0 if fixed else count)
    if negative := negative_share(values, model):
        yield f"it draws a negative value once in {1 / negative:,.0f}, and the data have none"
    with np.errstate(divide="ignore"):
        low, high = model.ppf(np.arange(2.0))
    slack = 1e-9 * np.ptp(values)
    if outside := int((observed.events < low - slack).sum() + (values > high + slack).sum()):
        yield f"it runs from {low:.4g} to {high:.4g}, which rules out {outside:,} of the values"


def shape_misfits(observed: Values, model: Distribution, count: int) -> Iterator[str]:
    """Yield a fault if the distribution function strays from the data's."""
    if observed.censored is not None:
        yield from survival_misfits(observed, model)
        return
    distance = ks_distance(observed.values, model)
    if distance * math.sqrt(observed.total * observed.efficiency) > _KS_LIMIT[min(count, 2)]:
        yield f"its shape differs from the data's (Kolmogorov-Smirnov distance {distance:.3f})"


def _moment_misfits(observed: Values, model: Distribution, fixed: bool) -> Iterator[str]:
    values, n = observed.values, observed.total * observed.efficiency
    mean, variance = float(values.mean()), float(values.var())
    size = abs(mean) if values.min() >= 0 else max(abs(mean), math.sqrt(variance))
    error = math.sqrt(variance / n)
    allowed = 3 * error if fixed else min(0.75 * error, 0.05 * size)
    if not abs(model.mean() - mean) <= allowed + 1e-9 * np.abs(values).max():
        yield f"its mean is {model.mean():.4g} where the data's is {mean:.4g}"
    # Compared as logarithms, whose standard error holds up better for skewed data.
    if variance > 0:
        error = float(np.std((values - mean) ** 2)) / variance / math.sqrt(n)
        if not abs(math.log(model.variance() / variance)) <= 3.5 * max(error, math.sqrt(2 / n)):
            yield (
                f"its standard deviation is {model.variance() ** 0.5:.4g} where the data's is "
                f"{variance**0.5:.4g}"
            )


def rounding_doubts(values: Floats) -> Iterator[str]:
    """Yield a warning if measurements, as opposed to counts or codes, look heavily rounded."""
    n, counts = len(values), np.unique(values, return_counts=True)[1]
    if len(counts) > 1 and n >= _FEW and counts @ (counts - 1) > _MOST_TIES * n * (n - 1):
        yield (
            f"The values look heavily rounded: {n:,} of them take only {len(counts):,} different "
            "values. The interval does not count what rounding hid. Record more digits; or, for "
            'counts and codes, use "empirical", "poisson" or "categorical".'
        )


def sample_doubts(observed: Values, *, codes: bool) -> Iterator[str]:
    """Yield reasons to doubt any fit to these values. ``codes`` have no size, so no outliers."""
    values = observed.values
    n, events = len(values), len(observed.events)
    if np.ptp(values) == 0:
        yield Caveat(
            f"All {n:,} values are {values[0]:g}, so they show nothing of their own error. "
            f"Another value could still occur in up to {1 - 0.05 ** (1 / n):.2%} of cases; the "
            "interval leaves that out.",
            "constant_values",
        )
        return
    if events < _FEW:
        what = "observations" if events == n else "observations that are not censored"
        yield Caveat(
            f"There are only {events} {what}. With fewer than {_FEW}, the interval is itself "
            "rough, and likely too narrow. Collect more.",
            "few_values",
        )
    away = np.abs(values - np.median(values))
    second, furthest = np.partition(away, -2)[-2:]
    if not codes and n >= 10 and furthest > 10 * second > 0:
        yield (
            f"The value {values[away.argmax()]:g} lies far from all the others, whose mean is "
            f"{np.delete(values, away.argmax()).mean():.4g}. If it is a mistake or a code for a "
            "missing value, leave it out."
        )
