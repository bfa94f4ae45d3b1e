"""The interval for the real system's mean, measured along a path.

The ends follow the ABC interval of DiCiccio and Efron (1992), with the simulator run at them in
place of a formula. Its correction has a part known from the inputs, which places the runs, and a
part that only the runs reveal, which is applied afterwards along a curve through them.
docs/derivation.md derives each term, and gives the reason for each constant.
"""

import math
from dataclasses import dataclass, replace

from simrisk.analysis.bias import Bias
from simrisk.analysis.gradient import Tangent
from simrisk.analysis.profile import Profile, exponential
from simrisk.analysis.response import Change
from simrisk.analysis.variance import InputVariance
from simrisk.designs.path import PathTarget
from simrisk.numerics import critical_value

# In standard errors: how far the correction may pull an end towards the estimate, where a mistake
# costs coverage, and the size at which second-order theory is given up.
_MOST_INWARD = 0.25
_MOST_CORRECTION = 2.0
_SHRINKAGE_ERRORS = 2  # a correction of this many of its own standard errors is halved
_BIAS_TEST_SIZE = 0.05
NO_PATH = "the budget is too small for so many outputs; raise it, or return fewer"


@dataclass(frozen=True)
class Interval:
    """An interval holds the two confidence limits for one output."""

    low: float
    high: float
    errors: tuple[float, float]
    """The standard errors of the two ends, from simulation noise."""
    doubt: str | None = None
    """Why the ends are approximated and not measured."""


def path_interval(
    tangent: Tangent,
    target: PathTarget | None,
    profile: Profile | None,
    variance: InputVariance,
    bias: Bias,
) -> Interval:
    """Read both half-widths off the profile, or be cautious where it cannot be trusted."""
    if target is None:
        doubt = "it is at a peak or trough of its response" if bias.estimate else None
        return _approximate(tangent, variance, bias, 0.0, doubt)
    if profile is None:
        return _approximate(tangent, variance, bias, 0.0, NO_PATH)
    largest = max(abs(profile.fall.mean), abs(profile.rise.mean))
    if variance.lost_in_noise:
        return _approximate(tangent, variance, bias, largest, None)
    if (convexity := profile.convexity) is None:
        doubt = "it does not rise steadily with the inputs' error, or the path runs were too noisy"
        return _approximate(tangent, variance, bias, largest, doubt)
    correction = _correction(convexity, variance, bias)
    if abs(correction) > _MOST_CORRECTION:
        return _approximate(tangent, variance, bias, largest, "its curvature outweighs its slope")

    low = _ratio(convexity, profile.steps[0], target.ends[0] + min(correction, _MOST_INWARD))
    high = _ratio(convexity, profile.steps[1], target.ends[1] + max(correction, -_MOST_INWARD))
    below, low_error = _half_width(profile.fall, low, tangent)
    above, high_error = _half_width(profile.rise, high, tangent)
    return Interval(tangent.mean - below, tangent.mean + above, (low_error, high_error))


def leaning_upwards(interval: Interval, mean: float) -> Interval:
    """Give a symmetric interval for a positive mean the upper end that its logarithm would have.

    A curve has more points than paths. Without one, a wait's interval falls short at the top.
    """
    above = interval.high - mean
    if mean <= 0 or not math.isclose(above, mean - interval.low):
        return interval
    return replace(interval, high=mean + exponential(min(above / mean, 1.0), 1.0) * above)


def symmetric_interval(tangent: Tangent, variance: InputVariance) -> Interval:
    """Return the published methods' interval, symmetric about the mean (Morgan et al. 2016)."""
    margin = critical_value(variance.degrees_of_freedom) * math.sqrt(variance.total)
    return _symmetric(tangent, variance, margin, None)


def _correction(convexity: float, variance: InputVariance, bias: Bias) -> float:
    """Return ABC's c_q - b / sigma, which moves both ends, shrunk to 0 where it is noisy."""
    sd = math.sqrt(variance.total)
    correction = convexity / 2 - bias.estimate / sd
    noise = _SHRINKAGE_ERRORS * bias.standard_error / sd
    return correction**3 / (correction**2 + noise**2) if correction else 0.0


def _ratio(convexity: float, measured: float, wanted: float) -> float:
    """Return the change at ``wanted`` over that at ``measured``, extrapolating at most linearly."""
    base = exponential(convexity, measured)
    along = exponential(convexity, wanted) / base
    if abs(wanted) <= abs(measured):
        return along
    return min(along, 1 + math.exp(convexity * measured) * (wanted - measured) / base)


def _half_width(change: Change, ratio: float, tangent: Tangent) -> tuple[float, float]:
    """Return a half-width, with both kinds of noise in quadrature, and its standard error."""
    # The squared change already holds one part of its own noise, on average.
    measured = ratio**2 * (change.mean**2 + max(critical_value() ** 2 - 1, 0) * change.variance)
    error = math.sqrt(ratio**2 * change.variance + tangent.mean_variance)
    return math.sqrt(measured + replication_margin(tangent) ** 2), error


def replication_margin(tangent: Tangent) -> float:
    """Return the half-width of Student's interval for the mean at the fitted inputs."""
    return critical_value(tangent.degrees_of_freedom) * math.sqrt(tangent.mean_variance)


def _approximate(
    tangent: Tangent, variance: InputVariance, bias: Bias, seen: float, doubt: str | None
) -> Interval:
    """Return a cautious symmetric interval, at least as wide as the largest change ``seen``.

    Curvature in a single direction, the worst case, makes the error a chi-squared multiple of the
    bias, with twice its square as variance.
    """
    offset = abs(bias.estimate) if bias.p_value < _BIAS_TEST_SIZE else 0.0
    spread = variance.total + variance.standard_error + 2 * offset**2
    margin = critical_value(variance.degrees_of_freedom) * math.sqrt(spread) + offset
    return _symmetric(tangent, variance, max(margin, seen), doubt)


def _symmetric(
    tangent: Tangent, variance: InputVariance, margin: float, doubt: str | None
) -> Interval:
    half = math.hypot(margin, replication_margin(tangent))
    half_error = critical_value() ** 2 * variance.standard_error / (2 * half) if half else 0.0
    error = math.sqrt(half_error**2 + tangent.mean_variance)
    return Interval(tangent.mean - half, tangent.mean + half, (error, error), doubt)
