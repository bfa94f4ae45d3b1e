"""A trend with nested cycles (after Kuhl, Sumant and Wilson 2006).

The rate is a product with one factor for each resolution: how the arrivals divide among the longest
periods, how a period's divide among the next shorter ones, and the shape within the shortest.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from simrisk.errors import InputError
from simrisk.inputs.diagnostics.dispersion import coarsened, shape_dispersion
from simrisk.inputs.estimators.arrivals.base import RateEstimate
from simrisk.inputs.estimators.arrivals.spline import spline
from simrisk.inputs.models.arrivals.rates import SampledRate
from simrisk.inputs.observations import Arrivals
from simrisk.numerics import Floats

_BINS = 96  # in the shortest period
_HIGHEST_DEGREE = 6
_MOST_PERIODS = 2000


def nested_counts(observed: Arrivals, periods: Sequence[float] | None) -> list[int]:
    """Count how many of each period fit into the next longer one, from the cycle down."""
    if periods is None:
        return _detected(observed)
    counts, longer = [], observed.length
    for period in sorted(periods, reverse=True):
        count = round(longer / period) if period > 0 else 0
        if count < 2 or not math.isclose(count * period, longer):
            raise InputError(
                f"periods: {period:g} must go into {longer:g} two or more whole times."
            )
        counts.append(count)
        longer = period
    if math.prod(counts) > _MOST_PERIODS:
        raise InputError(f"periods: a cycle may hold at most {_MOST_PERIODS:,} of the shortest.")
    widths = np.diff(observed.edges)
    even = len(widths) % math.prod(counts) == 0 and np.allclose(widths, widths[0])
    if observed.times is None and not even:
        raise InputError(
            "periods: the counts' intervals must be equal, and fit each period exactly."
        )
    return counts


def _detected(observed: Arrivals) -> list[int]:
    totals, edges = observed.totals(4096)
    if not np.allclose(np.diff(edges), edges[1]):
        return []
    if observed.times is not None and (count := _repeats(totals, whole=False)):
        totals, _ = observed.totals(count * 7 * 48)  # so that a week can still divide into days
    return _nesting(totals)


def _nesting(totals: Floats) -> list[int]:
    """Split at the strongest period, then look for longer ones and for shorter."""
    if not (count := _repeats(totals, whole=True)):
        return []
    table = totals.reshape(count, -1)
    longer = _nesting(table.sum(axis=1))
    return [*longer, count // math.prod(longer), *_nesting(table.sum(axis=0))]


def _repeats(totals: Floats, *, whole: bool) -> int:
    """Find the frequency, if any, whose harmonics hold far more than their share of the power."""
    power = np.abs(np.fft.rfft(totals)) ** 2 / totals.sum()
    excess = np.maximum(power - 12 * max(np.median(power) / math.log(2), 1), 0)
    excess[0] = 0
    found = [
        n
        for n in range(2, min(len(excess), _MOST_PERIODS))
        if not (whole and len(totals) % n)
        and excess[n] > 0.3 * excess[::n].sum()
        and excess[::n].sum() > max(0.25, 1.2 / n) * excess.sum()
    ]
    return max(found, key=excess.item, default=0)


def multiresolution(
    observed: Arrivals,
    *,
    cyclic: bool,
    periods: Sequence[float] | None = None,
    nesting: Sequence[int] | None = None,
) -> RateEstimate:
    nesting = nested_counts(observed, periods) if nesting is None else nesting
    shortest = math.prod(nesting)
    totals, _ = observed.totals(shortest * _BINS)
    table = totals.reshape(*nesting, -1)
    rows = table.reshape(shortest, -1)
    period = observed.length / shortest
    inner = spline(Arrivals(rows, np.linspace(0, period, rows.shape[1] + 1)), cyclic=cyclic)
    factors = [(inner.model.rates, inner.model.on_intervals(inner.root))]
    if shortest > 1:
        # Folded to a few cells, since they recur in every period.
        per_cell = max(len(inner.model.rates) // _BINS, 1)
        factors = [_joined(*factors[0], per_cell)]
    dispersion = shape_dispersion(coarsened(observed.counts))
    for axis in reversed(range(len(nesting))):
        counts = np.moveaxis(table, axis, 0).reshape(nesting[axis], -1).sum(axis=1)
        factors.insert(0, _shares(counts, dispersion))

    masses, root = np.ones(1), np.full((1, 1), observed.total**-0.5)
    for weights, changes in factors:
        shares = weights / weights.sum()
        changes = changes - shares @ changes  # the level belongs to the total alone
        root = np.hstack((np.repeat(root, len(shares), axis=0), np.tile(changes, (len(masses), 1))))
        masses = np.outer(masses, shares).ravel()
    rates = masses * len(masses) * observed.total / observed.cycles / observed.length
    model = SampledRate(np.linspace(0, observed.length, len(masses) + 1), rates)
    return RateEstimate(model, root, held={"nesting": nesting})


def _joined(rates: Floats, changes: Floats, most: int) -> tuple[Floats, Floats]:
    size = max(n for n in range(1, most + 1) if len(rates) % n == 0)
    masses = rates.reshape(-1, size).sum(axis=1)
    moved = (rates[:, None] * changes).reshape(len(masses), size, -1).sum(axis=1)
    return masses, moved / np.where(masses > 0, masses, np.inf)[:, None]


def _shares(counts: Floats, dispersion: float) -> tuple[Floats, Floats]:
    """Fit a log-polynomial of the best degree by AIC. Up to seven periods may each be free."""
    candidates = [_log_polynomial(counts, d) for d in range(min(len(counts), _HIGHEST_DEGREE + 1))]
    if len(counts) <= _HIGHEST_DEGREE + 1:
        candidates[-1] = counts, np.diag(np.where(counts > 0, counts, np.inf) ** -0.5)
    return min(
        candidates,
        key=lambda fit: (
            fit[1].shape[1] - (special.xlogy(counts, fit[0]) - fit[0]).sum() / dispersion
        ),
    )


def _log_polynomial(counts: Floats, degree: int) -> tuple[Floats, Floats]:
    terms = legendre.legvander(np.linspace(-1, 1, len(counts)), degree)
    means = counts + 0.5
    for _ in range(25):
        weights = np.sqrt(means)
        working = np.log(means) + counts / means - 1
        fitted = terms @ np.linalg.lstsq(terms * weights[:, None], working * weights)[0]
        means = np.exp(fitted.clip(-20, np.log(counts.sum() + 1)))
    return means, np.linalg.qr(terms * np.sqrt(means)[:, None])[0] / np.sqrt(means)[:, None]
