"""The outcomes of a study so far, matched to designs by run id and read by column."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.pooled import linearised_percentile, linearised_ratio
from simrisk.designs.mirrored import MirroredDesign
from simrisk.designs.path import FEWEST_SEEDS, PathDesign
from simrisk.designs.pooled import Figure, Sketch, figures_of
from simrisk.designs.resamples import ResampleDesign
from simrisk.designs.runs import Outcome, RunSpec, Use
from simrisk.designs.scenarios import NO_SCENARIOS, Scenarios
from simrisk.errors import SimulatorError
from simrisk.limits import SMALLEST_OUTPUT
from simrisk.numerics import Floats

FEWEST_DEFINED = 4  # replications: three degrees of freedom, below which Student's multiple soars
_NOTHING: Mapping[str, float] = {}
Correction = Callable[["Outcomes", Sequence[RunSpec], Column, Floats], Floats]


class Outcomes:
    """A table with a row for each run of a design, and a `Column` for each number that it gave.

    A run is in it once it has succeeded in every scenario that is still active. So a method sees
    one simulator with more outputs, and need not know of scenarios.
    """

    def __init__(self, scenarios: Scenarios = NO_SCENARIOS) -> None:
        self.scenarios = scenarios
        self.active = list(scenarios.options)
        """The scenarios that still get runs."""
        self._figures = figures_of(scenarios.pooled)
        self.clear()

    def clear(self) -> None:
        """Empty the table, of runs that are not to be analysed with the later ones."""
        self.specs: dict[str, RunSpec] = {}
        """The runs that succeeded, by id."""
        self.uses: dict[str, Mapping[str, Use] | None] = {}
        """What each of them took from the inputs, in all scenarios together."""
        self.correction: Correction | None = None
        """In a study that calibrates, what gives `values` the error of its settings."""
        self.failed: set[str] = set()
        """Runs that were given up. A design is analysed without them or their partners."""
        self.met: list[Column] = []
        """Every column that a run has named, and each output's differences from the baseline."""
        self._outputs: dict[str, dict[str, Mapping[str, float]]] = {s: {} for s in self.active}
        self._defined: dict[str, Counter[str]] = {s: Counter() for s in self.active}
        self._pools: dict[tuple[str, str], Mapping[str, Sketch]] = {}  # by scenario and run

    def add(self, spec: RunSpec, copies: Sequence[Outcome]) -> None:
        """Add a run, given its outcome in each active scenario. If any failed, all are given up."""
        if any(outcome.error for outcome in copies):
            self.failed.add(spec.id)
            return
        self.specs[spec.id], self.uses[spec.id] = spec, _joint_use(copies)
        nominal = spec.nominal
        for scenario, outcome in zip(self.active, copies, strict=True):
            self._outputs[scenario][spec.id], defined = outcome.outputs, self._defined[scenario]
            if outcome.pools:
                self._pools[scenario, spec.id] = outcome.pools
            for name, value in outcome.outputs.items():
                if name not in defined:
                    self._meet(Column.of(name, scenario))
                defined[name] += nominal and value == value

    def _meet(self, column: Column) -> None:
        self.met.append(column)
        if column.scenario != self.scenarios.baseline and not column.is_point:
            self.met.append(column.less(self.scenarios.baseline))

    def copy(self) -> "Outcomes":
        """Return a table to which runs can be added without changing this one."""
        other = copy(self)
        other.specs, other.uses = dict(self.specs), dict(self.uses)
        other.failed, other.met, other._pools = set(self.failed), list(self.met), dict(self._pools)
        other._outputs = {scenario: dict(runs) for scenario, runs in self._outputs.items()}
        other._defined = {scenario: counts.copy() for scenario, counts in self._defined.items()}
        return other

    def keep(self, scenarios: Iterable[str]) -> None:
        """Make no more runs in any scenario but these."""
        self.active = self.needed_for(scenarios)

    def needed_for(self, scenarios: Iterable[str]) -> list[str]:
        """Return these scenarios, with the baseline if they are corrected by it."""
        kept = {*scenarios, *([self.scenarios.baseline] if self.correction else [])}
        return [name for name in self.active if name in kept]

    @property
    def candidates(self) -> list[str]:
        """The active scenarios among which a choice is made."""
        return [name for name in self.active if name in self.scenarios.candidates]

    def __contains__(self, run: str) -> bool:
        return run in self.specs

    @property
    def spent(self) -> int:
        return len(self.specs) + len(self.failed)

    @property
    def successes(self) -> int:
        """The runs that succeeded, counted once for each scenario."""
        return sum(map(len, self._outputs.values()))

    def has(self, run: RunSpec, scenario: str) -> bool:
        return run.id in self._outputs[scenario]

    def made(self, run: RunSpec) -> bool:
        return run.id in self.specs or run.id in self.failed

    def intact(self, *sides: Sequence[RunSpec], fewest: int = 0) -> list[int]:
        """Return the positions at which the runs of every side succeeded."""
        kept = [
            j for j, runs in enumerate(zip(*sides, strict=True)) if all(r.id in self for r in runs)
        ]
        if len(kept) < min(fewest, len(sides[0])):
            raise SimulatorError(
                f"Too many runs failed: of {len(sides[0]):,} like {sides[-1][0].id}, {len(kept):,} "
                f"are left with their partners, and {fewest} are needed. Mend the model, or raise "
                "the budget."
            )
        return kept

    def succeeded(self, runs: Sequence[RunSpec], fewest: int) -> list[RunSpec]:
        return [runs[j] for j in self.intact(runs, fewest=fewest)]

    def whole_pairs(self, design: MirroredDesign, *, needed: bool = True) -> MirroredDesign:
        """Return the pairs that succeeded. If they are too few and not ``needed``, return none."""
        sides, fewest = (design.nominal, design.up, design.down), design.signs.shape[1] + 2
        kept = self.intact(*sides, fewest=fewest * needed)
        if len(kept) < fewest and not needed:
            kept = []
        picked = ([side[j] for j in kept] for side in sides)
        return MirroredDesign(design.signs[kept], design.steps[kept], *picked)

    def whole_paths(self, paths: Sequence[PathDesign]) -> list[PathDesign]:
        whole = []
        for path in paths:
            sides = path.nominal, path.low, path.high
            if len(kept := self.intact(*sides)) >= FEWEST_SEEDS:
                picked = ([side[j] for j in kept] for side in sides)
                whole.append(PathDesign(path.direction, path.steps, *picked))
        return whole

    def whole_groups(self, design: ResampleDesign, fewest: int) -> ResampleDesign:
        size = design.replications
        kept = self.intact(*(design.runs[j::size] for j in range(size)), fewest=fewest)
        return ResampleDesign(
            size, [run for b in kept for run in design.runs[b * size : (b + 1) * size]]
        )

    @property
    def columns(self) -> list[Column]:
        """The columns to analyse."""
        return [each for each in self.met if self.is_active(each) and self.is_usable(each)]

    def is_active(self, column: Column) -> bool:
        return all(side.scenario in self.active for side in column.sides)

    def is_usable(self, column: Column) -> bool:
        """Tell whether a column is defined often enough, and is large enough, to be analysed."""
        fewest = min(FEWEST_DEFINED, len(self.specs))
        return all(
            self._defined[side.scenario][side.name] >= fewest and not self.is_tiny(side)
            for side in column.sides
        )

    def is_tiny(self, column: Column) -> bool:
        """Tell whether an output is not always 0, yet so small that its variance would vanish."""
        name, largest = column.name, 0.0
        for outputs in self._outputs[column.scenario].values():
            if (largest := max(largest, abs(outputs.get(name, 0.0)))) >= SMALLEST_OUTPUT:
                return False
        return largest > 0

    def defined(self, run: RunSpec) -> dict[Column, float]:
        """Return a run's outputs that are not NaN, which can be compared with another run's."""
        return {
            Column.of(name, scenario): value
            for scenario, runs in self._outputs.items()
            for name, value in runs.get(run.id, _NOTHING).items()
            if value == value
        }

    def raw(self, runs: Iterable[RunSpec], column: Column) -> Floats:
        """Return a column's values as the runs gave them, NaN where undefined."""
        if column.is_difference:
            runs = list(runs)
            return np.subtract(*(self.raw(runs, side) for side in column.sides))
        name, outputs = column.name, self._outputs[column.scenario]
        return np.array([outputs.get(run.id, _NOTHING).get(name, math.nan) for run in runs], float)

    def values(self, runs: Sequence[RunSpec], column: Column) -> Floats:
        """Return a value for each run, whose mean is the column's figure over these runs.

        That is a mean over the runs that define it or, if it is pooled, a figure of all their
        customers. The values are linearised, so every method can take them as they are.
        """
        if column.is_difference:
            return np.subtract(*(self.values(runs, side) for side in column.sides))
        if self.correction and len(runs) and not column.as_run:
            return self.correction(self, runs, column, self.values(runs, column.uncorrected))
        values = self.raw(runs, column)
        defined, figure = ~np.isnan(values), self.figure(column)
        if defined.all() and not (figure and len(runs)):
            return values
        if not defined.any():
            return np.full(len(runs), np.nanmean(self.raw(self.specs.values(), column)))
        if figure is None:
            return linearised_ratio(values, defined.astype(float))
        sketches = self.sketches(runs, column)
        if figure.statistic == "percentile":
            return linearised_percentile(sketches, figure.at)
        return linearised_ratio(values, np.array([sketch[0] for sketch in sketches]))

    def figure(self, column: Column) -> Figure | None:
        """Return the figure over all customers that a column is, if it is one."""
        return self._figures.get(column.name)

    def sketches(self, runs: Iterable[RunSpec], column: Column) -> list[Sketch]:
        """Return what each run kept of the customers behind a pooled column."""
        pools = (self._pools.get((column.scenario, run.id), {}) for run in runs)
        return [pool.get(self._figures[column.name].output, (0.0,)) for pool in pools]

    def exposures(self, name: str) -> list[float]:
        """Return how much of an input's stream each run that touched it was seen to draw."""
        return [uses[name].exposure for uses in self.uses.values() if uses and name in uses]

    def draws(self, name: str) -> float:
        """Return how much all the runs together were seen to draw from an input."""
        return sum(self.exposures(name))

    def is_timed(self, name: str) -> bool:
        """Tell whether any run was seen to ask for an input's values by time."""
        return any(uses and name in uses and uses[name].timed for uses in self.uses.values())

    def used(self, inputs: Iterable[str]) -> list[str]:
        """Return the inputs that any run touched, or may have touched unseen."""
        return [n for n in inputs if any(uses is None or n in uses for uses in self.uses.values())]


def _joint_use(copies: Sequence[Outcome]) -> Mapping[str, Use] | None:
    """Merge the scenarios' uses. They share streams, so the longest has every draw's score."""
    if len(copies) == 1:
        return copies[0].uses
    joint: dict[str, Use] = {}
    for outcome in copies:
        if outcome.uses is None:
            return None
        for name, use in outcome.uses.items():
            other = joint.get(name, use)
            longest = max(use, other, key=lambda each: each.exposure)
            joint[name] = replace(
                longest,
                read_parameters=use.read_parameters or other.read_parameters,
                timed=use.timed or other.timed,
            )
    return joint
