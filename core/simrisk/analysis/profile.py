"""An output along its path: where to run it, and what the runs show of its shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from simrisk.analysis.abc_step import abc_step
from simrisk.analysis.gradient import FEWEST_FOR_A_CONTROL, Tangent
from simrisk.analysis.response import Change, Response
from simrisk.analysis.variance import Variance
from simrisk.designs.path import PathDesign, PathTarget
from simrisk.designs.space import Space
from simrisk.numerics import Floats, critical_value

# These values are judgement. docs/derivation.md names the row or the test that needs each.
_LEAST_ALIGNMENT = 0.5  # so that noise at most doubles a step
_NEAR_ENOUGH = 0.8  # the cosine at which another output's path will do, extrapolated by a quarter
_MOST_CONVEXITY = 1.5  # at which the rise at the 95% end is 19 times the fall
_MOST_ACCELERATION = 0.35  # of a * w, so that a step grows at most 2.4 times. Its pole is at 1.
_MOST_SHARED = 0.5  # any share below 1 keeps both of the pooled measures' weights positive
_CHANCE_ERRORS = 3  # standard errors that chance can explain: the three-sigma convention


@dataclass(frozen=True)
class Profile:
    """A profile holds what the path runs show of one output."""

    steps: tuple[float, float]
    """The path's ends, in standard errors along this output's true gradient."""
    fall: Change
    rise: Change
    """The output's changes at those ends."""
    span: Change
    """The rise less the fall, whose errors are not independent."""
    convexity: float | None
    """That of the `exponential` through both changes; None unless the output rises all the way."""
    seeds: int


def path_target(
    tangent: Tangent, variance: Variance, space: Space, level: float
) -> PathTarget | None:
    """Place an output's path runs; return None if it does not respond to any input."""
    length = float(np.linalg.norm(tangent.gradient))
    if length == 0:
        return None
    direction = tangent.gradient / length
    estimate_skewness, score_skewness = space.skewness(direction)
    a_hat = (estimate_skewness + score_skewness) / 12
    z = critical_value(level, variance.degrees_of_freedom)
    z0_hat = _median_shift(estimate_skewness)
    low, high = (abc_step(w, a_hat, _MOST_ACCELERATION) for w in (z0_hat - z, z0_hat + z))
    return PathTarget(direction, _alignment(direction, length, tangent.covariance), (low, high))


def _median_shift(estimate_skewness: float) -> float:
    """Return the part of ABC's z0 that the fits alone give (DiCiccio and Efron 1992)."""
    return estimate_skewness / 6


def _alignment(direction: Floats, length: float, noise: Floats) -> float:
    """Return the cosine to expect between an estimated gradient and the true one."""
    across = float(np.trace(noise) - direction @ noise @ direction)
    return math.sqrt(min(max(1 - across / length**2, _LEAST_ALIGNMENT**2), 1.0))


def measure_profile(
    response: Response, paths: Sequence[PathDesign], target: PathTarget | None
) -> Profile | None:
    """Measure an output on the path nearest its gradient; return None if none is near enough."""
    if target is None or not paths:
        return None
    path = max(paths, key=lambda p: abs(float(p.direction @ target.direction)))
    cosine = float(path.direction @ target.direction)
    if abs(cosine) < _NEAR_ENOUGH:
        return None
    down, up = _projected_steps(path, cosine, target.alignment)
    low, high = (path.low, path.high) if cosine > 0 else (path.high, path.low)
    fall, rise = (response.change(path.nominal, (side, 1.0)) for side in (low, high))
    span = response.change(path.nominal, (low, -1.0), (high, 1.0))
    convexity = _convexity(down, up, fall.mean, rise.mean)
    return Profile((down, up), fall, rise, span, convexity, len(path.nominal))


def _projected_steps(path: PathDesign, cosine: float, alignment: float) -> list[float]:
    """Return how far a path's ends lie along an output's true gradient, the lower first."""
    return sorted(step * cosine * alignment for step in path.steps)


def refined_variance(variance: Variance, tangent: Tangent, profile: Profile | None) -> Variance:
    """Average in the path's own measure of the gradient's length, by precision.

    Precisions are relative, since an estimate that came out low would otherwise seem the surer.
    """
    if profile is None or profile.convexity is None or not _can_pool(variance, profile.seeds):
        return variance
    span, convexity = profile.span, profile.convexity
    measured = _slope_at_the_fit(span.mean, convexity, profile.steps) ** 2
    known = (variance.standard_error / variance.total) ** 2
    shared = _shared_error(span, known)
    own = 4 * span.own_variance / span.mean**2 + _alignment_noise(tangent, variance.total)
    own += _cubic_doubt(convexity, profile.steps)
    own += _disagreement(measured / variance.total, own + known)
    weight = (known - shared) / (known - shared + own)  # least variance, given the shared part
    total = weight * measured + (1 - weight) * variance.total
    return variance.rescaled(total, total * math.sqrt(weight * own + shared))


def _can_pool(variance: Variance, seeds: int) -> bool:
    """Tell whether the path has seeds enough to know its noise, and follows more than noise."""
    return seeds >= FEWEST_FOR_A_CONTROL and 0 < variance.standard_error < variance.total


def _slope_at_the_fit(span: float, convexity: float, steps: tuple[float, float]) -> float:
    """Return the slope at 0 of the `exponential` that rises by ``span`` between the steps."""
    return span / (exponential(convexity, steps[1]) - exponential(convexity, steps[0]))


def _shared_error(span: Change, known: float) -> float:
    """Return the relative variance that both measures have from the error in the output's mean.

    It is estimated apart from ``known``, the gradient's whole, so it is held to a part of that.
    """
    return min(4 * span.shared_variance / span.mean**2, _MOST_SHARED * known)


def _alignment_noise(tangent: Tangent, total: float) -> float:
    """Return the relative variance that the path's measure has from the estimated alignment."""
    return 2 * float(((tangent.covariance / total) ** 2).sum())


def _cubic_doubt(convexity: float, steps: tuple[float, float]) -> float:
    """Return the squared share of the curve's rise that is cubic, which two points cannot check."""
    return (convexity * (steps[1] - steps[0]) / 2) ** 4 / 6**2


def _disagreement(ratio: float, variance: float) -> float:
    """Return the squared log ratio of the two measures, less what chance can explain."""
    return max(math.log(ratio) ** 2 - _CHANCE_ERRORS**2 * variance, 0.0)


def exponential(convexity: float, step: float) -> float:
    """Return (exp(c s) - 1) / c, which has slope 1 at 0 and unlike a parabola never turns back."""
    return step * float(special.exprel(convexity * step))


def _convexity(down: float, up: float, fall: float, rise: float) -> float | None:
    """Find the convexity of the `exponential` through both changes, or None if they turn back."""
    if not fall < 0 < rise:
        return None

    def excess(convexity: float) -> float:
        return -exponential(convexity, up) / exponential(convexity, down) + rise / fall

    if excess(_MOST_CONVEXITY) <= 0:
        return _MOST_CONVEXITY
    if excess(-_MOST_CONVEXITY) >= 0:
        return -_MOST_CONVEXITY
    return optimize.brentq(excess, -_MOST_CONVEXITY, _MOST_CONVEXITY)
