"""What a method is given, and what it leaves."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from simrisk.analysis.choice import Choice, Goal
from simrisk.analysis.estimate import Estimate
from simrisk.designs.ccd import CCD
from simrisk.designs.check import CheckDesign, check_runs
from simrisk.designs.mirrored import block_size
from simrisk.designs.nominal import nominal_runs
from simrisk.designs.path import PathDesign
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.inputs.fitted import FittedInput

T = TypeVar("T")
Stages = Generator[Mapping[str, Sequence[RunSpec]], None, T]
"""Yields one stage at a time, as runs by design, and resumes once all their outcomes are in.

Runs that were made in an earlier stage may be listed again, and are not repeated.
"""

_RESIDUAL_PAIRS = 4  # beyond one for each coordinate, from which to estimate the noise
_RUNS_PER_PAIR = 8  # of the budget, so that the mirrored pairs take a quarter of it
_BLOCK_ROUNDING = 0.25  # how much the number of pairs may change to make whole blocks
_RUNS_PER_PROBE = 20
LEAST_PATH_RUNS = 12


@dataclass(frozen=True)
class Plan:
    inputs: Mapping[str, FittedInput]
    budget: int
    """For each scenario."""
    seed: int
    method: str
    bias: str | CCD
    thresholds: Mapping[str, float] | float | None = None
    precision: float | None = None
    scenarios: int = 1
    lap: int = 0
    """The number of runs in which every replayed cycle has had its turn; 0 if there are none."""
    replications: int = 0
    """The nominal runs that have been made already."""
    goal: Goal | None = None
    first_stop_rule: bool = False
    """Whether ``precision`` stops by version 0.1's rule, as in a store that it began."""

    @cached_property
    def space(self) -> Space:
        return Space(self.inputs)

    def nominal(self, count: int) -> list[RunSpec]:
        """Return the first ``count`` replications."""
        return nominal_runs(self.seed, count, self.lap)

    @property
    def fewest_pairs(self) -> int:
        """This exceeds the dimension, so that the gradient can be had without any scores."""
        return self.space.dimension + _RESIDUAL_PAIRS

    @property
    def least_budget(self) -> int:
        """This is what the method needs, besides a central composite design."""
        return (3 if self.method == "auto" else 6) * self.fewest_pairs + LEAST_PATH_RUNS

    @property
    def check(self) -> CheckDesign:
        """Inputs are probed one by one only where that takes a small part of the budget."""
        probe = _RUNS_PER_PROBE * len(self.inputs) <= self.budget - self.least_budget
        return check_runs(self.space, self.seed, probe=probe, lap=self.lap)

    @property
    def pairs(self) -> int:
        """Mirrored pairs take a quarter of the budget, in whole blocks where that is close."""
        dimension = self.space.dimension
        if not dimension:
            return 0
        pairs = max(self.budget // _RUNS_PER_PAIR, self.fewest_pairs)
        whole = block_size(dimension) * round(pairs / block_size(dimension))
        affordable = self.least_budget + 3 * (whole - self.fewest_pairs) <= self.budget
        close = whole >= self.fewest_pairs and abs(whole - pairs) <= _BLOCK_ROUNDING * pairs
        return whole if close and affordable else pairs


@dataclass(frozen=True)
class Evidence:
    nominal: Sequence[RunSpec]
    estimates: dict[str, Estimate]
    paths: Sequence[PathDesign] = ()
    replications: int = 0
    """The nominal runs made, failed ones included, for a later round to go on from."""
    warnings: list[str] = field(default_factory=list)
    measure: Callable[[str], Estimate] | None = None
    """Estimates any further difference from the same runs."""
    choice: Choice | None = None
