"""The published methods for input variance. Each gives a symmetric interval."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simrisk.analysis.bias import mirrored_curvature
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.gradient import Tangent, fit_tangent, regress
from simrisk.analysis.interval import symmetric_interval
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.replay import Replay, replay_sets
from simrisk.analysis.resampling import bootstrap_variance, mean_variance_effects, moment_changes
from simrisk.analysis.response import Response
from simrisk.analysis.scores import Scores
from simrisk.analysis.variance import InputVariance, input_variance
from simrisk.caveats import Caveat
from simrisk.designs.mirrored import MirroredDesign, mirrored_pairs
from simrisk.designs.resamples import ResampleDesign, resample_runs
from simrisk.designs.runs import RunSpec
from simrisk.methods.plan import Evidence, Plan, Stages


def taylor(plan: Plan, outcomes: Outcomes) -> Stages[Evidence]:
    """Use the delta method of Cheng and Holland (1997), with the gradient from the scores."""
    space = plan.space
    nominal = plan.nominal(plan.budget - 2 * _most_pairs(plan) - len(plan.check.runs))
    yield {"nominal": nominal}

    mirrored = None
    if plan.bias == "mirrored" or Scores(outcomes, outcomes.succeeded(nominal, 3), space).unscored:
        mirrored = mirrored_pairs(space, nominal, plan.pairs, plan.seed)
        yield {"mirrored": mirrored.runs}
        mirrored = outcomes.whole_pairs(mirrored)
    nominal = plan.nominal(len(nominal) + plan.budget - outcomes.spent)
    yield {"nominal": nominal}
    nominal = outcomes.succeeded(nominal, plan.fewest_pairs)

    scores = Scores(outcomes, nominal, space)

    def measure(output: str) -> tuple[Tangent, InputVariance]:
        pairs = mirrored if scores.unscored else None
        tangent = fit_tangent(output, outcomes, nominal, scores, pairs)
        return tangent, input_variance(tangent, space)

    evidence = _evidence(plan, outcomes, nominal, mirrored, measure)
    if scores.unscored:
        evidence.warnings.append(
            f"The taylor method has no scores for {', '.join(scores.unscored)}, because the model "
            "reads parameters or seldom draws, so the gradient comes from mirrored pairs too."
        )
    return evidence


def mean_variance(plan: Plan, outcomes: Outcomes) -> Stages[Evidence]:
    """Regress the output on the resampled inputs' means and variances."""
    # Many resamples spread the regressors best; a few runs on each spare refits.
    nominal, mirrored, design = yield from _resample(
        plan, outcomes, lambda runs: min(max(runs // (20 * plan.fewest_pairs), 1), 4)
    )
    space = plan.space
    changes = moment_changes(design, space) * space.mask(outcomes.used(plan.inputs))

    def measure(output: str) -> tuple[Tangent, InputVariance]:
        effects = mean_variance_effects(output, outcomes, design, changes)
        return _average(output, outcomes, nominal), input_variance(effects, space)

    return _evidence(plan, outcomes, nominal, mirrored, measure)


def bootstrap(plan: Plan, outcomes: Outcomes) -> Stages[Evidence]:
    """Analyse the variance over resamples, one way. This cannot tell the inputs apart."""
    nominal, mirrored, design = yield from _resample(
        plan, outcomes, lambda runs: max(round(math.sqrt(runs) / 4), 2)
    )
    # Not knowing which input matters, allow for the one whose variance is least well known.
    used = [plan.inputs[name].error for name in outcomes.used(plan.space.inputs)]
    freedom = min((error.degrees_of_freedom for error in used), default=math.inf)

    def measure(output: str) -> tuple[Tangent, InputVariance]:
        variance = bootstrap_variance(output, outcomes, design, freedom)
        return _average(output, outcomes, nominal), variance

    evidence = _evidence(plan, outcomes, nominal, mirrored, measure)
    for name in outcomes.used(plan.inputs):
        fitted = plan.inputs[name]
        if fitted.kind == "distribution" and fitted.joint_with:
            evidence.warnings.append(
                Caveat(
                    f'The bootstrap method resamples "{name}" apart from the inputs that it is '
                    'joint with, so the interval is too narrow. Use method = "auto".'
                )
            )
        elif fitted.kind == "distribution" and fitted.by_day and fitted.by_day.days_differ:
            evidence.warnings.append(
                Caveat(
                    f'The values of "{name}" differ from day to day, but the bootstrap method '
                    'resamples them one by one, so the interval is too narrow. Use method = "auto".'
                )
            )
    return evidence


def _most_pairs(plan: Plan) -> int:
    """Bound the number of pairs, to which `mirrored_pairs` may add so as to span the space."""
    return plan.pairs + plan.fewest_pairs // 2


def _resample(
    plan: Plan, outcomes: Outcomes, replications: Callable[[int], int]
) -> Stages[tuple[Sequence[RunSpec], MirroredDesign | None, ResampleDesign]]:
    """Spend a fifth of the budget on the estimate, some on any pairs, and the rest on resamples."""
    nominal = plan.nominal(max(plan.budget // 5, plan.pairs, plan.fewest_pairs))
    yield {"nominal": nominal}

    mirrored = None
    if plan.bias == "mirrored":
        mirrored = mirrored_pairs(plan.space, nominal, plan.pairs, plan.seed)
        yield {"mirrored": mirrored.runs}
        mirrored = outcomes.whole_pairs(mirrored)
    left = plan.budget - outcomes.spent
    design = resample_runs(plan.nominal(len(nominal) + left)[len(nominal) :], replications(left))
    yield {"resample": design.runs}
    return (
        outcomes.succeeded(nominal, 3),
        mirrored,
        outcomes.whole_groups(design, plan.fewest_pairs),
    )


def _average(output: str, outcomes: Outcomes, nominal: Sequence[RunSpec]) -> Tangent:
    return regress(outcomes.column(nominal, output), np.empty((len(nominal), 0)))


def _evidence(
    plan: Plan,
    outcomes: Outcomes,
    nominal: Sequence[RunSpec],
    mirrored: MirroredDesign | None,
    measure: Callable[[str], tuple[Tangent, InputVariance]],
) -> Evidence:
    scores = Scores(outcomes, nominal, plan.space)
    estimates, sets = {}, replay_sets(plan.inputs, plan.space, outcomes, nominal)
    for output in outcomes.names:
        tangent, variance = measure(output)
        control = scores.of(nominal) @ tangent.gradient if len(tangent.gradient) else 0.0
        replay = Replay.of(outcomes, nominal, output, control, sets)
        tangent, curvature = replay.stratified(tangent), None
        if mirrored:
            best = fit_tangent(output, outcomes, nominal, scores, mirrored)
            curvature = mirrored_curvature(Response(output, outcomes, scores, best), mirrored)
        interval = symmetric_interval(tangent, variance)
        estimate = Estimate(tangent, variance, interval, curvature)
        estimates[output] = estimate.completed(outcomes.raw(nominal, output), replay, plan.space)
    return Evidence(nominal, estimates)
