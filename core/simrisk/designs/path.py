"""Runs at the two ends of the line along which an output changes fastest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.numerics import Floats

FEWEST_SEEDS = 3
_WANTED_SEEDS = 10
_SAME_DIRECTION = 0.97
_LONGEST_STEP = 5.0  # standard errors; further out, a simulator may break or never finish


@dataclass(frozen=True)
class Heading:
    """Where one output's interval ends lie."""

    direction: Floats
    """The estimated gradient, as a unit vector."""
    alignment: float
    """Its expected cosine with the true gradient. Noise makes it less than 1."""
    ends: tuple[float, float]
    """The two ends, in standard errors along the true gradient."""


@dataclass(frozen=True, eq=False)
class PathDesign:
    """``low[j]`` and ``high[j]`` run at ``steps`` along ``direction``, on ``nominal[j]``'s seed."""

    direction: Floats
    steps: tuple[float, float]
    nominal: Sequence[RunSpec]
    low: Sequence[RunSpec]
    high: Sequence[RunSpec]

    @property
    def runs(self) -> list[RunSpec]:
        return [run for pair in zip(self.low, self.high, strict=True) for run in pair]


def path_runs(
    space: Space,
    headings: Sequence[Heading],
    nominal: Sequence[RunSpec],
    budget: int,
    earlier: Sequence[PathDesign] = (),
) -> list[PathDesign]:
    """Divide ``budget`` runs among as few paths as serve all the headings.

    Outputs that move together share a path. If there are too many for the budget, the paths are
    those that differ most, starting from the first output's. An ``earlier`` path that is still
    well placed is extended, so that its runs count again.
    """
    if not headings or budget < 2 * FEWEST_SEEDS:
        return []
    directions = np.array([heading.direction for heading in headings])
    leaders = [0]
    while len(leaders) < budget // (2 * _WANTED_SEEDS):
        nearest = np.abs(directions @ directions[leaders].T).max(axis=1)
        if nearest.min() >= _SAME_DIRECTION:
            break
        leaders.append(int(nearest.argmin()))
    # The last seeds, since the mirrored pairs took the first and the two errors should not add.
    twins = nominal[-(budget // (2 * len(leaders))) :]
    spare = list(earlier)
    return [
        _path(space, headings[i], twins, f"path-{len(nominal)}-{n}", spare)
        for n, i in enumerate(leaders, 1)
    ]


def _path(
    space: Space, heading: Heading, twins: Sequence[RunSpec], label: str, spare: list[PathDesign]
) -> PathDesign:
    low, high = np.clip(np.array(heading.ends) / heading.alignment, -_LONGEST_STEP, _LONGEST_STEP)
    path = PathDesign(heading.direction, (float(low), float(high)), [], [], [])
    for old in spare:
        aligned = old.direction @ path.direction >= _SAME_DIRECTION
        if aligned and np.allclose(old.steps, path.steps, rtol=0.15):
            spare.remove(path := old)
            break
    taken = {twin.id for twin in path.nominal}
    fresh = [twin for twin in twins if twin.id not in taken]

    def side(name: str, step: float) -> list[RunSpec]:
        shifts = space.split(step * path.direction)
        return [RunSpec(f"{label}-{j}-{name}", t.seed, shifts) for j, t in enumerate(fresh, 1)]

    return replace(
        path,
        nominal=[*path.nominal, *fresh],
        low=[*path.low, *side("low", path.steps[0])],
        high=[*path.high, *side("high", path.steps[1])],
    )
