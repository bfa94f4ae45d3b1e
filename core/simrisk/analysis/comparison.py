"""Whether the data can tell a scenario from the baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from simrisk.analysis.curves import Curve
from simrisk.analysis.output_result import OutputResult
from simrisk.designs.scenarios import FactorRange


@dataclass(frozen=True)
class Difference(OutputResult):
    """A scenario's output less the baseline's."""

    verdict: Literal["lower", "higher", "indistinguishable"]


@dataclass(frozen=True)
class ScenarioResult:
    options: Mapping[str, Any]
    outputs: dict[str, OutputResult]
    differences: dict[str, Difference]
    """Empty for the baseline."""
    curves: dict[str, Curve] = field(default_factory=dict)
    scale: Mapping[str, float] = field(default_factory=dict)
    ranges: Sequence[FactorRange] = ()
    """The factors that are known only as ranges. ``scale`` has their middles."""


def compare(difference: OutputResult) -> Difference:
    low, high = difference.interval
    return Difference(
        **vars(difference),
        verdict="lower" if high < 0 else "higher" if low > 0 else "indistinguishable",
    )
