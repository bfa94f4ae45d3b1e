"""The error from the inputs that are shifted, measured along a path.

The half-widths follow the ABC interval of DiCiccio and Efron (1992), with the simulator run at its
ends in place of a formula. Its correction has a part known from the inputs, which places the runs,
and a part that only the runs reveal, which is applied afterwards along a curve through them.
docs/derivation.md derives each term, and gives the reason for each constant.
"""

import math
from dataclasses import replace

from simrisk.analysis.bias import Bias
from simrisk.analysis.gradient import Tangent
from simrisk.analysis.profile import Profile, exponential
from simrisk.analysis.response import Change
from simrisk.analysis.sources import ErrorPart
from simrisk.analysis.variance import Variance
from simrisk.designs.path import PathTarget
from simrisk.designs.space import Space
from simrisk.numerics import critical_value

# The first four are judgement. docs/derivation.md names the benchmark row that needs each.
# In standard errors, how far the correction may pull an end in. If it is wholly wrong, that side of
# a 95% interval misses 4.4% of the time.
_MOST_INWARD = 0.25
_MOST_CORRECTION = 2.0  # standard errors: as large as the z that it corrects, so the theory fails
_SHRINKAGE_ERRORS = 2  # a correction of this many of its own standard errors is halved
_MOST_LEAN = 1.0  # of a half-width over its mean, so that the upper one grows at most e - 1 times
_BIAS_TEST_SIZE = 0.05  # the usual convention
_NAME = "shifted inputs"
NO_PATH = "the budget is too small for so many outputs; raise it, or return fewer"


def path_error(
    target: PathTarget | None, profile: Profile | None, variance: Variance, bias: Bias, level: float
) -> ErrorPart:
    """Read both half-widths off the profile, or be cautious where it cannot be trusted."""
    if target is None:
        doubt = "it is at a peak or trough of its response" if bias.estimate else None
        return _cautious(variance, bias, 0.0, doubt, level)
    if profile is None:
        return _cautious(variance, bias, 0.0, NO_PATH, level)
    largest = max(abs(profile.fall.mean), abs(profile.rise.mean))
    if variance.lost_in_noise:
        return _cautious(variance, bias, largest, None, level)
    if (convexity := profile.convexity) is None:
        doubt = "it does not rise steadily with the inputs' error, or the path runs were too noisy"
        return _cautious(variance, bias, largest, doubt, level)
    correction = _correction(convexity, variance, bias)
    if abs(correction) > _MOST_CORRECTION:
        return _cautious(variance, bias, largest, "its curvature outweighs its slope", level)

    low = _ratio(convexity, profile.steps[0], target.ends[0] + min(correction, _MOST_INWARD))
    high = _ratio(convexity, profile.steps[1], target.ends[1] + max(correction, -_MOST_INWARD))
    below, low_error = _half_width(profile.fall, low, level)
    above, high_error = _half_width(profile.rise, high, level)
    return ErrorPart(_NAME, variance, (below, above), end_errors=(low_error, high_error))


def symmetric_error(variance: Variance, level: float) -> ErrorPart:
    """Return the published methods' error, symmetric about the mean (Morgan et al. 2016)."""
    margin = critical_value(level, variance.degrees_of_freedom) * math.sqrt(variance.total)
    return _symmetric(variance, margin, None, level)


def leaning_upwards(part: ErrorPart, noise: ErrorPart, mean: float) -> ErrorPart:
    """Give a positive mean's symmetric error the upper end that its logarithm would have.

    A curve has more points than paths. Without one, a wait's interval falls short at the top.
    """
    margin = noise.half_widths[1]
    below, above = (math.hypot(half, margin) for half in part.half_widths)
    if mean <= 0 or not math.isclose(above, below):
        return part
    stretch = exponential(min(above / mean, _MOST_LEAN), 1.0)
    upper = math.sqrt(max((stretch * above) ** 2 - margin**2, 0.0))
    return replace(
        part,
        half_widths=(part.half_widths[0], upper),
        square_errors=(part.square_errors[0], stretch * part.square_errors[1]),
    )


def with_days(part: ErrorPart, tangent: Tangent, space: Space) -> ErrorPart:
    """Add how far each day moves the estimate through the shifted inputs, to first order."""
    by_day: dict[str, float] = {}
    for block in space.blocks if len(tangent.gradient) else ():
        if block.influences is not None:
            moves = block.influences @ tangent.gradient[space.coordinates(block)]
            by_day |= zip(block.days, moves.tolist(), strict=True)
    return replace(part, by_day=by_day)


def _correction(convexity: float, variance: Variance, bias: Bias) -> float:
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


def _half_width(change: Change, ratio: float, level: float) -> tuple[float, float]:
    """Return a half-width that allows for the noise in measuring it, and its standard error."""
    # The squared change already holds one part of its own noise, on average.
    square = change.mean**2 + max(critical_value(level) ** 2 - 1, 0) * change.variance
    return abs(ratio) * math.sqrt(square), abs(ratio) * math.sqrt(change.variance)


def _cautious(
    variance: Variance, bias: Bias, seen: float, doubt: str | None, level: float
) -> ErrorPart:
    """Return a cautious symmetric error, at least as wide as the largest change ``seen``."""
    return _symmetric(variance, max(_cautious_margin(variance, bias, level), seen), doubt, level)


def _cautious_margin(variance: Variance, bias: Bias, level: float) -> float:
    """Return a half-width from the variance, taken one standard error high, and from the bias.

    Curvature in a single direction, the worst case, makes the error a chi-squared multiple of the
    bias, with twice its square as variance.
    """
    offset = abs(bias.estimate) if bias.p_value < _BIAS_TEST_SIZE else 0.0
    spread = variance.total + variance.standard_error + 2 * offset**2
    return critical_value(level, variance.degrees_of_freedom) * math.sqrt(spread) + offset


def _symmetric(variance: Variance, margin: float, doubt: str | None, level: float) -> ErrorPart:
    error = critical_value(level) ** 2 * variance.standard_error
    return ErrorPart(_NAME, variance, (margin, margin), square_errors=(error, error), doubt=doubt)
