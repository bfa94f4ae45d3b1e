"""A question: all the stages of a study, from its first runs to its evidence."""

from collections.abc import Mapping
from dataclasses import replace

from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.ccd import CCD
from simrisk.designs.scenarios import Scenarios
from simrisk.errors import InputError
from simrisk.methods.auto import auto
from simrisk.methods.composite import Composite
from simrisk.methods.evidence import Evidence, Method, Stages
from simrisk.methods.plain import replicate
from simrisk.methods.plan import Plan
from simrisk.methods.published import bootstrap, mean_variance, taylor
from simrisk.questions.choose import Choosing
from simrisk.questions.first_stage import FirstStage
from simrisk.questions.precision import Precision
from simrisk.questions.rounds import Aim, in_rounds

METHODS: Mapping[str, Method] = {
    "auto": auto,
    "taylor": taylor,
    "mean-variance": mean_variance,
    "bootstrap": bootstrap,
}


class Question:
    """What a study is asked. Whatever can be refused is refused here, before any run."""

    def __init__(self, plan: Plan, scenarios: Scenarios, *, gridded: bool = False) -> None:
        _check_budget(plan)
        self.plan, self.scenarios, self.gridded = plan, scenarios, gridded
        self._composite = Composite(plan, plan.bias) if isinstance(plan.bias, CCD) else None
        share = plan.budget - (self._composite.runs if self._composite else 0)
        self._first = FirstStage(replace(plan, budget=share), _rounds)
        self.check = self._first.check

    def stages(self, outcomes: Outcomes) -> Stages[Evidence]:
        plan = yield from self._first.stages(outcomes)
        _check_budget(plan)
        evidence = yield from _rounds(plan, outcomes)
        if self._composite:
            evidence = yield from self._composite.with_biases(outcomes, evidence)
        return evidence


def _rounds(plan: Plan, outcomes: Outcomes) -> Stages[Evidence]:
    aim = Choosing if plan.goal else Precision if plan.precision else Aim
    return in_rounds(replicate if plan.is_plain else METHODS[plan.method], aim(plan, outcomes))


def _check_budget(plan: Plan) -> None:
    if plan.budget >= plan.least_budget:
        return
    space, each = plan.space, plan.scenarios
    scenarios = f" in {each} scenarios" if each > 1 else ""
    remedy = f"Set budget to at least {plan.least_budget * each}"
    if plan.is_plain:
        raise InputError(f"The budget is too small for an interval{scenarios}. {remedy}.")
    sizes = ", ".join(f"{name} {fitted.dimension}" for name, fitted in space.inputs.items())
    raise InputError(
        f"The budget is too small for {space.dimension} uncertain parameters ({sizes}){scenarios}. "
        f"{remedy}; about {max(20 * plan.fewest_pairs, 1000) * each} gives a sound answer. Fewer "
        "arrival intervals need fewer runs."
    )
