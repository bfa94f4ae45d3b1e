"""Scenarios: every run of a design is made once in each, on the same seed, days and shifts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from simrisk.designs.check import REPEAT
from simrisk.designs.runs import RunSpec

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Scenarios:
    """A study's scenarios by name, the baseline first. A study without any has one, named ""."""

    options: Mapping[str, Options]
    scales: Mapping[str, Mapping[str, float]]
    """The factor on each input that the scenario scales."""

    def __len__(self) -> int:
        return len(self.options)

    @property
    def baseline(self) -> str:
        return next(iter(self.options))

    @property
    def named(self) -> bool:
        return len(self) > 1 or self.baseline != ""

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


NO_SCENARIOS = Scenarios({"": {}}, {"": {}})
