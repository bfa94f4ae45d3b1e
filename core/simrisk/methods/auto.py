"""The default method: nominal runs, then mirrored pairs, then the path."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from simrisk.analysis.bias import judge_bias, mirrored_curvature
from simrisk.analysis.columns import Column
from simrisk.analysis.estimate import Estimate, estimate_from
from simrisk.analysis.gradient import fit_tangent
from simrisk.analysis.mixing import mixing_excess
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.profile import measure_profile, path_target, refined_variance
from simrisk.analysis.replay import Replay, replayed_logs
from simrisk.analysis.response import Response
from simrisk.analysis.scores import Scores, scores_will_do
from simrisk.analysis.shifted import leaning_upwards, path_error, with_days
from simrisk.analysis.sources import replication_noise
from simrisk.analysis.variance import input_variance
from simrisk.designs.mirrored import MirroredDesign, mirrored_pairs
from simrisk.designs.path import PathDesign, PathTarget, path_runs
from simrisk.designs.runs import RunSpec
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import LEAST_PATH_RUNS, Plan

# Of what the mirrored pairs leave; the path has the rest. Judgement: the seeds of the pairs and of
# the path then fit among the nominal ones without overlap.
_NOMINAL_SHARE = 0.6


def auto(plan: Plan, outcomes: Outcomes, earlier: Evidence | None = None) -> Stages[Evidence]:
    """Split the budget 45%, 25% and 30%. The runs behind ``earlier`` evidence count towards it."""
    rest = plan.budget - 2 * plan.pairs
    count = max(min(round(_NOMINAL_SHARE * rest), rest - LEAST_PATH_RUNS), plan.pairs)
    first = plan.nominal(max(count, plan.replications, earlier.replications if earlier else 0))
    mirrored = mirrored_pairs(plan.space, first, plan.pairs, plan.seed)
    so_far = partial(_so_far, plan, first, mirrored)
    yield Stage({"nominal": first}, partial(so_far, first, ()))
    yield Stage({"mirrored": mirrored.runs}, partial(so_far, first, ()))

    gradients = _Gradients(plan, outcomes, first, outcomes.whole_pairs(mirrored))
    targets = [(column, t) for column in outcomes.columns if (t := gradients.target(column))]
    wanted = [target for column, target in targets if plan.matters(column)]
    others = [target for column, target in targets if not plan.matters(column)]
    left = plan.budget - outcomes.spent
    paths = path_runs(plan.space, wanted, others, first, left, earlier.paths if earlier else ())
    last = [run for path in paths for run in path.runs if not outcomes.made(run)]
    # Whatever the paths do not need goes to more replications.
    nominal = plan.nominal(len(first) + left - len(last))
    yield Stage({"path": last, "nominal": nominal}, partial(so_far, nominal, paths))

    evidence = _Analysis(gradients, nominal, paths, finished=True).evidence()
    return replace(evidence, paths=paths, replications=len(nominal))


def _so_far(
    plan: Plan,
    first: Sequence[RunSpec],
    mirrored: MirroredDesign,
    nominal: Sequence[RunSpec],
    paths: Sequence[PathDesign],
    outcomes: Outcomes,
) -> Evidence:
    """Analyse a round that has not ended, from whichever of its runs have been made."""
    pairs = outcomes.whole_pairs(mirrored, needed=not scores_will_do(outcomes, first, plan.space))
    gradients = _Gradients(plan, outcomes, first, pairs)
    return _Analysis(gradients, nominal, paths, finished=False).evidence()


class _Gradients:
    """Each column's response to the inputs, from some replications and the mirrored pairs."""

    def __init__(
        self, plan: Plan, outcomes: Outcomes, nominal: Sequence[RunSpec], mirrored: MirroredDesign
    ) -> None:
        self.plan, self.outcomes, self.mirrored = plan, outcomes, mirrored
        self.nominal = outcomes.succeeded(nominal, plan.fewest_pairs)
        self._scores = Scores(outcomes, self.nominal, plan.space)
        self._targets: dict[Column, PathTarget | None] = {}

    def response(self, column: Column) -> Response:
        tangent = fit_tangent(column, self.outcomes, self.nominal, self._scores, self.mirrored)
        return Response(column, self.outcomes, self._scores, tangent)

    def target(self, column: Column) -> PathTarget | None:
        """Return where a column's path belongs, or None if it responds to no input."""
        if column not in self._targets:
            tangent, space = self.response(column).tangent, self.plan.space
            variance = input_variance(tangent, space)
            self._targets[column] = path_target(tangent, variance, space, self.plan.level)
        return self._targets[column]


class _Analysis:
    """The analysis of a round, whose paths were placed by the ``first`` gradients."""

    def __init__(
        self,
        first: _Gradients,
        nominal: Sequence[RunSpec],
        paths: Sequence[PathDesign],
        *,
        finished: bool,
    ) -> None:
        plan, outcomes = self._plan, self._outcomes = first.plan, first.outcomes
        self._first, self._final = first, _Gradients(plan, outcomes, nominal, first.mirrored)
        self._paths, self._finished = outcomes.whole_paths(paths), finished
        self._logs = replayed_logs(plan.space, plan.rota, plan.seed, outcomes, self._final.nominal)
        self._estimator_bias = plan.space.estimator_bias()

    def evidence(self) -> Evidence:
        return Evidence.of(self._plan, self._outcomes, self._final.nominal, self.measure)

    def measure(self, column: Column, *, corrected: bool = True) -> Estimate:
        space, level, nominal = self._plan.space, self._plan.level, self._final.nominal
        response, target = self._final.response(column), self._first.target(column)
        control = response.scores.of(nominal) @ response.tangent.gradient
        logs = self._logs if corrected else [replace(x, counts_spells=False) for x in self._logs]
        replay = Replay.of(self._outcomes, nominal, column, control, logs)
        response = replace(response, tangent=replay.stratified(response.tangent))
        tangent, profile = response.tangent, measure_profile(response, self._paths, target)
        variance = refined_variance(input_variance(tangent, space), tangent, profile)
        curvature = mirrored_curvature(response, self._final.mirrored)
        if self._outcomes.figure(column):
            curvature = replace(curvature, mean=curvature.mean - self._mixing_excess(column))
        bias = judge_bias(curvature, self._estimator_bias, 0.0, level)
        shifted = with_days(path_error(target, profile, variance, bias, level), tangent, space)
        if profile is None and not self._finished:  # its path is still to come
            shifted = replace(shifted, doubt=None)
        values = self._outcomes.raw(nominal, column)
        if (column.is_point or not self._finished) and not (values < 0).any():
            shifted = leaning_upwards(shifted, replication_noise(tangent, level), tangent.mean)
        return estimate_from(
            values, tangent, shifted, replay, curvature, level, corrected=corrected
        )

    def _mixing_excess(self, column: Column) -> float:
        return sum(
            sign * mixing_excess(self._outcomes, side, self._paths, self._first.target(side))
            for side, sign in zip(column.sides, (1, -1), strict=False)
        )
