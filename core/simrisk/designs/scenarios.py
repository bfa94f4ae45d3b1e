"""Scenarios: every run of a design is made once in each, on the same seed, days and shifts."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from simrisk.designs.check import REPEAT
from simrisk.designs.pooled import Pooling
from simrisk.designs.runs import RunSpec

Options = Mapping[str, Any]
_MARK = re.compile(r"-s\d+$")


@dataclass(frozen=True)
class FactorRange:
    """A factor on an input that is known only to lie between two others."""

    scale: str
    """The name under which it was given."""
    input: str
    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def source(self) -> str:
        """Its name among an output's contributions."""
        return f"scale.{self.scale}.{self.input}"

    sample_size = 0  # no data stand behind it
    degrees_of_freedom = math.inf


@dataclass(frozen=True)
class GridPoint:
    """Where a case stands among those that a study was given."""

    number: int
    scenario: str
    """The name of the scenario or scale that was crossed with the grid."""
    values: Mapping[str, str]
    """The value of each option of the grid, as the case's name has it. Empty without a grid."""


@dataclass(frozen=True)
class Scenarios:
    """A study's scenarios by name, the baseline first. A study without any has one, named ""."""

    options: Mapping[str, Options]
    scales: Mapping[str, Mapping[str, float]]
    """The factor on each input that the scenario scales."""
    daily: Mapping[str, Options] = field(default_factory=dict)
    """By day, the options that differ from day to day. A scenario's own are laid over them."""
    pooled: Pooling = field(default_factory=dict)
    overrides: Mapping[str, Collection[str]] = field(default_factory=dict)
    """By scenario, the options that it sets itself."""
    calibrated: Sequence[str] = ()
    """The options whose values the study has worked out."""
    only_as_logged: bool = False
    """Whether the baseline is there to be compared with the log, and is no candidate."""
    ranges: Mapping[str, Sequence[FactorRange]] = field(default_factory=dict)
    """By scenario, the factors that are ranges. Its ``scales`` have their middles."""
    points: Mapping[str, GridPoint] = field(default_factory=dict)
    """By candidate, its place in the grid."""
    demand_levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """If there are several, the candidates that compete at each."""

    def __len__(self) -> int:
        return len(self.options)

    @property
    def baseline(self) -> str:
        return next(iter(self.options))

    @property
    def named(self) -> bool:
        return len(self) > 1 or self.baseline != ""

    @property
    def candidates(self) -> list[str]:
        """The scenarios among which a choice is made."""
        return list(self.options)[self.only_as_logged :]

    def scaled(self, factors: Mapping[str, float]) -> "Scenarios":
        """Return the scenarios with some inputs multiplied, on top of any factors of their own."""

        def product(own: Mapping[str, float]) -> dict[str, float]:
            both = {
                name: own.get(name, 1.0) * factors.get(name, 1.0) for name in {**own, **factors}
            }
            return {name: factor for name, factor in both.items() if factor != 1}

        return replace(self, scales={name: product(own) for name, own in self.scales.items()})

    def copy_of(self, run: RunSpec, scenario: str) -> RunSpec:
        """Return the run in one scenario. The copies are numbered, as a name could be any text."""
        options, scale = self._options_on(run.day, scenario), self.scales[scenario]
        if not (self.named or options or scale or self.pooled):
            return run
        compares = self.named and run.id.startswith(REPEAT)
        return replace(
            run,
            id=f"{run.id}-s{list(self.options).index(scenario) + 1}" if self.named else run.id,
            options=options,
            scale=scale,
            baseline=self._options_on(run.day, self.baseline) if compares else None,
            pooled=self.pooled,
            calibrated=self.calibrated,
        )

    def _options_on(self, day: str | None, scenario: str) -> Options:
        own = self.options[scenario]
        return {**self.daily[day], **own} if self.daily and day is not None else own


def scenario_mark(run: str) -> str:
    """Return the ending that `Scenarios.copy_of` gave a run's id, or nothing."""
    return found[0] if (found := _MARK.search(run)) else ""


def side_by_side(variants: Sequence[Scenarios], names: Sequence[str]) -> Scenarios:
    """Join the named scenarios of several variants of a study, under names from `variant_of`."""
    pairs = {variant_of(n, i): (each, n) for i, each in enumerate(variants) for n in names}
    return replace(
        variants[0],
        options={label: each.options[name] for label, (each, name) in pairs.items()},
        scales={label: each.scales[name] for label, (each, name) in pairs.items()},
    )


def variant_of(scenario: str, number: int) -> str:
    return f"{number}: {scenario}"


NO_SCENARIOS = Scenarios({"": {}}, {"": {}})
