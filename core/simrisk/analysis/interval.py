"""The interval for the real system's mean, measured along a path.

The ends follow the ABC interval of DiCiccio and Efron (1992), with the simulator run at them in
place of a formula. Its correction has a part known from the inputs, which places the runs, and a
part that only the runs reveal, which is applied afterwards along a curve through them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from simrisk.analysis.bias import Bias
from simrisk.analysis.gradient import Response, Tangent
from simrisk.analysis.variance import InputVariance, critical_value
from simrisk.designs.path import Heading, PathDesign
from simrisk.designs.space import Space

_LEAST_ALIGNMENT = 0.5
_NEAR_ENOUGH = 0.8  # the cosine at which another output's path will do
_MOST_BEND = 1.5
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


def heading(tangent: Tangent, variance: InputVariance, space: Space) -> Heading | None:
    """Where to run the path for this output; None if it does not respond to any input."""
    length = float(np.linalg.norm(tangent.gradient))
    if length == 0:
        return None
    direction = tangent.gradient / length
    across = float(np.trace(tangent.covariance) - direction @ tangent.covariance @ direction)
    alignment = math.sqrt(min(max(1 - across / length**2, _LEAST_ALIGNMENT**2), 1.0))

    of_estimates, of_score = space.skewness(direction)
    acceleration = (of_estimates + of_score) / 6
    z = critical_value(variance.degrees_of_freedom)
    low, high = (
        w / (1 - min(max(acceleration * w / 2, -0.35), 0.35)) ** 2
        for w in (of_estimates / 6 - z, of_estimates / 6 + z)
    )
    return Heading(direction, alignment, (low, high))


def path_interval(
    response: Response,
    paths: Sequence[PathDesign],
    aim: Heading | None,
    variance: InputVariance,
    bias: Bias,
) -> Interval:
    """Measure both half-widths on the path nearest this output's gradient."""
    tangent = response.tangent
    if aim is None:
        doubt = "it is at a peak or trough of its response" if bias.estimate else None
        return _approximate(tangent, variance, bias, 0.0, doubt)
    path = max(paths, key=lambda p: abs(float(p.direction @ aim.direction)), default=None)
    cosine = float(path.direction @ aim.direction) if path else 0.0
    if path is None or abs(cosine) < _NEAR_ENOUGH:
        doubt = "the budget is too small for so many outputs; raise it, or return fewer"
        return _approximate(tangent, variance, bias, 0.0, doubt)

    (near, fall, fall_noise), (far, rise, rise_noise) = sorted(
        (step * cosine * aim.alignment, *response.mean_change(path.nominal, runs))
        for step, runs in zip(path.steps, (path.low, path.high), strict=True)
    )
    largest = max(abs(fall), abs(rise))
    if variance.lost_in_noise:
        return _approximate(tangent, variance, bias, largest, None)
    if not fall < 0 < rise:
        doubt = "it does not rise steadily with the inputs' error, or the path runs were too noisy"
        return _approximate(tangent, variance, bias, largest, doubt)

    bend = _bend(near, far, -rise / fall)
    correction = _correction(bend, variance, bias)
    if abs(correction) > _MOST_CORRECTION:
        return _approximate(tangent, variance, bias, largest, "its curvature outweighs its slope")
    low_end = aim.ends[0] + min(correction, _MOST_INWARD)
    high_end = aim.ends[1] + max(correction, -_MOST_INWARD)
    below, low_error = _half_width(fall, fall_noise, _stretch(bend, near, low_end), tangent)
    above, high_error = _half_width(rise, rise_noise, _stretch(bend, far, high_end), tangent)
    return Interval(tangent.mean - below, tangent.mean + above, (low_error, high_error))


def symmetric_interval(tangent: Tangent, variance: InputVariance) -> Interval:
    """The published methods' interval: a multiple of the total standard deviation either way."""
    margin = critical_value(variance.degrees_of_freedom) * math.sqrt(variance.total)
    return _around(tangent, variance, margin, None)


def _curve(bend: float, step: float) -> float:
    """An exponential through the origin with slope 1, which unlike a parabola never turns back."""
    return step * float(special.exprel(bend * step))


def _bend(near: float, far: float, ratio: float) -> float:
    """The bend at which the rise at ``far`` is ``ratio`` times the fall at ``near``."""

    def excess(bend: float) -> float:
        return -_curve(bend, far) / _curve(bend, near) - ratio

    if excess(_MOST_BEND) <= 0:
        return _MOST_BEND
    if excess(-_MOST_BEND) >= 0:
        return -_MOST_BEND
    return optimize.brentq(excess, -_MOST_BEND, _MOST_BEND)


def _correction(bend: float, variance: InputVariance, bias: Bias) -> float:
    """Standard errors to move both ends by: the bias that the path's own curvature leaves over."""
    sd = math.sqrt(variance.total)
    correction = bend / 2 - bias.estimate / sd
    noise = 2 * bias.standard_error / sd
    return correction**3 / (correction**2 + noise**2) if correction else 0.0


def _stretch(bend: float, measured: float, wanted: float) -> float:
    """The response at ``wanted`` over that at ``measured``; beyond it, at most the tangent."""
    base = _curve(bend, measured)
    along = _curve(bend, max(min(wanted, 20.0), -20.0)) / base
    if abs(wanted) <= abs(measured):
        return along
    return min(along, 1 + math.exp(bend * measured) * (wanted - measured) / base)


def _half_width(
    change: float, noise: float, stretch: float, tangent: Tangent
) -> tuple[float, float]:
    """With the noise of the change and of the estimate in quadrature; and its standard error."""
    # The squared change already holds one part of its own noise, on average.
    measured = stretch**2 * (change**2 + (critical_value() ** 2 - 1) * noise)
    error = math.sqrt(stretch**2 * noise + tangent.mean_variance)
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
