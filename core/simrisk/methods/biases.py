"""Each column's bias, judged against the size from which it matters."""

from collections.abc import Mapping

from simrisk.analysis.bias import Bias, default_threshold, judge_bias
from simrisk.analysis.columns import Column
from simrisk.methods.evidence import Evidence


def thresholds_of(evidence: Evidence) -> dict[Column, float]:
    """Return the user's threshold for each column, or else the default one."""
    thresholds = {}
    for column, estimate in evidence.estimates.items():
        given = evidence.plan.thresholds
        if isinstance(given, Mapping):
            given = given.get(column.output)
        thresholds[column] = given or default_threshold(estimate.variance.total)
    return thresholds


def biases_of(evidence: Evidence) -> Mapping[Column, Bias]:
    """Return the bias of each column for which the plan's bias method has measured one."""
    plan = evidence.plan
    if plan.bias != "mirrored":
        return evidence.biases
    estimator_bias, thresholds = plan.space.estimator_bias(), thresholds_of(evidence)
    return {
        column: judge_bias(estimate.curvature, estimator_bias, thresholds[column], plan.level)
        for column, estimate in evidence.estimates.items()
        if estimate.curvature
    }
