"""The interval for the real system's mean, measured along a path.

The ends follow the ABC interval of DiCiccio and Efron (1992), with the simulator run at them in
place of a formula. Its correction has a part known from the inputs, which places the runs, and a
part that only the runs reveal, which is applied afterwards along a curve through them.
"""

import math
from dataclasses import dataclass

from simrisk.analysis.bias import Bias
from simrisk.analysis.gradient import Tangent
from simrisk.analysis.profile import Profile, curve
from simrisk.analysis.response import Change
from simrisk.analysis.variance import InputVariance
from simrisk.designs.path import Heading
from simrisk.numerics import critical_value

# In standard errors: how far the correction may pull an end towards the estimate, where a mistake
# costs coverage, and the size at which second-order theory is given up.
_MOST_INWARD = 0.25
_MOST_CORRECTION = 2.0


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    errors: tuple[float, float]
    """The standard errors of the two ends, from simulation noise."""
    doubt: str | None = None
    """Why the ends are approximated and not measured."""


def path_interval(
    tangent: Tangent,
    aim: Heading | None,
    profile: Profile | None,
    variance: InputVariance,
    bias: Bias,
) -> Interval:
    """Read both half-widths off the profile, or be cautious where it cannot be trusted."""
    if aim is None:
        doubt = "it is at a peak or trough of its response" if bias.estimate else None
        return _approximate(tangent, variance, bias, 0.0, doubt)
    if profile is None:
        doubt = "the budget is too small for so many outputs; raise it, or return fewer"
        return _approximate(tangent, variance, bias, 0.0, doubt)
    largest = max(abs(profile.fall.mean), abs(profile.rise.mean))
    if variance.lost_in_noise:
        return _approximate(tangent, variance, bias, largest, None)
    if (bend := profile.bend) is None:
        doubt = "it does not rise steadily with the inputs' error, or the path runs were too noisy"
        return _approximate(tangent, variance, bias, largest, doubt)
    correction = _correction(bend, variance, bias)
    if abs(correction) > _MOST_CORRECTION:
        return _approximate(tangent, variance, bias, largest, "its curvature outweighs its slope")

    low_end = aim.ends[0] + min(correction, _MOST_INWARD)
    high_end = aim.ends[1] + max(correction, -_MOST_INWARD)
    below, low_error = _half_width(profile.fall, _stretch(bend, profile.near, low_end), tangent)
    above, high_error = _half_width(profile.rise, _stretch(bend, profile.far, high_end), tangent)
    return Interval(tangent.mean - below, tangent.mean + above, (low_error, high_error))


def symmetric_interval(tangent: Tangent, variance: InputVariance) -> Interval:
    """The published methods' interval: a multiple of the total standard deviation either way."""
    margin = critical_value(variance.degrees_of_freedom) * math.sqrt(variance.total)
    return _around(tangent, variance, margin, None)


def _correction(bend: float, variance: InputVariance, bias: Bias) -> float:
    """Standard errors to move both ends by: the bias that the path's own curvature leaves over."""
    sd = math.sqrt(variance.total)
    correction = bend / 2 - bias.estimate / sd
    noise = 2 * bias.standard_error / sd
    return correction**3 / (correction**2 + noise**2) if correction else 0.0


def _stretch(bend: float, measured: float, wanted: float) -> float:
    """The response at ``wanted`` over that at ``measured``; beyond it, at most the tangent."""
    base = curve(bend, measured)
    along = curve(bend, max(min(wanted, 20.0), -20.0)) / base
    if abs(wanted) <= abs(measured):
        return along
    return min(along, 1 + math.exp(bend * measured) * (wanted - measured) / base)


def _half_width(change: Change, stretch: float, tangent: Tangent) -> tuple[float, float]:
    """With the noise of the change and of the estimate in quadrature; and its standard error."""
    # The squared change already holds one part of its own noise, on average.
    measured = stretch**2 * (change.mean**2 + (critical_value() ** 2 - 1) * change.variance)
    error = math.sqrt(stretch**2 * change.variance + tangent.mean_variance)
    return math.sqrt(measured + replication_margin(tangent) ** 2), error


def replication_margin(tangent: Tangent) -> float:
    return critical_value(tangent.degrees_of_freedom) * math.sqrt(tangent.mean_variance)


def _approximate(
    tangent: Tangent, variance: InputVariance, bias: Bias, seen: float, doubt: str | None
) -> Interval:
    """A cautious symmetric interval, at least as wide as the largest change ``seen``.

    Curvature in a single direction, the worst case, makes the error a chi-squared multiple of the
    bias, with twice its square as variance.
    """
    offset = abs(bias.estimate) if bias.p_value < 0.05 else 0.0
    spread = variance.total + variance.standard_error + 2 * offset**2
    margin = critical_value(variance.degrees_of_freedom) * math.sqrt(spread) + offset
    return _around(tangent, variance, max(margin, seen), doubt)


def _around(
    tangent: Tangent, variance: InputVariance, margin: float, doubt: str | None
) -> Interval:
    half = math.hypot(margin, replication_margin(tangent))
    of_half = critical_value() ** 2 * variance.standard_error / (2 * half) if half else 0.0
    error = math.sqrt(of_half**2 + tangent.mean_variance)
    return Interval(tangent.mean - half, tangent.mean + half, (error, error), doubt)
