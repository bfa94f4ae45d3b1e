"""Several scenarios as one simulator with more outputs.

Every run of a design is made once in each scenario, on the same seed and inputs. Their outputs and
the differences from the first are then analysed alike, so a method need not know of scenarios.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.check import REPEAT
from simrisk.designs.points import is_point
from simrisk.designs.runs import Outcome, RunSpec, Use
from simrisk.inputs.fitted import FittedInput
from simrisk.methods.cases import Case, scale_by_input


class Scenarios:
    """A study's scenarios, and the names of their outputs among the ``outcomes``."""

    def __init__(
        self, cases: Mapping[str, Case], inputs: Mapping[str, FittedInput], outcomes: Outcomes
    ) -> None:
        self.named = list(cases) != [""]
        self.options = {name: case.options for name, case in cases.items()}
        self.scales = {name: scale_by_input(case.scale, inputs) for name, case in cases.items()}
        self.baseline = next(iter(cases))
        self.active = list(cases)
        """Those that still get runs."""
        self._outcomes = outcomes
        self._columns: dict[str, tuple[str, str]] = {}
        self._replay_factors = {
            name: max((_replay_factor(inputs[n], by) for n, by in scale.items()), default=1.0)
            for name, scale in self.scales.items()
        }

    def copy_of(self, run: RunSpec, scenario: str) -> RunSpec:
        """Return the run in one scenario. The copies are numbered, as a name could be any text."""
        options = self.options[scenario]
        if not self.named:
            return replace(run, options=options) if options else run
        return replace(
            run,
            id=f"{run.id}-s{list(self.options).index(scenario) + 1}",
            options=options,
            scale=self.scales[scenario],
            baseline=self.options[self.baseline] if run.id == REPEAT else None,
        )

    def expand(self, run: RunSpec) -> list[RunSpec]:
        return [self.copy_of(run, scenario) for scenario in self.active]

    def column(self, output: str, scenario: str) -> str:
        return f"{output} ({scenario})" if self.named else output

    def difference(self, output: str, scenario: str, other: str | None = None) -> str:
        """Name a scenario's output less another's, by default the baseline's, and make it known."""
        other = self.baseline if other is None else other
        column = f"{output} ({scenario} minus {other})"
        self._outcomes.differences[column] = (
            self.column(output, scenario),
            self.column(output, other),
        )
        self._columns[column] = output, scenario
        return column

    def output_of(self, column: str) -> str:
        return self._columns.get(column, (column,))[0]

    def scenario_of(self, column: str) -> str:
        return self._columns.get(column, ("", ""))[1]

    def is_difference(self, column: str) -> bool:
        return column in self._outcomes.differences

    def retire(self, scenarios: Iterable[str]) -> None:
        """Make no more runs in these."""
        out = set(scenarios)
        self.active = [name for name in self.active if name not in out]
        for column, (_, scenario) in self._columns.items():
            if scenario in out or (self.baseline in out and self.is_difference(column)):
                self._outcomes.retired.add(column)

    def merge(self, run: str, outcomes: Sequence[Outcome]) -> Outcome:
        """Make one outcome from a run's outcomes in every active scenario, in order."""
        if not self.named:
            return outcomes[0]
        outputs, compared = {}, self.baseline in self.active
        for scenario, outcome in zip(self.active, outcomes, strict=True):
            for name, value in outcome.outputs.items():
                outputs[column := self.column(name, scenario)] = value
                self._columns[column] = name, scenario
                if self._replay_factors[scenario] > 1:
                    self._outcomes.replay_factors[column] = self._replay_factors[scenario]
                if compared and scenario != self.baseline and not is_point(name):
                    base = outcomes[0].outputs.get(name, math.nan)
                    outputs[self.difference(name, scenario)] = value - base
        return Outcome(run, outputs, _joint_use(outcomes))


def _replay_factor(fitted: FittedInput, factor: float) -> float:
    if fitted.kind == "arrivals" and fitted.process == "replay":
        return fitted.data.growth.influence(factor)
    return 1.0


def _joint_use(outcomes: Sequence[Outcome]) -> dict[str, Use] | None:
    """Merge the scenarios' uses. They share streams, so the longest has every draw's score."""
    joint: dict[str, Use] = {}
    for outcome in outcomes:
        if outcome.uses is None:
            return None
        for name, use in outcome.uses.items():
            other = joint.get(name, use)
            longest = max(use, other, key=lambda u: u.exposure)
            joint[name] = replace(
                longest, read_parameters=use.read_parameters or other.read_parameters
            )
    return joint
