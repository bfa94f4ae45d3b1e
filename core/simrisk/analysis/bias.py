"""The bias that fitting the inputs causes (after Morgan, Nelson, Titman and Worthington 2017)."""

import math
from dataclasses import dataclass
from typing import Literal

from scipy import special

from simrisk.analysis.gradient import Tangent, paired_mean
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.variance import critical_value
from simrisk.designs.mirrored import MirroredDesign
from simrisk.inputs.base import Floats

Verdict = Literal["relevant", "negligible", "undecided"]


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
    """Where the bias's 95% interval lies against the threshold."""
    second_order: float
    """The part due to curvature, in simrisk's coordinates. The rest is the estimators' own bias."""


def default_threshold(input_variance: float) -> float:
    return math.sqrt(0.3 * input_variance)


def mirrored_bias(
    output: str,
    outcomes: Outcomes,
    design: MirroredDesign,
    tangent: Tangent,
    estimator_bias: Floats,
    *,
    threshold: float,
) -> Bias:
    """Half the mean second difference, plus the first-order term."""
    if not design.up:
        return Bias(0.0, 0.0, threshold, 1.0, "negligible", 0.0)
    twins = outcomes.column(design.nominal, output)
    ends = outcomes.column(design.up, output) + outcomes.column(design.down, output)
    curvature, variance = paired_mean((ends / 2 - twins) / design.steps**2, twins, tangent)

    estimate = curvature + float(tangent.gradient @ estimator_bias)
    variance += float(estimator_bias @ tangent.covariance @ estimator_bias)
    # A model without noise still has rounding error, which must not pass for evidence.
    variance += 1e-12 * float(tangent.gradient @ tangent.gradient)
    error, freedom = math.sqrt(variance), len(twins) - 1
    margin = critical_value(freedom) * error
    verdict: Verdict = "undecided"
    if abs(estimate) + margin <= threshold:
        verdict = "negligible"
    elif abs(estimate) - margin > threshold:
        verdict = "relevant"
    p_value = 2 * special.stdtr(freedom, -abs(estimate) / error) if error else estimate == 0
    return Bias(estimate, error, threshold, float(p_value), verdict, curvature)
