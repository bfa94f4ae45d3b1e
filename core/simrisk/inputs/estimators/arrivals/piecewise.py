"""The piecewise-constant rate and its change points (Morgan et al. 2016, section 4.2)."""

from dataclasses import replace

import numpy as np
from scipy import special

from simrisk.inputs.diagnostics.dispersion import (
    coarsened,
    departures,
    neighbour_dispersion,
    shape_dispersion,
)
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.observations import Arrivals
from simrisk.numerics import Floats

# Deviance that a break must save: about the 5% point of the best of a few hundred splits of a
# constant rate.
_PENALTY = 10.0
# The same, over a parabola, for the break to count as a jump and not a gradual change.
_SHARP = 2.0
_PIECES = 3
_LEVEL = 1e-3
_NEAR, _MISSED = 0.08, 2.0  # a share of an hour's mean, and its standard errors
# Candidate breaks. Where the time unit is unknown, their number must not depend on the cycle's
# length. This many fall on every hour of a day, or of a shift of 4, 6, 8, 9, 12 or 16 hours.
_BINS = 288


def steps(observed: Arrivals, breaks: Floats | None = None) -> Arrivals:
    """Count the arrivals between the breaks, which are found if not given."""
    counts, edges = observed.counts, observed.edges
    if observed.times is not None:
        if breaks is not None:
            edges = breaks
        elif observed.seconds_per_unit:
            edges = observed.clock_grid(100, 340, 240)
        else:
            edges = observed.clock_grid(_BINS, _BINS, _BINS)
        counts = Arrivals.of_times(observed.times, edges).counts
    if breaks is None:
        kept = change_points(counts, edges)
        if observed.breaks_by_shape and _differ_in_shape(counts):
            kept = _local_change_points(counts, edges, _hours(observed, edges))
        counts, edges = np.add.reduceat(counts, kept[:-1], axis=1), edges[kept]
    return replace(observed, counts=counts, edges=edges)


def step_rate(observed: Arrivals) -> StepRate:
    """Return the maximum-likelihood rate that is constant on each of the data's bins."""
    return StepRate(observed.edges, observed.counts.mean(axis=0) / np.diff(observed.edges))


def change_points(counts: Floats, edges: Floats) -> list[int]:
    """Return the indices of the edges, first and last included, that best divide a table of counts.

    Evidence is discounted by the dispersion, so that one cycle's burst is not taken for a pattern.
    """
    evidence = counts.sum(axis=0) / shape_dispersion(coarsened(counts))
    return _follow_slopes(_jumps(evidence, edges), evidence, edges)


def _differ_in_shape(counts: Floats) -> bool:
    coarse = coarsened(counts)
    freedom = (coarse.any(axis=1).sum() - 1) * (coarse.any(axis=0).sum() - 1)
    return bool(
        freedom > 0 and special.chdtrc(freedom, freedom * shape_dispersion(coarse)) < _LEVEL
    )


def _hours(observed: Arrivals, edges: Floats) -> list[int]:
    """Return the edges that are an hour apart or, if that is unknown or too few, about 24."""
    bins, hours = len(edges) - 1, observed.length * (observed.seconds_per_unit or 0) / 3600
    step = bins / max(hours, 24 * (hours < 6))
    if observed.times is None and not hours:
        step = 1
    return [*range(0, bins, max(round(step), 1)), bins]


def _local_change_points(counts: Floats, edges: Floats, hours: list[int]) -> list[int]:
    """Find the breaks for cycles that differ in shape, as weeks do whose days differ in level.

    A peak is judged against the hours beside it, on the same day. Any hour that the fit then
    misses by more than its noise gets a rate of its own.
    """
    hourly, totals = np.add.reduceat(counts, hours[:-1], axis=1), counts.sum(axis=0)
    evidence = totals / neighbour_dispersion(hourly)
    kept, arrived = (
        _follow_slopes(_jumps(evidence, edges), evidence, edges),
        np.append(0, totals.cumsum()),
    )
    while True:
        fitted = np.diff(np.interp(edges[hours], edges[kept], arrived[kept])) / len(counts)
        far = abs(fitted - hourly.mean(axis=0)) > _NEAR * hourly.mean(axis=0)
        misses = abs(departures(hourly, fitted)) * far
        if misses[worst := int(misses.argmax())] < _MISSED:
            return kept
        kept = sorted({*kept, hours[worst], hours[worst + 1]})


def _jumps(counts: Floats, edges: Floats) -> list[int]:
    """Maximise the penalised Poisson likelihood exactly, by dynamic programming."""
    arrived = np.append(0.0, counts.cumsum())
    best = np.zeros(len(edges))
    previous = np.zeros(len(edges), dtype=int)
    for end in range(1, len(edges)):
        n = arrived[end] - arrived[:end]
        gains = best[:end] + special.xlogy(n, n / (edges[end] - edges[:end])) - _PENALTY / 2
        previous[end] = gains.argmax()
        best[end] = gains[previous[end]]
    kept = [len(counts)]
    while kept[-1]:
        kept.append(int(previous[kept[-1]]))
    return kept[::-1]


def _follow_slopes(kept: list[int], counts: Floats, edges: Floats) -> list[int]:
    """Cut up the intervals on both sides of any break that may be a gradual change.

    The fewest steps that fit a smooth rate flatten its peak by about one standard error, however
    many the data, and queues shrink with it. No interval could count that error, whereas it does
    count the noise of a few more rates.
    """
    cuts = set(kept)
    for start, middle, end in zip(kept, kept[1:], kept[2:], strict=False):
        if _sharpness(counts[start:end], edges[start : end + 1], middle - start) < _SHARP:
            for a, b in ((start, middle), (middle, end)):
                cuts |= {a + round((b - a) * piece / _PIECES) for piece in range(_PIECES)}
    return sorted(cuts)


def _sharpness(counts: Floats, edges: Floats, at: int) -> float:
    """Measure how much more of the counts' chi-squared a jump explains than a parabola does."""
    position = (edges - edges[0]) / (edges[-1] - edges[0])
    root = np.sqrt(counts.sum() * np.diff(position))

    def explained(x: Floats, terms: int) -> float:
        shapes, _ = np.linalg.qr(np.vander(x, terms) * root[:, None])
        return float(((shapes.T @ (counts / root - root)) ** 2).sum())

    jump = (np.arange(len(counts)) >= at).astype(float)
    return explained(jump, 2) - explained(position[1:] + position[:-1], 3)
