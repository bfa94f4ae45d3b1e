"""What a method yields as it goes, and what it leaves."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol, TypeVar

from simrisk.analysis.bias import Bias
from simrisk.analysis.calibration import Fit
from simrisk.analysis.choice import Choice
from simrisk.analysis.columns import Column
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.path import PathDesign
from simrisk.designs.runs import RunSpec
from simrisk.methods.plan import Plan


class Measure(Protocol):
    """Estimates any column from a round's runs. ``corrected`` is as for `estimate_from`."""

    def __call__(self, column: Column, *, corrected: bool = True) -> Estimate: ...


@dataclass(frozen=True)
class Evidence:
    """What a round's runs show."""

    plan: Plan
    nominal: Sequence[RunSpec]
    """The replications that succeeded."""
    estimates: Mapping[Column, Estimate]
    measure: Measure
    paths: Sequence[PathDesign] = ()
    replications: int = 0
    """The nominal runs made, failed ones included, for a later round to go on from."""
    warnings: Sequence[str] = ()
    choice: Choice | None = None
    biases: Mapping[Column, Bias] = field(default_factory=dict)
    """Those from a central composite design, if there was one."""
    fit: Fit | None = None
    """The calibrated settings, if there are any."""

    @classmethod
    def of(
        cls, plan: Plan, outcomes: Outcomes, nominal: Sequence[RunSpec], measure: Measure
    ) -> "Evidence":
        """Measure every column that can be."""
        return cls(plan, nominal, {column: measure(column) for column in outcomes.columns}, measure)

    def revised(self, revise: Callable[[Column, Estimate], Estimate]) -> "Evidence":
        """Return the evidence with every estimate revised, those yet to be measured included."""

        def measure(column: Column, *, corrected: bool = True) -> Estimate:
            return revise(column, self.measure(column, corrected=corrected))

        estimates = {column: revise(column, each) for column, each in self.estimates.items()}
        return replace(self, estimates=estimates, measure=measure)


@dataclass(frozen=True)
class Stage:
    """Runs that can be made side by side. Any that an earlier stage made are not repeated."""

    runs: Mapping[str, Sequence[RunSpec]]
    """By design."""
    so_far: Callable[[Outcomes], Evidence | None] = lambda outcomes: None
    """Analyses the runs made before the stage has ended. If they are too few, it returns None or
    raises `SimulatorError`."""
    table: Outcomes | None = None
    """The table that takes the runs, and whose scenarios they are made in, if not the study's."""
    optional: bool = False
    """Whether the answer stands without them, so that one which fails does not stop the study."""


T = TypeVar("T")
Stages = Generator[Stage, None, T]
"""Yields one stage at a time, and resumes once all its outcomes are in."""
Method = Callable[[Plan, Outcomes, Evidence | None], Stages[Evidence]]
"""Spends a plan's budget. The runs behind the evidence of an earlier round count towards it."""


def amended(method: Method, amend: Callable[[Evidence, Outcomes], Evidence | None]) -> Method:
    """Return a method whose evidence is amended, provisional or not."""

    def so_far(stage: Stage, made: Outcomes) -> Evidence | None:
        evidence = stage.so_far(made)
        return evidence and amend(evidence, made)

    def amending(plan: Plan, outcomes: Outcomes, earlier: Evidence | None) -> Stages[Evidence]:
        stages = method(plan, outcomes, earlier)
        try:
            while True:
                stage = next(stages)
                yield replace(stage, so_far=partial(so_far, stage))
        except StopIteration as end:
            evidence = amend(end.value, outcomes)
            assert evidence
            return evidence

    return amending
