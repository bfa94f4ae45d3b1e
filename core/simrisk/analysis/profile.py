"""An output along its path: where to run it, and what the runs show of slope and bend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from simrisk.analysis.gradient import FEWEST_FOR_A_CONTROL, Tangent
from simrisk.analysis.response import Change, Response
from simrisk.analysis.variance import InputVariance
from simrisk.designs.path import Heading, PathDesign
from simrisk.designs.space import Space
from simrisk.numerics import critical_value

_LEAST_ALIGNMENT = 0.5
_NEAR_ENOUGH = 0.8  # the cosine at which another output's path will do
_MOST_BEND = 1.5


@dataclass(frozen=True)
class Profile:
    near: float
    far: float
    """The path's ends, in standard errors along this output's true gradient."""
    fall: Change
    rise: Change
    """The output's changes at those ends."""
    span: Change
    """The rise less the fall, whose errors are not independent."""
    bend: float | None
    """That of the `curve` through both changes; None unless the output rises all the way."""
    seeds: int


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


def measure_profile(
    response: Response, paths: Sequence[PathDesign], aim: Heading | None
) -> Profile | None:
    """On the path nearest this output's gradient; None if there is none near enough."""
    if aim is None or not paths:
        return None
    path = max(paths, key=lambda p: abs(float(p.direction @ aim.direction)))
    cosine = float(path.direction @ aim.direction)
    if abs(cosine) < _NEAR_ENOUGH:
        return None
    near, far = sorted(step * cosine * aim.alignment for step in path.steps)
    low, high = (path.low, path.high) if cosine > 0 else (path.high, path.low)
    fall, rise = (response.change(path.nominal, (side, 1.0)) for side in (low, high))
    span = response.change(path.nominal, (low, -1.0), (high, 1.0))
    bend = _bend(near, far, -rise.mean / fall.mean) if fall.mean < 0 < rise.mean else None
    return Profile(near, far, fall, rise, span, bend, len(path.nominal))


def refined_variance(
    variance: InputVariance, tangent: Tangent, profile: Profile | None
) -> InputVariance:
    """Average in the path's own measure of the gradient's length, by precision.

    Precisions are relative, since an estimate that came out low would otherwise seem the surer.
    """
    if profile is None or profile.bend is None or profile.seeds < FEWEST_FOR_A_CONTROL:
        return variance
    if variance.total <= variance.standard_error or not variance.standard_error:
        return variance
    span, bend = profile.span, profile.bend
    measured = (span.mean / (curve(bend, profile.far) - curve(bend, profile.near))) ** 2
    known = (variance.standard_error / variance.total) ** 2
    shared = min(4 * span.shared_variance / span.mean**2, known / 2)
    own = 4 * span.own_variance / span.mean**2
    own += 2 * float((tangent.covariance**2).sum()) / variance.total**2  # the path's aim is unsure
    # The response need not follow the curve. Doubt its cubic term, and any stark disagreement.
    own += (bend * (profile.far - profile.near) / 2) ** 4 / 36
    own += max(math.log(measured / variance.total) ** 2 - 9 * (own + known), 0.0)
    weight = (known - shared) / (known - shared + own)
    total = weight * measured + (1 - weight) * variance.total
    return variance.rescaled(total, total * math.sqrt(weight * own + shared))


def curve(bend: float, step: float) -> float:
    """An exponential through the origin with slope 1, which unlike a parabola never turns back."""
    return step * float(special.exprel(bend * step))


def _bend(near: float, far: float, ratio: float) -> float:
    """The bend at which the rise at ``far`` is ``ratio`` times the fall at ``near``."""

    def excess(bend: float) -> float:
        return -curve(bend, far) / curve(bend, near) - ratio

    if excess(_MOST_BEND) <= 0:
        return _MOST_BEND
    if excess(-_MOST_BEND) >= 0:
        return -_MOST_BEND
    return optimize.brentq(excess, -_MOST_BEND, _MOST_BEND)
