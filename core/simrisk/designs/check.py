"""A few runs that show whether a simulator is wired up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simrisk.designs.nominal import nominal_runs
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space

REPEAT = "check-repeat"
_PROBE = 3.0  # standard errors: enough to show, and not much further than a path goes


@dataclass(frozen=True)
class CheckDesign:
    """The runs on seeds A, B, A, the last two being the first nominal runs; then the probes."""

    repeat: RunSpec
    other: RunSpec
    base: RunSpec
    probes: Mapping[str, RunSpec]
    """For each input, ``base`` with that input alone shifted."""
    other_cycle: Sequence[RunSpec] = ()
    """If cycles are replayed, ``base`` on another."""

    @property
    def extra(self) -> list[RunSpec]:
        """The runs that are not nominal ones too."""
        return [self.repeat, *self.probes.values(), *self.other_cycle]

    @property
    def runs(self) -> list[RunSpec]:
        return [self.repeat, self.other, self.base, *self.probes.values(), *self.other_cycle]


def check_runs(space: Space, seed: int, *, probe: bool, lap: int = 0) -> CheckDesign:
    other, base = nominal_runs(seed, 2, lap)
    probes = {}
    for number, (name, fitted) in enumerate(space.inputs.items() if probe else (), 1):
        shift = np.full(fitted.dimension, _PROBE / fitted.dimension**0.5)
        shifts = space.split(np.zeros(space.dimension)) | {name: shift}
        probes[name] = replace(base, id=f"check-input-{number}", shifts=shifts)
    cycle = [replace(base, id="check-cycle", trace=other.trace)] if lap and probe else []
    return CheckDesign(replace(base, id=REPEAT), other, base, probes, cycle)
