"""Choosing among scenarios in rounds, after each of which those that are out get no more runs."""

from dataclasses import replace

from simrisk.analysis.outcomes import Outcomes
from simrisk.methods.evidence import Evidence
from simrisk.methods.plan import Plan
from simrisk.questions.precision import shortfalls
from simrisk.questions.rounds import Aim
from simrisk.questions.standing import Standing

# These are judgement, and are measured in docs/measurements/decisions.md.
_FIRST_ROUND = 100
_GROWTH = 3
_ENOUGH = 1000  # runs for one scenario, beyond which it gets only its equal part of the budget
_EARLY_RISK = 0.2  # of the whole, for a round that another follows and in which few runs speak


class Choosing(Aim):
    """Triples the runs of the scenarios that are still in, until budget or doubt is gone."""

    def __init__(self, plan: Plan, outcomes: Outcomes) -> None:
        super().__init__(plan, outcomes)
        assert plan.goal
        self._first = max(_FIRST_ROUND, 2 * plan.least_budget + len(plan.inputs))
        levels = outcomes.scenarios.demand_levels
        self._standing = self._steering = Standing(plan.goal, outcomes, plan.level, levels)
        if levels and not plan.defaults.steers_by_demand_level:
            self._steering = replace(self._standing, demand_levels={})
        self._left, self._spent = plan.budget * plan.scenarios, 0

    def first_budget(self) -> int:
        return self._first if self.plan.budget >= 2 * self._first else self.plan.budget

    def next_budget(self, evidence: Evidence) -> int | None:
        plan, outcomes, budget = self.plan, self.outcomes, evidence.plan.budget
        self._left -= (outcomes.spent - self._spent) * len(outcomes.active)
        self._spent = outcomes.spent
        risk = _EARLY_RISK * (1 - plan.level)
        early = self._steering.judged(evidence, risk)
        staying = early.staying()
        wanted = max(plan.budget, _ENOUGH) if early.is_open else plan.budget
        most = min(budget + self._left // max(len(outcomes.needed_for(staying)), 1), wanted)
        if plan.precision:
            settled = not any(shortfalls(plan, evidence))
        else:
            settled = budget > self._first and early.wants_data
        if not staying or most < 2 * budget or settled:
            return None
        alike = self._standing is self._steering
        self._standing = early if alike else self._standing.judged(evidence, risk)
        self._steering = early
        outcomes.keep(staying)
        return most if most < 2 * _GROWTH * budget else _GROWTH * budget

    def concluded(self, evidence: Evidence) -> Evidence:
        sizes = {name: fitted.sample_size for name, fitted in self.plan.inputs.items()}
        settings = evidence.fit.calibrations().values() if evidence.fit else ()
        sizes |= {each.source: each.sample_size for each in settings}
        standing = self._standing.judged(evidence, 1 - self.plan.level)
        return replace(evidence, choice=standing.choice(sizes))
