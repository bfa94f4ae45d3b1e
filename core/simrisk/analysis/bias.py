"""The bias that fitting the inputs causes (after Morgan, Nelson, Titman and Worthington 2017)."""

import math
from dataclasses import dataclass
from typing import Literal

from scipy import special

from simrisk.analysis.response import Response
from simrisk.analysis.surface import Curvature, SurfaceFit
from simrisk.designs.mirrored import MirroredDesign
from simrisk.numerics import Floats, critical_value

Verdict = Literal["relevant", "negligible", "undecided"]
_RELEVANT_SHARE = 0.3  # of the input variance, for the squared bias: the paper's choice of nu
# Of the input variance. A model without noise has rounding error, which must not pass for evidence.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Bias:
    """How far the estimate would lie above the truth, on average over repeated data collection."""

    estimate: float
    standard_error: float
    threshold: float
    """The size from which bias matters."""
    p_value: float
    """For a bias of zero. A tiny bias can be significant and still negligible."""
    verdict: Verdict
    """Where the bias's interval lies against the threshold."""
    second_order: float
    """The part due to curvature, in simrisk's coordinates. The rest is the estimators' own bias."""
    ccd: SurfaceFit | None = None


def default_threshold(input_variance: float) -> float:
    """Return the size from which a bias matters, when the user gives none."""
    return math.sqrt(_RELEVANT_SHARE * input_variance)


def mirrored_curvature(response: Response, design: MirroredDesign) -> Curvature:
    """Estimate half the Hessian's trace, as half the mean second difference of the pairs."""
    mean = variance = 0.0
    if design.up:
        weights = 0.5 / design.steps**2
        change = response.change(design.nominal, (design.up, weights), (design.down, weights))
        mean, variance = change.mean, change.variance
    tangent = response.tangent
    freedom = max(len(design.up) - 3, 1)  # less a mean and the slopes of two control variates
    return Curvature(mean, variance, freedom, tangent.gradient, tangent.covariance)


def judge_bias(
    curvature: Curvature, estimator_bias: Floats, threshold: float, level: float
) -> Bias:
    """Add the first-order term, which the papers leave out, and compare with the threshold."""
    gradient, freedom = curvature.gradient, curvature.degrees_of_freedom
    first_order, its_variance = _first_order_bias(gradient, curvature.covariance, estimator_bias)
    estimate, variance = curvature.mean + first_order, curvature.variance + its_variance
    error = math.sqrt(variance + _ROUNDING * float(gradient @ gradient))
    margin = critical_value(level, freedom) * error
    verdict: Verdict = "undecided"
    if abs(estimate) + margin <= threshold:
        verdict = "negligible"
    elif abs(estimate) - margin > threshold:
        verdict = "relevant"
    p_value = 2 * special.stdtr(freedom, -abs(estimate) / error) if error else estimate == 0
    return Bias(estimate, error, threshold, float(p_value), verdict, curvature.mean)


def _first_order_bias(
    gradient: Floats, noise: Floats, estimator_bias: Floats
) -> tuple[float, float]:
    """Return what the estimators' own bias does to the output, and that figure's variance."""
    return float(gradient @ estimator_bias), float(estimator_bias @ noise @ estimator_bias)
