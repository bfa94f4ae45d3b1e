"""Plain replications, for a study with no fitted input."""

from collections.abc import Sequence
from functools import partial

from simrisk.analysis.columns import Column
from simrisk.analysis.estimate import Estimate, estimate_from
from simrisk.analysis.gradient import average
from simrisk.analysis.outcomes import FEWEST_DEFINED, Outcomes
from simrisk.analysis.replay import Replay
from simrisk.designs.runs import RunSpec
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import Plan


def replicate(plan: Plan, outcomes: Outcomes, earlier: Evidence | None = None) -> Stages[Evidence]:
    """Spend the budget on independent runs, and give each column Student's interval."""
    nominal = plan.nominal(plan.budget - len(plan.check.extra))
    yield Stage({"nominal": nominal}, partial(_evidence, plan, nominal))
    return _evidence(plan, nominal, outcomes)


def _evidence(plan: Plan, nominal: Sequence[RunSpec], outcomes: Outcomes) -> Evidence:
    made = outcomes.succeeded(nominal, FEWEST_DEFINED)

    def measure(column: Column, *, corrected: bool = True) -> Estimate:
        tangent = average(outcomes.values(made, column))
        replay = Replay.of(outcomes, made, column, 0.0, ())
        return estimate_from(outcomes.raw(made, column), tangent, None, replay, None, plan.level)

    return Evidence.of(plan, outcomes, made, measure)
