"""The outcomes of a study so far, matched to designs by run id."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from simrisk.designs.mirrored import MirroredDesign
from simrisk.designs.path import FEWEST_SEEDS, PathDesign
from simrisk.designs.resamples import ResampleDesign
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.errors import SimulatorError
from simrisk.numerics import Floats

FEWEST_DEFINED = 4


class Outcomes(dict[str, Outcome]):
    """This maps run ids to successful outcomes, whose outputs are NaN or absent if undefined."""

    def __init__(self) -> None:
        super().__init__()
        self.failed: set[str] = set()
        """Runs that were given up. A design is analysed without them or their partners."""
        self.specs: dict[str, RunSpec] = {}
        """The runs that succeeded."""
        self.differences: dict[str, tuple[str, str]] = {}
        """The outputs that are one less another."""
        self.retired: set[str] = set()
        """Those of scenarios that get no more runs."""
        self.replay_factors: dict[str, float] = {}
        """By output, how far the cycles' own effects fall short of their influence on it."""
        self.cut_short = False
        """Whether runs that are still to be made count as given up, for a provisional answer."""
        self._defined: Counter[str] = Counter()

    def add(self, spec: RunSpec, outcome: Outcome) -> None:
        self[outcome.id], self.specs[outcome.id] = outcome, spec
        for name, value in outcome.outputs.items():
            self._defined[name] += spec.nominal and value == value

    @property
    def spent(self) -> int:
        return len(self) + len(self.failed)

    def made(self, run: RunSpec) -> bool:
        return run.id in self or run.id in self.failed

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
    def names(self) -> list[str]:
        """The outputs to analyse."""
        return [name for name in self.met if self.is_usable(name) and name not in self.retired]

    @property
    def met(self) -> list[str]:
        """Every output that a run has named."""
        return list(self._defined)

    def is_usable(self, output: str) -> bool:
        """Tell whether enough replications define an output to say anything of it."""
        sides = self.differences.get(output, (output,))
        return all(self._defined[side] >= min(FEWEST_DEFINED, len(self)) for side in sides)

    def raw(self, runs: Iterable[RunSpec], output: str) -> Floats:
        """Return an output's values, NaN where undefined."""
        return np.array([self[run.id].outputs.get(output, math.nan) for run in runs], dtype=float)

    def column(self, runs: Sequence[RunSpec], output: str) -> Floats:
        """Return a value for each run, whose mean is that over the runs that define the output.

        That mean is a ratio, and these are its linearised values (Cochran 1977, chapter 6). So
        every method can take them as they are, and counts the noise in which runs are defined.
        """
        if sides := self.differences.get(output):
            return self.column(runs, sides[0]) - self.column(runs, sides[1])
        values = self.raw(runs, output)
        if (defined := ~np.isnan(values)).all():
            return values
        if not defined.any():
            return np.full(len(runs), np.nanmean(self.raw(self.specs.values(), output)))
        level = values[defined][0] + (values[defined] - values[defined][0]).mean()
        return np.asarray(level + np.where(defined, values - level, 0) / defined.mean(), float)

    def draws(self, name: str) -> float:
        """Return how much all the runs together were seen to draw from an input."""
        return sum(o.uses[name].exposure for o in self.values() if o.uses and name in o.uses)

    def used(self, inputs: Iterable[str]) -> list[str]:
        """Return the inputs that any run touched, or may have touched unseen."""
        return [
            name
            for name in inputs
            if any(outcome.uses is None or name in outcome.uses for outcome in self.values())
        ]
