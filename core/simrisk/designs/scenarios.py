"""Scenarios: every run of a design is made once in each, on the same seed, days and shifts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from simrisk.designs.check import REPEAT
from simrisk.designs.pooled import Pooling
from simrisk.designs.runs import RunSpec

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Scenarios:
    """A study's scenarios by name, the baseline first. A study without any has one, named ""."""

    options: Mapping[str, Options]
    scales: Mapping[str, Mapping[str, float]]
    """The factor on each input that the scenario scales."""
    daily: Mapping[str, Options] = field(default_factory=dict)
    """By day, the options that differ from day to day. A scenario's own are laid over them."""
    pooled: Pooling = field(default_factory=dict)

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
        options, pooled = self._options_on(run.day, scenario), self.pooled
        if not self.named:
            return replace(run, options=options, pooled=pooled) if options or pooled else run
        return replace(
            run,
            id=f"{run.id}-s{list(self.options).index(scenario) + 1}",
            options=options,
            scale=self.scales[scenario],
            baseline=self._options_on(run.day, self.baseline)
            if run.id.startswith(REPEAT)
            else None,
            pooled=pooled,
        )

    def _options_on(self, day: str | None, scenario: str) -> Options:
        own = self.options[scenario]
        return {**self.daily[day], **own} if self.daily and day is not None else own


NO_SCENARIOS = Scenarios({"": {}}, {"": {}})
