"""The default method: nominal runs, then mirrored pairs, then the path."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from simrisk.analysis.bias import judge_bias, mirrored_curvature
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.gradient import fit_tangent
from simrisk.analysis.interval import leaning_upwards, path_interval
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.profile import measure_profile, path_target, refined_variance
from simrisk.analysis.replay import Replay, replay_sets
from simrisk.analysis.response import Response
from simrisk.analysis.scores import Scores
from simrisk.analysis.variance import input_variance
from simrisk.designs.mirrored import mirrored_pairs
from simrisk.designs.path import PathTarget, path_runs
from simrisk.designs.points import is_point
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.methods.plan import LEAST_PATH_RUNS, Evidence, Plan, Stages

_NOMINAL_SHARE = 0.6  # of what the mirrored pairs leave; the path has the rest
_FEWEST_PROVISIONAL = 40


def auto(
    plan: Plan,
    outcomes: Outcomes,
    earlier: Evidence | None = None,
    matters: Callable[[str], bool] = lambda output: not is_point(output),
) -> Stages[Evidence]:
    """Split the budget 45%, 25% and 30%. The runs behind ``earlier`` evidence count towards it.

    If there are outputs that ``matters`` picks, the paths are laid for those first.
    """
    space, rest = plan.space, plan.budget - 2 * plan.pairs
    count = max(min(round(_NOMINAL_SHARE * rest), rest - LEAST_PATH_RUNS), plan.pairs)
    nominal = plan.nominal(max(count, plan.replications, earlier.replications if earlier else 0))
    yield {"nominal": nominal}

    mirrored = mirrored_pairs(space, nominal, plan.pairs, plan.seed)
    yield {"mirrored": mirrored.runs}
    mirrored = outcomes.whole_pairs(mirrored, needed=not _scores_will_do(outcomes, nominal, space))

    def responses(runs: Sequence[RunSpec]) -> Callable[[str], Response]:
        runs = outcomes.succeeded(runs, plan.fewest_pairs)
        scores = Scores(outcomes, runs, space)
        return lambda name: Response(
            name, outcomes, scores, fit_tangent(name, outcomes, runs, scores, mirrored)
        )

    def target_of(name: str) -> PathTarget | None:
        tangent = first(name).tangent
        return path_target(tangent, input_variance(tangent, space), space)

    first = responses(nominal)
    targets = {name: target_of(name) for name in outcomes.names}
    left = plan.budget - outcomes.spent
    wanted = [target for name, target in targets.items() if target and matters(name)]
    others = [target for name, target in targets.items() if target and not matters(name)]
    paths = path_runs(space, wanted, others, nominal, left, earlier.paths if earlier else ())
    last = [run for path in paths for run in path.runs if not outcomes.made(run)]
    # Whatever the paths do not need goes to more replications.
    nominal = plan.nominal(len(nominal) + left - len(last))
    yield {"path": last, "nominal": nominal}

    whole, estimator_bias = outcomes.whole_paths(paths), space.estimator_bias()
    made, final = outcomes.succeeded(nominal, 0), responses(nominal)
    sets = replay_sets(plan.inputs, space, outcomes, made)

    def measure(name: str) -> Estimate:
        response, target = final(name), targets[name] if name in targets else target_of(name)
        control = response.scores.of(made) @ response.tangent.gradient
        replay = Replay.of(outcomes, made, name, control, sets)
        response = replace(response, tangent=replay.stratified(response.tangent))
        tangent, profile = response.tangent, measure_profile(response, whole, target)
        variance = refined_variance(input_variance(tangent, space), tangent, profile)
        curvature = mirrored_curvature(response, mirrored)
        bias = judge_bias(curvature, estimator_bias, 0.0)
        interval = path_interval(tangent, target, profile, variance, bias)
        if outcomes.cut_short and profile is None:
            interval = replace(interval, doubt=None)
        if (is_point(name) or outcomes.cut_short) and not (outcomes.raw(made, name) < 0).any():
            interval = leaning_upwards(interval, tangent.mean)
        estimate = Estimate(tangent, variance, interval, curvature)
        return estimate.completed(outcomes.raw(made, name), replay, space)

    estimates = {name: measure(name) for name in outcomes.names}
    return Evidence(made, estimates, paths, len(nominal), measure=measure)


def _scores_will_do(outcomes: Outcomes, nominal: Sequence[RunSpec], space: Space) -> bool:
    """Tell whether a provisional answer can take its gradient from the replications alone."""
    if not outcomes.cut_short:
        return False
    made = outcomes.succeeded(nominal, 0)
    enough = len(made) >= _FEWEST_PROVISIONAL + 2 * space.dimension
    return enough and not Scores(outcomes, made, space).unscored
