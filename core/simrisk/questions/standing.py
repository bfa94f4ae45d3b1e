"""What the runs so far allow to be said of each scenario, against a goal."""

import math
from collections.abc import Iterator, Mapping, Sequence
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
from simrisk.analysis.columns import Column
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.outcomes import Outcomes
from simrisk.methods.evidence import Evidence

# Both are judgement, and are measured in docs/measurements/decisions.md.
_SLIGHT_NOISE = 0.25  # of the input variance; unlimited runs would then take a tenth off the width
_LEADERS = 3  # with which every other scenario is compared


@dataclass(frozen=True)
class _Doubt:
    """An estimate whose margin would have to shrink to ``narrowing`` of itself."""

    estimate: Estimate
    narrowing: float
    rival: str | None = None


@dataclass
class Standing:
    """What is known of each scenario. That of one which gets no more runs stays as it was."""

    goal: Goal
    outcomes: Outcomes
    level: float
    demand_levels: Mapping[str, Sequence[str]]
    """If there are several, the scenarios that compete at each."""
    meets: dict[str, bool | None] = field(default_factory=dict)
    beaten: set[str] = field(default_factory=set)
    merit: dict[str, float] = field(default_factory=dict)
    """The objective, with the sign that makes less better."""
    bounds: dict[Column, tuple[float, float]] = field(default_factory=dict)
    seem_to_meet: set[str] = field(default_factory=set)
    questions: dict[str, _Doubt] = field(default_factory=dict)

    def judged(self, evidence: Evidence, risk: float) -> "Standing":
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
        returned = any(column.output == self.goal.objective for column in self.outcomes.met)
        objective = [
            estimate.interval
            for column, estimate in evidence.estimates.items()
            if column.output == self.goal.objective and not column.is_difference
        ]
        if self.goal.requirements and any(each.low < each.high for each in objective):
            risk /= 2
        new._check_requirements(evidence, risk)
        if self.goal.objective:
            # Each level has a best that could be lost, so they share the risk of that.
            for rivals in self._contests:
                new._compare(evidence, risk / len(self._contests), rivals, returned)
        return new

    @property
    def _contests(self) -> list[Sequence[str]]:
        return list(self.demand_levels.values()) or [self.outcomes.scenarios.candidates]

    def _errors(self, evidence: Evidence, columns: list[Column]) -> JointErrors:
        nominal = [self.outcomes.values(evidence.nominal, column) for column in columns]
        return JointErrors([evidence.estimates[column] for column in columns], nominal)

    def _check_requirements(self, evidence: Evidence, risk: float) -> None:
        required = {each.output: each for each in self.goal.requirements}
        columns = [c for c in evidence.estimates if c.output in required and not c.is_difference]
        columns = [column for column in columns if column.scenario in self.outcomes.candidates]
        multiple = self._errors(evidence, columns).two_sided(risk) if columns else 0.0
        for scenario in self.outcomes.candidates:
            own = [column for column in columns if column.scenario == scenario]
            unseen = required.keys() - {column.output for column in own}
            verdicts: list[bool | None] = [None] * len(unseen)
            self.seem_to_meet.add(scenario)
            questions: list[_Doubt] = []
            for column in own:
                estimate = evidence.estimates[column]
                ends = self.bounds[column] = limits_at(estimate, multiple, self.level)
                wanted, mean = required[column.output], estimate.tangent.mean
                verdicts.append(_meets(wanted, *ends))
                questions += _questions(wanted, estimate, ends)
                if not _meets(wanted, mean, mean):
                    self.seem_to_meet.discard(scenario)
            verdict = False if False in verdicts else None if None in verdicts else True
            self.meets[scenario] = verdict
            if verdict is None and questions:
                self.questions[scenario] = min(questions, key=lambda each: each.narrowing)

    def _compare(
        self, evidence: Evidence, risk: float, rivals: Sequence[str], returned: bool
    ) -> None:
        output, sign = self.goal.objective, -1 if self.goal.maximize else 1
        assert output
        wanted = [s for s in self.outcomes.candidates if s in rivals]
        columns = {s: c for s in wanted if (c := Column(output, scenario=s)) in evidence.estimates}
        if returned:
            self.merit |= {s: sign * evidence.estimates[c].tangent.mean for s, c in columns.items()}
        else:
            self.merit |= {s: sign * self.outcomes.scenarios.options[s][output] for s in rivals}
        sure = [s for s in self.merit if s in rivals and self.meets[s]]
        sure.sort(key=self.merit.__getitem__)
        if not returned:
            self.beaten -= {*rivals}
            self.beaten |= {s for s in rivals if sure and self.merit[s] > self.merit[sure[0]]}
        if not columns:
            return
        errors = self._errors(evidence, list(columns.values()))
        for number, scenario in enumerate(columns):
            if scenario in self.beaten or self.meets[scenario] is False:
                continue
            multiple = errors.against_the_rest(number, risk)
            for rival in [each for each in sure if each in columns][:_LEADERS]:
                if self.merit[rival] >= self.merit[scenario]:
                    break
                worse, better = (scenario, rival)[::sign]
                estimate = evidence.measure(columns[worse].less(better))
                low, mean = limits_at(estimate, multiple, self.level)[0], estimate.tangent.mean
                if low > 0:
                    self.beaten.add(scenario)
                    break
                if low < mean:
                    question = _Doubt(estimate, max(mean, 0.0) / (mean - low), rival)
                    self.questions.setdefault(scenario, question)

    def _best_of(self, rivals: Sequence[str]) -> list[str]:
        left = [s for s, meets in self.meets.items() if meets is not False and s in rivals]
        left = [s for s in left if s not in self.beaten]
        left.sort(key=lambda s: (s not in self.seem_to_meet, self.merit.get(s, math.inf)))
        return left if self.goal.objective else []

    @property
    def possibly_best(self) -> list[str]:
        return [s for rivals in self._contests for s in self._best_of(rivals)]

    @property
    def is_open(self) -> bool:
        tied = any(len(self._best_of(rivals)) > 1 for rivals in self._contests)
        return tied or None in self.meets.values()

    @property
    def wants_data(self) -> bool:
        """Whether there are open questions, and more runs would hardly move any of them."""
        open_ = [each.estimate for each in self.questions.values()]
        quiet = (e.tangent.mean_variance <= _SLIGHT_NOISE * e.variance.total for e in open_)
        return bool(open_) and all(quiet)

    def staying(self) -> list[str]:
        best = self.possibly_best
        return [s for s in self.outcomes.candidates if s in best or self.meets[s] is None]

    def choice(self, sizes: Mapping[str, int]) -> Choice:
        bounds: dict[str, dict[str, tuple[float, float]]] = {}
        for column, ends in self.bounds.items():
            bounds.setdefault(column.title, {})[column.scenario] = ends
        meets, fails, undecided = (
            [s for s, verdict in self.meets.items() if verdict is wanted]
            for wanted in (True, False, None)
        )
        shortfalls = [
            Shortfall(s, each.rival, *data_to_settle(each.estimate, each.narrowing, sizes))
            for s, each in self.questions.items()
            if each.rival is None or s not in self.beaten
        ]
        levels = self.demand_levels.items()
        return Choice(
            self.possibly_best,
            meets,
            fails,
            undecided,
            self.goal,
            bounds,
            shortfalls,
            by_scale={name: self._best_of(rivals) for name, rivals in levels},
            candidates_by_scale={name: list(rivals) for name, rivals in levels},
        )


def _meets(wanted: Requirement, low: float, high: float) -> bool | None:
    above = -math.inf if wanted.above is None else wanted.above
    below = math.inf if wanted.below is None else wanted.below
    if above <= low and high <= below:
        return True
    return False if high < above or low > below else None


def _questions(
    wanted: Requirement, estimate: Estimate, ends: tuple[float, float]
) -> Iterator[_Doubt]:
    mean = estimate.tangent.mean
    for target in (wanted.below, wanted.above):
        if target is not None and ends[0] <= target <= ends[1] and ends[target > mean] != mean:
            yield _Doubt(estimate, (target - mean) / (ends[target > mean] - mean))
