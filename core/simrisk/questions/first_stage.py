"""The first stage of every study, which checks the simulator and finds out what it reads."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from simrisk.analysis.arrival_use import takes_arrivals
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.time_use import asked_by_time, replayed_values
from simrisk.designs.ccd import CCD
from simrisk.designs.runs import RunSpec
from simrisk.inputs.stand_ins import for_rates, settled, unsettled
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import LEAST_PATH_RUNS, Plan

Begin = Callable[[Plan, Outcomes], Stages[Evidence]]


class FirstStage:
    """The check, and the replications with which the method would begin.

    Days are replayed only to a simulator that takes the arrivals themselves. One that reads rates
    needs those shifted instead, and so the stage leaves room in the budget for either. Likewise, an
    input's periods of the day get coordinates only if the model asks for its values by time.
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

        def replays(name: str) -> bool:
            own = replayed_values(plan.inputs, name, outcomes)
            return bool(own) or takes_arrivals(name, plan.rota, outcomes, nominal)

        decided = {
            name: settled(fitted, replay=replays(name))
            for name, fitted in unsettled(plan.inputs).items()
        }
        if decided:
            plan = replace(plan, inputs={**plan.inputs, **decided}, replications=len(nominal))
        return self._with_periods(plan, outcomes, len(nominal))

    def _with_periods(self, plan: Plan, outcomes: Outcomes, made: int) -> Plan:
        """Count the error of the periods of values that were asked for by time, if that fits."""
        timed = asked_by_time(plan.inputs, outcomes)
        if not timed or plan.method != "auto" or isinstance(plan.bias, CCD):
            return plan
        inputs = {**plan.inputs, **{name: fit.with_time_error for name, fit in timed.items()}}
        wider = replace(plan, inputs=inputs, replications=made)
        needed = max(made, wider.pairs) + 2 * wider.pairs + LEAST_PATH_RUNS + len(self.check.extra)
        return wider if needed <= plan.budget else plan
