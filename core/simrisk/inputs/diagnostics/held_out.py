"""Judging an arrival model on cycles that it was not fitted to."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from simrisk.caveats import Caveat
from simrisk.inputs.diagnostics.values import ks_distance
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.models.distributions.regular import Exponential
from simrisk.inputs.observations import Arrivals

Fitter = Callable[[Arrivals], StepRate]
_FOLDS = 5
_FEWEST_GAPS = 30
_MOST_GAPS = 50_000


def held_out_likelihood(observed: Arrivals, fitter: Fitter) -> float:
    """Return the log-likelihood of each fold's counts under a fit to the others, less constants."""
    total, cycles = 0.0, np.arange(observed.cycles)
    for fold in range(min(_FOLDS, observed.cycles)):
        held = cycles % _FOLDS == fold
        if not (rest := observed.select(cycles[~held])).total:
            continue
        model = fitter(rest)
        # With a trace of a flat rate, one arrival at a closed hour does not decide it all.
        flat = 1e-3 * model.total * np.diff(observed.edges) / observed.length
        means = np.diff(model.cumulative(observed.edges)) + flat
        total += float((special.xlogy(observed.counts[held], means) - means).sum())
    return total


def rescaled_time_doubts(observed: Arrivals, fitter: Fitter) -> Iterator[str]:
    """Test whether the gaps are exponential on the clock of the fitted cumulative rate."""
    if observed.times is None or observed.windows is not None or observed.cycles < 2:
        return
    fitted_to = np.arange(0, observed.cycles, 2)
    training = observed.select(fitted_to)
    if min(training.total, observed.total - training.total) < _FEWEST_GAPS:
        return
    model, gaps, count = fitter(training), [], 0
    for times in observed.times[1::2]:
        if count < _MOST_GAPS:
            gaps.append(np.diff(model.cumulative(times)))
            count += len(gaps[-1])
    pooled = np.concatenate(gaps)
    if count < _FEWEST_GAPS or not pooled.any():
        return
    distance = ks_distance(pooled, Exponential.estimate(pooled))
    # With many arrivals, a departure too small to matter is significant; so is the error of a fit
    # to few cycles.
    if special.kolmogorov(distance * count**0.5) < 0.01 and distance > max(
        0.05, 0.2 / len(fitted_to)
    ):
        manner = "more bunched" if pooled.std() > pooled.mean() else "more evenly spaced"
        yield Caveat(
            f"On cycles left out of the fit, the arrivals are {manner} than it predicts "
            f"(rescaled-time Kolmogorov-Smirnov distance {distance:.2f}). They may come in groups "
            "or by appointment, or their times may be rounded. The interval does not count this.",
            "gaps_not_poisson",
        )
