"""A question: all the stages of a study, from its first runs to its evidence."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from simrisk.analysis.coming_days import ComingDays
from simrisk.analysis.logged import Observed
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.settling import WarmUp
from simrisk.designs.ccd import CCD
from simrisk.designs.check import CheckDesign
from simrisk.designs.days import Rota
from simrisk.designs.scenarios import Scenarios
from simrisk.designs.settings import Settings
from simrisk.errors import InputError
from simrisk.methods.auto import auto
from simrisk.methods.composite import Composite
from simrisk.methods.evidence import Evidence, Method, Stages, amended
from simrisk.methods.plain import replicate
from simrisk.methods.plan import Plan
from simrisk.methods.published import bootstrap, mean_variance, taylor
from simrisk.questions.ahead import LookingAhead
from simrisk.questions.calibrate import Calibrating
from simrisk.questions.choose import Choosing
from simrisk.questions.factor_ranges import Ranging, least_runs
from simrisk.questions.first_stage import FirstStage
from simrisk.questions.precision import Precision
from simrisk.questions.rounds import Aim, in_rounds
from simrisk.questions.validate import Validating
from simrisk.questions.warm_up import Settling

METHODS: Mapping[str, Method] = {
    "auto": auto,
    "taylor": taylor,
    "mean-variance": mean_variance,
    "bootstrap": bootstrap,
}


class Question:
    """What a study is asked. Whatever can be refused is refused here, before any run."""

    def __init__(
        self,
        plan: Plan,
        scenarios: Scenarios,
        *,
        gridded: bool = False,
        observed: Observed | None = None,
        settings: Settings | None = None,
        coming: ComingDays | None = None,
        notices: Sequence[str] = (),
    ) -> None:
        self.plan, self.scenarios, self.gridded = plan, scenarios, gridded
        self.observed, self.settings, self.notices = observed or {}, settings, notices
        self.coming = coming
        self._settling = Settling(plan) if plan.warm_up == "auto" else None
        self._reset()
        settling = self._settling.most_runs if self._settling else 0
        calibrating = self._calibrating.least_runs if self._calibrating else 0
        self._least = plan.least_budget + least_runs(scenarios)
        _check_budget(plan, settling, calibrating, least_runs(scenarios))
        self._spare = (plan.budget - self._least - settling) * plan.scenarios
        self._begin(plan)
        search = self._calibrating and self._calibrating.search
        self.check = (search or self._settling or self._first).check
        """That of the very first runs."""
        self.opening = search.opening if search else scenarios
        """The scenarios in which those are made."""
        self.warm_up = WarmUp(plan.warm_up) if isinstance(plan.warm_up, float) else None

    def _reset(self) -> None:
        plan, rota = self.plan, self.plan.rota
        if self._settling:
            rota = replace(rota, warm_up=self._settling.provisional)
        self._calibrating = self.settings and Calibrating(plan, self.settings, self.observed, rota)
        self.validating = Validating(self.observed) if self.observed else None

    def _begin(self, plan: Plan) -> None:
        self._composite = Composite(plan, plan.bias) if isinstance(plan.bias, CCD) else None
        share = plan.budget - (self._composite.runs if self._composite else 0)
        self._ranging: Ranging | None = None
        self.looking_ahead: LookingAhead | None = None
        if least_runs(self.scenarios):
            self._ranging = Ranging(self.scenarios, share, share - plan.least_budget)
            share -= self._ranging.runs
        if self.coming:
            self.looking_ahead = LookingAhead(self.coming, plan, share - plan.least_budget)
            share -= self.looking_ahead.runs
        self._first = FirstStage(replace(plan, budget=share), self._rounds)

    @property
    def analysed_check(self) -> CheckDesign:
        """The check among the runs that are analysed, which is the first unless others led in."""
        return self._first.check

    def stages(self, outcomes: Outcomes) -> Stages[Evidence]:
        self._reset()
        if self._calibrating:
            self._begin((yield from self._calibrated(self._calibrating, outcomes)))
        elif self._settling:
            rota, spent = yield from self._settled(self._settling, outcomes)
            self._begin(replace(self.plan, rota=rota, budget=self.plan.budget - spent))
        else:
            self._begin(self.plan)
        plan = yield from self._first.stages(outcomes)
        _check_budget(plan)
        if self._calibrating:
            self._calibrating.correct(plan, outcomes)
        for further in filter(None, [self._ranging, self.looking_ahead]):
            yield from further.stages(plan, outcomes)
        evidence = yield from self._rounds(plan, outcomes)
        if self._composite:
            evidence = yield from self._composite.with_biases(outcomes, evidence)
        if self.validating and not self._calibrating:
            yield from self.validating.stages(evidence, outcomes)
        return evidence

    def _settled(self, settling: Settling, outcomes: Outcomes) -> Stages[tuple[Rota, int]]:
        """Find the lead-in, and return the rota that has it with the runs that this took."""
        self.warm_up = yield from settling.stages(outcomes)
        spent = outcomes.spent
        outcomes.clear()
        return replace(self.plan.rota, warm_up=self.warm_up.length), spent

    def _calibrated(self, calibrating: Calibrating, outcomes: Outcomes) -> Stages[Plan]:
        """Find the settings, and return the plan of the runs that are left.

        The lead-in depends on the settings, and they on it. So they are sought after a provisional
        one, and again if the system then turns out to need another.
        """
        plan, search = self.plan, calibrating.search
        point = yield from calibrating.searched(self._spare)
        outcomes.scenarios = calibrating.settings.at(point)
        if self._settling:
            rota, spent = yield from self._settled(self._settling, outcomes)
            calibrating.spare += (self._settling.most_runs - spent) * plan.scenarios
            is_longer, search.rota = (rota.warm_up or 0) > self._settling.provisional, rota
            if is_longer:
                point = yield from calibrating.searched(calibrating.spare, point)
                outcomes.scenarios = calibrating.settings.at(point)
        yield from calibrating.measured(point)
        budget = self._least + max(calibrating.spare, 0) // plan.scenarios
        return replace(plan, rota=search.rota, budget=budget)

    def _rounds(self, plan: Plan, outcomes: Outcomes) -> Stages[Evidence]:
        aim = Choosing if plan.goal else Precision if plan.precision else Aim
        method: Method = replicate if plan.is_plain else METHODS[plan.method]
        method = amended(method, self._calibrating.carried) if self._calibrating else method
        method = amended(method, self._ranging.added) if self._ranging else method
        own = aim(plan, outcomes)
        if plan.goal and self.looking_ahead:
            own.view = partial(self.looking_ahead.view, outcomes=outcomes)
        return in_rounds(method, own)


def _check_budget(plan: Plan, settling: int = 0, calibrating: int = 0, ranges: int = 0) -> None:
    least = plan.least_budget + math.ceil(calibrating / plan.scenarios) + ranges
    if plan.budget >= least + settling:
        return
    space, each = plan.space, plan.scenarios
    scenarios = f" in {each} scenarios" if each > 1 else ""
    remedy = f"Set budget to at least {least * each}"
    least = max(least + settling, 4 * least // 3 + 2 if settling else 0) * each
    if calibrating:
        raise InputError(
            f"The budget is too small for calibrate{scenarios}. Set budget to at least {least}; "
            f"about {max(4 * least, 1000):,} gives a sound answer."
        )
    if settling:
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
