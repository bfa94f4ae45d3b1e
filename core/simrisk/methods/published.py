"""The published methods for input variance. Each takes one round, and is symmetric."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from simrisk.analysis.bias import mirrored_curvature
from simrisk.analysis.columns import Column
from simrisk.analysis.estimate import Estimate, estimate_from
from simrisk.analysis.gradient import Tangent, average, fit_tangent
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.replay import Replay, replayed_logs
from simrisk.analysis.resampling import bootstrap_variance, mean_variance_effects, moment_changes
from simrisk.analysis.response import Response
from simrisk.analysis.scores import Scores, scores_will_do
from simrisk.analysis.shifted import symmetric_error, with_days
from simrisk.analysis.variance import Variance, input_variance
from simrisk.designs.mirrored import MirroredDesign, mirrored_pairs
from simrisk.designs.resamples import ResampleDesign, resample_runs
from simrisk.designs.runs import RunSpec
from simrisk.inputs.stand_ins import resampling_doubts
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import Plan

_FEWEST_REPLICATIONS = 3
_VarianceOf = Callable[[Column], Variance]


def taylor(plan: Plan, outcomes: Outcomes, earlier: Evidence | None = None) -> Stages[Evidence]:
    """Use the delta method of Cheng and Holland (1997), with the gradient from the scores."""
    first = plan.nominal(plan.budget - 2 * _most_pairs(plan) - len(plan.check.runs))

    def early(so_far: Outcomes) -> Evidence | None:
        enough = scores_will_do(so_far, first, plan.space)
        return _taylor(plan, first, None, so_far) if enough else None

    yield Stage({"nominal": first}, early)

    mirrored, made = None, outcomes.succeeded(first, _FEWEST_REPLICATIONS)
    if plan.bias == "mirrored" or Scores(outcomes, made, plan.space).unscored:
        mirrored = mirrored_pairs(plan.space, first, plan.pairs, plan.seed)
        yield Stage({"mirrored": mirrored.runs}, partial(_taylor, plan, first, mirrored))
        mirrored = outcomes.whole_pairs(mirrored)
    nominal = plan.nominal(len(first) + plan.budget - outcomes.spent)
    yield Stage({"nominal": nominal}, partial(_taylor, plan, nominal, mirrored))
    return _taylor(plan, nominal, mirrored, outcomes)


def _taylor(
    plan: Plan, nominal: Sequence[RunSpec], mirrored: MirroredDesign | None, outcomes: Outcomes
) -> Evidence:
    mirrored = mirrored and outcomes.whole_pairs(mirrored)
    made = outcomes.succeeded(nominal, plan.fewest_pairs)
    scores = Scores(outcomes, made, plan.space)

    def measure(column: Column) -> tuple[Tangent, Variance]:
        pairs = mirrored if scores.unscored else None
        tangent = fit_tangent(column, outcomes, made, scores, pairs)
        return tangent, input_variance(tangent, plan.space)

    evidence = _evidence(plan, outcomes, made, mirrored, measure)
    if not scores.unscored:
        return evidence
    warning = (
        f"The taylor method has no scores for {', '.join(scores.unscored)}, because the model "
        "reads parameters or seldom draws, so the gradient comes from mirrored pairs too."
    )
    return replace(evidence, warnings=[warning])


def mean_variance(
    plan: Plan, outcomes: Outcomes, earlier: Evidence | None = None
) -> Stages[Evidence]:
    """Regress the output on the resampled inputs' means and variances."""

    def variances(outcomes: Outcomes, design: ResampleDesign) -> _VarianceOf:
        space = plan.space
        changes = moment_changes(design, space) * space.mask(outcomes.used(plan.inputs))
        return lambda column: input_variance(
            mean_variance_effects(column, outcomes, design, changes), space
        )

    # Many resamples spread the regressors best; a few runs on each spare refits.
    return _resample(
        plan, outcomes, lambda runs: min(max(runs // (20 * plan.fewest_pairs), 1), 4), variances
    )


def bootstrap(plan: Plan, outcomes: Outcomes, earlier: Evidence | None = None) -> Stages[Evidence]:
    """Analyse the variance over resamples, one way. This cannot tell the inputs apart."""

    def variances(outcomes: Outcomes, design: ResampleDesign) -> _VarianceOf:
        # Not knowing which input matters, allow for the one whose variance is least well known.
        used = [plan.space.errors[name] for name in outcomes.used(plan.space.inputs)]
        freedom = min((error.degrees_of_freedom for error in used), default=math.inf)
        return lambda column: bootstrap_variance(column, outcomes, design, freedom)

    evidence = yield from _resample(
        plan, outcomes, lambda runs: max(round(math.sqrt(runs) / 4), 2), variances
    )
    used = outcomes.used(plan.inputs)
    doubts = [text for name in used for text in resampling_doubts(name, plan.inputs[name])]
    return replace(evidence, warnings=doubts)


def _most_pairs(plan: Plan) -> int:
    """Bound the number of pairs, to which `mirrored_pairs` may add so as to span the space."""
    return plan.pairs + plan.fewest_pairs // 2


def _resample(
    plan: Plan,
    outcomes: Outcomes,
    replications: Callable[[int], int],
    variances: Callable[[Outcomes, ResampleDesign], _VarianceOf],
) -> Stages[Evidence]:
    """Spend a fifth of the budget on the estimate, some on any pairs, and the rest on resamples."""
    nominal = plan.nominal(max(plan.budget // 5, plan.pairs, plan.fewest_pairs))
    yield Stage({"nominal": nominal})

    mirrored = None
    if plan.bias == "mirrored":
        mirrored = mirrored_pairs(plan.space, nominal, plan.pairs, plan.seed)
        yield Stage({"mirrored": mirrored.runs})
        mirrored = outcomes.whole_pairs(mirrored)
    left = plan.budget - outcomes.spent
    design = resample_runs(plan.nominal(len(nominal) + left)[len(nominal) :], replications(left))

    def analysis(outcomes: Outcomes) -> Evidence:
        made = outcomes.succeeded(nominal, _FEWEST_REPLICATIONS)
        variance_of = variances(outcomes, outcomes.whole_groups(design, plan.fewest_pairs))

        def measure(column: Column) -> tuple[Tangent, Variance]:
            return average(outcomes.values(made, column)), variance_of(column)

        return _evidence(plan, outcomes, made, mirrored, measure)

    yield Stage({"resample": design.runs}, analysis)
    return analysis(outcomes)


def _evidence(
    plan: Plan,
    outcomes: Outcomes,
    nominal: Sequence[RunSpec],
    mirrored: MirroredDesign | None,
    first_order: Callable[[Column], tuple[Tangent, Variance]],
) -> Evidence:
    scores = Scores(outcomes, nominal, plan.space)
    logs = replayed_logs(plan.space, plan.rota, plan.seed, outcomes, nominal)

    def measure(column: Column, *, corrected: bool = True) -> Estimate:
        tangent, variance = first_order(column)
        control = scores.of(nominal) @ tangent.gradient if len(tangent.gradient) else 0.0
        replay = Replay.of(outcomes, nominal, column, control, logs)
        tangent, curvature = replay.stratified(tangent), None
        if mirrored:
            best = fit_tangent(column, outcomes, nominal, scores, mirrored)
            curvature = mirrored_curvature(Response(column, outcomes, scores, best), mirrored)
        shifted = with_days(symmetric_error(variance, plan.level), tangent, plan.space)
        values = outcomes.raw(nominal, column)
        return estimate_from(values, tangent, shifted, replay, curvature, plan.level)

    return Evidence.of(plan, outcomes, nominal, measure)
