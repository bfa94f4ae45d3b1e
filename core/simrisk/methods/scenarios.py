"""Several scenarios as one simulator with more outputs.

Every run of a design is made once in each scenario, on the same seed and inputs. Their outputs and
the differences from the first are then analysed alike, so a method need not know of scenarios.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from simrisk import limits
from simrisk.designs.check import REPEAT
from simrisk.designs.runs import Outcome, RunSpec, Use
from simrisk.errors import InputError

Options = Mapping[str, Any]


class Scenarios:
    def __init__(self, options: Options | None, scenarios: Mapping[str, Options] | None) -> None:
        if not isinstance(options, Mapping | None):
            raise InputError(f'options = {options!r:.60} must be a dict, such as {{"agents": 8}}.')
        if scenarios is not None and not (
            isinstance(scenarios, Mapping)
            and len(scenarios) > 1
            and all(isinstance(k, str) and isinstance(v, Mapping) for k, v in scenarios.items())
        ):
            raise InputError(
                "scenarios must name two or more sets of options, the baseline first, such as "
                '{"now": {"agents": 8}, "one more": {"agents": 9}}.'
            )
        limits.check_limit("scenarios", len(scenarios or ()), limits.SCENARIOS, "Compare fewer.")
        for each in (options, *(scenarios or {}).values()):
            limits.check_nesting("options", each)
        self.named = scenarios is not None
        self.options = {
            name: {**(options or {}), **own} for name, own in (scenarios or {"": {}}).items()
        }
        self.baseline = next(iter(self.options))
        self._outputs: dict[str, str] = {}
        self._differences: set[str] = set()

    def expand(self, run: RunSpec) -> list[RunSpec]:
        """Copy the run for each scenario. The copies are numbered, as a name could be any text."""
        if not self.named and not self.options[""]:
            return [run]
        if self.named and run.id == REPEAT:
            run = replace(run, baseline=self.options[self.baseline])
        return [
            replace(run, id=f"{run.id}-s{number}" if self.named else run.id, options=options)
            for number, options in enumerate(self.options.values(), 1)
        ]

    def column(self, output: str, scenario: str) -> str:
        return f"{output} ({scenario})" if self.named else output

    def difference(self, output: str, scenario: str) -> str:
        return f"{output} ({scenario} minus {self.baseline})"

    def output_of(self, column: str) -> str:
        return self._outputs.get(column, column)

    def is_difference(self, column: str) -> bool:
        return column in self._differences

    def merge(self, run: str, outcomes: Sequence[Outcome]) -> Outcome:
        """Make one outcome from a run's outcomes in every scenario, in order."""
        if not self.named:
            return outcomes[0]
        outputs = {}
        for scenario, outcome in zip(self.options, outcomes, strict=True):
            for name, value in outcome.outputs.items():
                outputs[column := self.column(name, scenario)] = value
                self._outputs[column] = name
                if scenario != self.baseline:
                    column = self.difference(name, scenario)
                    outputs[column] = value - outcomes[0].outputs[name]
                    self._outputs[column] = name
                    self._differences.add(column)
        return Outcome(run, outputs, _joint_use(outcomes))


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
