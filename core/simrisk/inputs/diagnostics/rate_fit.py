"""Testing a fitted rate against the arrivals as they were read."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from simrisk.inputs.diagnostics.dispersion import departures
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.observations import Arrivals

_LEVEL = 1e-3  # over all the stretches
_MATERIAL = 0.25  # the share by which a stretch must be missed
_LEAST_WEIGHT = 0.1  # of the average stretch's arrivals, that must be misplaced
_BINS = 48


def rate_doubts(observed: Arrivals, model: StepRate, own_breaks: bool) -> Iterator[str]:
    """Yield a doubt if the fit misses some stretch of the cycle, clearly and by much."""
    counts, edges = observed.counts, observed.edges
    if len(observed.whole) < observed.cycles:
        return
    if observed.times is not None:
        bins = _BINS if own_breaks else 2 * _BINS  # a curve misses a jump over a short stretch
        edges = (
            observed.clock_grid(bins // 2, 4 * bins, bins)
            if observed.seconds_per_unit
            else np.linspace(0, observed.length, bins + 1)
        )
        counts = Arrivals.of_times(observed.times, edges).counts
    seen, fitted = counts.mean(axis=0), np.diff(model.cumulative(edges)).clip(0)
    material = abs(seen - fitted) > np.maximum(
        _MATERIAL * np.minimum(seen, fitted), _LEAST_WEIGHT * seen.mean()
    )
    signed = departures(counts, fitted) * material
    # A smoothed jump is too high on one side and too low on the other.
    misses = np.maximum(abs(signed), abs(np.diff(signed, prepend=0)) / np.sqrt(2))
    worst = int(misses.argmax())
    if 4 * len(seen) * special.ndtr(-misses[worst]) < _LEVEL:
        fix = "Give other breaks, or none" if own_breaks else 'fit = "piecewise" can follow a jump'
        yield (
            f"The rate fits poorly: from time {edges[worst]:g} to {edges[worst + 1]:g} it gives "
            f"{fitted[worst]:.3g} arrivals, where the data average {seen[worst]:.3g}. {fix}."
        )
