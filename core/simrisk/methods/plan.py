"""What a method is given: the inputs, the settings, and the sizes that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from simrisk.analysis.choice import Goal
from simrisk.analysis.columns import Column
from simrisk.analysis.outcomes import FEWEST_DEFINED
from simrisk.compat import TODAY, Defaults
from simrisk.designs.ccd import CCD
from simrisk.designs.check import CheckDesign, check_runs
from simrisk.designs.days import Rota
from simrisk.designs.mirrored import block_size
from simrisk.designs.nominal import nominal_runs
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.inputs.fitted import FittedInput

# These values are judgement, and stored studies know their runs by them. See docs/derivation.md.
_RESIDUAL_PAIRS = 4  # beyond one for each coordinate, from which to estimate the noise
_RUNS_PER_PAIR = 8  # of the budget, so that the mirrored pairs take a quarter of it
_BLOCK_ROUNDING = 0.25  # how much the number of pairs may change to make whole blocks
_RUNS_PER_PROBE = 20  # so that probes take at most 5% of the runs beyond the least budget
LEAST_PATH_RUNS = 12  # twice what a path's fewest seeds take


@dataclass(frozen=True)
class Plan:
    inputs: Mapping[str, FittedInput]
    budget: int
    """For each scenario."""
    seed: int
    method: str
    bias: str | CCD
    level: float
    thresholds: Mapping[str, float] | float | None = None
    precision: float | None = None
    scenarios: int = 1
    rota: Rota = field(default_factory=Rota)
    replications: int = 0
    """The nominal runs that have been made already."""
    goal: Goal | None = None
    defaults: Defaults = TODAY
    warm_up: float | Literal["auto"] | None = None
    """As it was asked for. The rota has the length."""

    @cached_property
    def space(self) -> Space:
        return Space(self.inputs)

    def nominal(self, count: int) -> list[RunSpec]:
        """Return the first ``count`` replications."""
        return nominal_runs(self.seed, count, self.rota)

    def matters(self, column: Column) -> bool:
        """Tell whether a column is among those that get a path first."""
        return column.output in self.goal.outputs if self.goal else not column.is_point

    @property
    def is_plain(self) -> bool:
        """Whether it asks for replications alone."""
        return not self.inputs and self.method == "auto"

    @property
    def fewest_pairs(self) -> int:
        """This exceeds the dimension, so that the gradient can be had without any scores."""
        return self.space.dimension + _RESIDUAL_PAIRS

    @property
    def least_budget(self) -> int:
        """This is what the method needs, besides a central composite design."""
        if self.is_plain:
            return FEWEST_DEFINED + 1  # one repeats another, as a check
        return (3 if self.method == "auto" else 6) * self.fewest_pairs + LEAST_PATH_RUNS

    @property
    def check(self) -> CheckDesign:
        """Inputs are probed one by one only where that takes a small part of the budget."""
        probe = _RUNS_PER_PROBE * len(self.inputs) <= self.budget - self.least_budget
        return check_runs(self.space, self.seed, self.rota, probe=probe)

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
