"""A few runs that show whether a simulator is wired up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simrisk.designs.days import Rota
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
    day_probes: Mapping[str, RunSpec] = field(default_factory=dict)
    """For each input that replays with others, ``base`` with that input alone on another day."""

    @property
    def extra(self) -> list[RunSpec]:
        """The runs that are not nominal ones too."""
        return [self.repeat, *self.probes.values(), *self.other_cycle, *self.day_probes.values()]

    @property
    def runs(self) -> list[RunSpec]:
        return [self.repeat, self.other, self.base, *self.extra[1:]]


def check_runs(space: Space, seed: int, rota: Rota, *, probe: bool) -> CheckDesign:
    """Return the check. Without ``probe`` it takes one run besides the replications."""
    other, base = nominal_runs(seed, 2, rota)
    if not probe:
        return CheckDesign(replace(base, id=REPEAT), other, base, {})
    probes = {}
    for number, (name, fitted) in enumerate(space.inputs.items(), 1):
        shift = np.full(fitted.dimension, _PROBE / fitted.dimension**0.5)
        shifts = space.split(np.zeros(space.dimension)) | {name: shift}
        probes[name] = replace(base, id=f"check-input-{number}", shifts=shifts)
    cycle = [replace(other, id="check-cycle", seed=base.seed)] if rota.logs else []
    day_probes = {
        name: replace(base, id=f"check-day-{number}", traces={**base.traces, name: trace})
        for number, name in enumerate(rota.probed, 1)
        if (trace := other.trace_of(name)) is not None
    }
    return CheckDesign(replace(base, id=REPEAT), other, base, probes, cycle, day_probes)


def early_check(runs: Sequence[RunSpec], name: str) -> CheckDesign:
    """Return a check on the first two of some runs that come before the study proper."""
    other, base, *_ = runs
    return CheckDesign(replace(base, id=f"{REPEAT}-{name}"), other, base, {})
