"""Choosing among scenarios in rounds, after each of which those that are out get no more runs."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from simrisk.analysis.choice import (
    Choice,
    Goal,
    JointErrors,
    Requirement,
    Shortfall,
    data_to_settle,
    limits_at,
)
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.points import curve_of, readable
from simrisk.methods.auto import auto
from simrisk.methods.plan import Evidence, Plan, Stages
from simrisk.methods.scenarios import Scenarios
from simrisk.numerics import LEVEL

_FIRST_ROUND = 100
_GROWTH = 3
_ENOUGH = 1000  # runs for one scenario, beyond which it gets only its equal part of the budget
_EARLY_RISK = 0.2  # of the whole, for a round that another follows and in which few runs speak
_SLIGHT_NOISE = 0.25  # of the input variance; unlimited runs would then take a tenth off the width
_LEADERS = 3  # with which every other scenario is compared


def choosing(
    plan: Plan,
    outcomes: Outcomes,
    scenarios: Scenarios,
    precise: Callable[[Evidence], bool],
) -> Stages[Evidence]:
    """Triple the runs of the scenarios that are still in, until the budget or the doubt is gone."""
    goal = plan.goal
    assert goal
    first = max(_FIRST_ROUND, 2 * plan.least_budget + len(plan.inputs))
    budget = first if plan.budget >= 2 * first else plan.budget
    left, standing = plan.budget * plan.scenarios, _Standing(goal, outcomes, scenarios)
    evidence: Evidence | None = None
    estimates: dict[str, Estimate] = {}
    while True:
        before = outcomes.spent if evidence else 0
        evidence = yield from auto(
            replace(plan, budget=budget),
            outcomes,
            evidence,
            lambda column: curve_of(scenarios.output_of(column)) in goal.outputs,
        )
        estimates |= evidence.estimates
        if outcomes.cut_short:
            return replace(evidence, estimates=estimates)
        left -= (outcomes.spent - before) * len(scenarios.active)
        early = standing.judged(evidence, _EARLY_RISK * (1 - LEVEL.get()))
        staying = early.staying()
        wanted = max(plan.budget, _ENOUGH) if early.is_open else plan.budget
        most = min(budget + left // max(len(staying), 1), wanted)
        settled = precise(evidence) if plan.precision else budget > first and early.wants_data
        if not staying or most < 2 * budget or settled:
            break
        scenarios.retire({*scenarios.active} - {*staying})
        standing, budget = early, most if most < 2 * _GROWTH * budget else _GROWTH * budget
    sizes = {name: fitted.sample_size for name, fitted in plan.inputs.items()}
    choice = standing.judged(evidence, 1 - LEVEL.get()).choice(sizes)
    return replace(evidence, estimates=estimates, choice=choice)


@dataclass(frozen=True)
class _Question:
    """An estimate whose margin would have to shrink to ``narrowing`` of itself."""

    estimate: Estimate
    narrowing: float
    rival: str | None = None


@dataclass
class _Standing:
    """What is known of each scenario. That of one which gets no more runs stays as it was."""

    goal: Goal
    outcomes: Outcomes
    scenarios: Scenarios
    meets: dict[str, bool | None] = field(default_factory=dict)
    beaten: set[str] = field(default_factory=set)
    merit: dict[str, float] = field(default_factory=dict)
    """The objective, with the sign that makes less better."""
    bounds: dict[tuple[str, str], tuple[float, float]] = field(default_factory=dict)
    seem_to_meet: set[str] = field(default_factory=set)
    questions: dict[str, _Question] = field(default_factory=dict)

    def judged(self, evidence: Evidence, risk: float) -> "_Standing":
        """Return the standing after a round. Each kind of statement has half the risk."""
        new = replace(
            self,
            meets=dict(self.meets),
            beaten=set(self.beaten),
            merit=dict(self.merit),
            bounds=dict(self.bounds),
            seem_to_meet=set(self.seem_to_meet),
            questions={},
        )
        returned = self.goal.objective in {*map(self.scenarios.output_of, self.outcomes.met)}
        objective = [
            e for c, e in evidence.estimates.items() if self._output(c) == self.goal.objective
        ]
        if self.goal.requirements and any(e.interval.low < e.interval.high for e in objective):
            risk /= 2
        new._check_requirements(evidence, risk)
        if self.goal.objective:
            new._compare(evidence, risk, self.goal.objective, returned)
        return new

    def _output(self, column: str) -> str | None:
        cases = self.scenarios
        return None if cases.is_difference(column) else curve_of(cases.output_of(column))

    def _errors(self, evidence: Evidence, columns: list[str]) -> JointErrors:
        nominal = [self.outcomes.column(evidence.nominal, column) for column in columns]
        return JointErrors([evidence.estimates[column] for column in columns], nominal)

    def _check_requirements(self, evidence: Evidence, risk: float) -> None:
        required = {each.output: each for each in self.goal.requirements}
        columns = [column for column in evidence.estimates if self._output(column) in required]
        multiple = self._errors(evidence, columns).two_sided(risk) if columns else 0.0
        for scenario in self.scenarios.active:
            own = [c for c in columns if self.scenarios.scenario_of(c) == scenario]
            unseen = required.keys() - set(map(self._output, own))
            verdicts: list[bool | None] = [None] * len(unseen)
            self.seem_to_meet.add(scenario)
            questions: list[_Question] = []
            for column in own:
                estimate, output = evidence.estimates[column], self.scenarios.output_of(column)
                ends = self.bounds[output, scenario] = limits_at(estimate, multiple)
                wanted, mean = required[curve_of(output)], estimate.tangent.mean
                verdicts.append(_meets(wanted, *ends))
                questions += _questions(wanted, estimate, ends)
                if not _meets(wanted, mean, mean):
                    self.seem_to_meet.discard(scenario)
            verdict = False if False in verdicts else None if None in verdicts else True
            self.meets[scenario] = verdict
            if verdict is None and questions:
                self.questions[scenario] = min(questions, key=lambda each: each.narrowing)

    def _compare(self, evidence: Evidence, risk: float, output: str, returned: bool) -> None:
        cases, sign = self.scenarios, -1 if self.goal.maximize else 1
        columns = {
            s: c for s in cases.active if (c := cases.column(output, s)) in evidence.estimates
        }
        if returned:
            self.merit |= {s: sign * evidence.estimates[c].tangent.mean for s, c in columns.items()}
        else:
            self.merit |= {s: sign * options[output] for s, options in cases.options.items()}
        sure = sorted((s for s in self.merit if self.meets[s]), key=self.merit.__getitem__)
        if not returned:
            self.beaten = {s for s in self.merit if sure and self.merit[s] > self.merit[sure[0]]}
        if not columns:
            return
        assert evidence.measure
        errors = self._errors(evidence, list(columns.values()))
        for number, scenario in enumerate(columns):
            if scenario in self.beaten or self.meets[scenario] is False:
                continue
            multiple = errors.against_the_rest(number, risk)
            for rival in [each for each in sure if each in columns][:_LEADERS]:
                if self.merit[rival] >= self.merit[scenario]:
                    break
                worse, better = (scenario, rival)[::sign]
                estimate = evidence.measure(cases.difference(output, worse, better))
                low, mean = limits_at(estimate, multiple)[0], estimate.tangent.mean
                if low > 0:
                    self.beaten.add(scenario)
                    break
                if low < mean:
                    question = _Question(estimate, max(mean, 0.0) / (mean - low), rival)
                    self.questions.setdefault(scenario, question)

    @property
    def possibly_best(self) -> list[str]:
        left = [s for s, meets in self.meets.items() if meets is not False and s not in self.beaten]
        left.sort(key=lambda s: (s not in self.seem_to_meet, self.merit.get(s, math.inf)))
        return left if self.goal.objective else []

    @property
    def is_open(self) -> bool:
        return len(self.possibly_best) > 1 or None in self.meets.values()

    @property
    def wants_data(self) -> bool:
        """Whether there are open questions, and more runs would hardly move any of them."""
        open_ = [each.estimate for each in self.questions.values()]
        quiet = (e.tangent.mean_variance <= _SLIGHT_NOISE * e.variance.total for e in open_)
        return bool(open_) and all(quiet)

    def staying(self) -> list[str]:
        best = self.possibly_best
        return [s for s in self.scenarios.active if s in best or self.meets[s] is None]

    def choice(self, sizes: Mapping[str, int]) -> Choice:
        bounds: dict[str, dict[str, tuple[float, float]]] = {}
        for (output, scenario), ends in self.bounds.items():
            bounds.setdefault(readable(output), {})[scenario] = ends
        meets, fails, undecided = (
            [s for s, verdict in self.meets.items() if verdict is wanted]
            for wanted in (True, False, None)
        )
        shortfalls = [
            Shortfall(s, each.rival, *data_to_settle(each.estimate, each.narrowing, sizes))
            for s, each in self.questions.items()
            if each.rival is None or s not in self.beaten
        ]
        return Choice(self.possibly_best, meets, fails, undecided, self.goal, bounds, shortfalls)


def _meets(wanted: Requirement, low: float, high: float) -> bool | None:
    above = -math.inf if wanted.above is None else wanted.above
    below = math.inf if wanted.below is None else wanted.below
    if above <= low and high <= below:
        return True
    return False if high < above or low > below else None


def _questions(
    wanted: Requirement, estimate: Estimate, ends: tuple[float, float]
) -> Iterator[_Question]:
    mean = estimate.tangent.mean
    for target in (wanted.below, wanted.above):
        if target is not None and ends[0] <= target <= ends[1] and ends[target > mean] != mean:
            yield _Question(estimate, (target - mean) / (ends[target > mean] - mean))
