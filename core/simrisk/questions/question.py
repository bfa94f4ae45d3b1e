"""A question: all the stages of a study, from its first runs to its evidence."""

from collections.abc import Mapping
from dataclasses import replace

from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.settling import WarmUp
from simrisk.designs.ccd import CCD
from simrisk.designs.check import CheckDesign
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
from simrisk.questions.warm_up import Settling

METHODS: Mapping[str, Method] = {
    "auto": auto,
    "taylor": taylor,
    "mean-variance": mean_variance,
    "bootstrap": bootstrap,
}


class Question:
    """What a study is asked. Whatever can be refused is refused here, before any run."""

    def __init__(self, plan: Plan, scenarios: Scenarios, *, gridded: bool = False) -> None:
        self._settling = Settling(plan) if plan.warm_up == "auto" else None
        _check_budget(plan, self._settling.most_runs if self._settling else 0)
        self.plan, self.scenarios, self.gridded = plan, scenarios, gridded
        self._begin(plan)
        self.check = self._settling.check if self._settling else self._first.check
        """That of the very first runs."""
        self.warm_up = WarmUp(plan.warm_up) if isinstance(plan.warm_up, float) else None

    def _begin(self, plan: Plan) -> None:
        self._composite = Composite(plan, plan.bias) if isinstance(plan.bias, CCD) else None
        share = plan.budget - (self._composite.runs if self._composite else 0)
        self._first = FirstStage(replace(plan, budget=share), _rounds)

    @property
    def analysed_check(self) -> CheckDesign:
        """The check among the runs that are analysed, which is the first unless others led in."""
        return self._first.check

    def stages(self, outcomes: Outcomes) -> Stages[Evidence]:
        if self._settling:
            self.warm_up = yield from self._settling.stages(outcomes)
            rota = replace(self.plan.rota, warm_up=self.warm_up.length)
            self._begin(replace(self.plan, rota=rota, budget=self.plan.budget - outcomes.spent))
            outcomes.clear()
        plan = yield from self._first.stages(outcomes)
        _check_budget(plan)
        evidence = yield from _rounds(plan, outcomes)
        if self._composite:
            evidence = yield from self._composite.with_biases(outcomes, evidence)
        return evidence


def _rounds(plan: Plan, outcomes: Outcomes) -> Stages[Evidence]:
    aim = Choosing if plan.goal else Precision if plan.precision else Aim
    return in_rounds(replicate if plan.is_plain else METHODS[plan.method], aim(plan, outcomes))


def _check_budget(plan: Plan, settling: int = 0) -> None:
    if plan.budget >= plan.least_budget + settling:
        return
    space, each = plan.space, plan.scenarios
    scenarios = f" in {each} scenarios" if each > 1 else ""
    remedy = f"Set budget to at least {plan.least_budget * each}"
    if settling:
        least = max(plan.least_budget + settling, 4 * plan.least_budget // 3 + 2) * each
        raise InputError(
            f'The budget is too small for warm_up = "auto"{scenarios}. Set budget to at least '
            f"{least}, or give the length of the warm-up."
        )
    if plan.is_plain:
        raise InputError(f"The budget is too small for an interval{scenarios}. {remedy}.")
    sizes = ", ".join(f"{name} {fitted.dimension}" for name, fitted in space.inputs.items())
    raise InputError(
        f"The budget is too small for {space.dimension} uncertain parameters ({sizes}){scenarios}. "
        f"{remedy}; about {max(20 * plan.fewest_pairs, 1000) * each} gives a sound answer. Fewer "
        "arrival intervals need fewer runs."
    )
