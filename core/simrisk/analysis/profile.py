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
from simrisk.numerics import critical_value

_LEAST_ALIGNMENT = 0.5  # so that noise at most doubles a step
_NEAR_ENOUGH = 0.8  # the cosine at which another output's path will do
_MOST_CONVEXITY = 1.5
_MOST_ACCELERATION = 0.35  # of a * w, since ABC's step has a pole where that is 1
_CHANCE_ERRORS = 3  # standard errors between two estimates that chance can explain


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
    across = float(np.trace(tangent.covariance) - direction @ tangent.covariance @ direction)
    alignment = math.sqrt(min(max(1 - across / length**2, _LEAST_ALIGNMENT**2), 1.0))

    estimate_skewness, score_skewness = space.skewness(direction)
    a_hat = (estimate_skewness + score_skewness) / 12
    z = critical_value(level, variance.degrees_of_freedom)
    z0_hat = estimate_skewness / 6
    low, high = (abc_step(w, a_hat, _MOST_ACCELERATION) for w in (z0_hat - z, z0_hat + z))
    return PathTarget(direction, alignment, (low, high))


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
    down, up = sorted(step * cosine * target.alignment for step in path.steps)
    low, high = (path.low, path.high) if cosine > 0 else (path.high, path.low)
    fall, rise = (response.change(path.nominal, (side, 1.0)) for side in (low, high))
    span = response.change(path.nominal, (low, -1.0), (high, 1.0))
    convexity = _convexity(down, up, -rise.mean / fall.mean) if fall.mean < 0 < rise.mean else None
    return Profile((down, up), fall, rise, span, convexity, len(path.nominal))


def refined_variance(variance: Variance, tangent: Tangent, profile: Profile | None) -> Variance:
    """Average in the path's own measure of the gradient's length, by precision.

    Precisions are relative, since an estimate that came out low would otherwise seem the surer.
    """
    if profile is None or profile.convexity is None or profile.seeds < FEWEST_FOR_A_CONTROL:
        return variance
    if variance.total <= variance.standard_error or not variance.standard_error:
        return variance
    span, convexity, (down, up) = profile.span, profile.convexity, profile.steps
    measured = (span.mean / (exponential(convexity, up) - exponential(convexity, down))) ** 2
    known = (variance.standard_error / variance.total) ** 2
    shared = min(4 * span.shared_variance / span.mean**2, known / 2)
    own = 4 * span.own_variance / span.mean**2
    own += 2 * float(((tangent.covariance / variance.total) ** 2).sum())  # the alignment's noise
    # The response need not follow the curve. Doubt its cubic term, and any stark disagreement.
    own += (convexity * (up - down) / 2) ** 4 / 6**2
    own += max(math.log(measured / variance.total) ** 2 - _CHANCE_ERRORS**2 * (own + known), 0.0)
    weight = (known - shared) / (known - shared + own)  # least variance, given the shared part
    total = weight * measured + (1 - weight) * variance.total
    return variance.rescaled(total, total * math.sqrt(weight * own + shared))


def exponential(convexity: float, step: float) -> float:
    """Return (exp(c s) - 1) / c, which has slope 1 at 0 and unlike a parabola never turns back."""
    return step * float(special.exprel(convexity * step))


def _convexity(down: float, up: float, ratio: float) -> float:
    """Find the convexity at which the rise at ``up`` is ``ratio`` times the fall at ``down``."""

    def excess(convexity: float) -> float:
        return -exponential(convexity, up) / exponential(convexity, down) - ratio

    if excess(_MOST_CONVEXITY) <= 0:
        return _MOST_CONVEXITY
    if excess(-_MOST_CONVEXITY) >= 0:
        return -_MOST_CONVEXITY
    return optimize.brentq(excess, -_MOST_CONVEXITY, _MOST_CONVEXITY)
