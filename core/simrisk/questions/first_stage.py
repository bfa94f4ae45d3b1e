"""The first stage of every study, which checks the simulator and finds out what it reads."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from simrisk.analysis.arrival_use import takes_arrivals
from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.runs import RunSpec
from simrisk.inputs.stand_ins import for_rates, settled, unsettled
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import Plan

Begin = Callable[[Plan, Outcomes], Stages[Evidence]]


class FirstStage:
    """The check, and the replications with which the method would begin.

    Days are replayed only to a simulator that takes the arrivals themselves. One that reads rates
    needs those shifted instead, and so the stage leaves room in the budget for either.
    """

    def __init__(self, plan: Plan, begin: Begin) -> None:
        self._plan, self._begin = plan, begin
        self._cautious = replace(plan, inputs=for_rates(plan.inputs))
        if plan.budget < self._cautious.least_budget:
            self._cautious = plan
        self.check = self._cautious.check

    def stages(self, outcomes: Outcomes) -> Stages[Plan]:
        """Yield the stage, and return the plan with each input as the simulator can take it."""
        nominal = self._opening(self._cautious, outcomes).runs["nominal"]
        if unsettled(self._plan.inputs) and (self._plan.precision or self._plan.goal):
            # Replay has fewer parameters and so a smaller first round, which must not be overspent.
            nominal = min(nominal, self._opening(self._plan, outcomes).runs["nominal"], key=len)

        def so_far(made: Outcomes) -> Evidence | None:
            return self._opening(self._settled(made, nominal), made).so_far(made)

        # The check rides with the replications, which spares a round trip for runs made by hand.
        yield Stage({"check": self.check.extra, "nominal": nominal}, so_far)
        return self._settled(outcomes, nominal)

    def _opening(self, plan: Plan, outcomes: Outcomes) -> Stage:
        return next(self._begin(plan, outcomes))

    def _settled(self, outcomes: Outcomes, nominal: Sequence[RunSpec]) -> Plan:
        plan = self._plan
        decided = {
            name: settled(fitted, replay=takes_arrivals(name, plan.rota, outcomes, nominal))
            for name, fitted in unsettled(plan.inputs).items()
        }
        if not decided:
            return plan
        return replace(plan, inputs={**plan.inputs, **decided}, replications=len(nominal))
