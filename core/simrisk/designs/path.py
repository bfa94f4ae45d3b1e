"""Runs at the two ends of the line along which an output changes fastest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simrisk.designs.nominal import twin_of
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.numerics import Floats

# These values are judgement, and stored studies know their runs by them. See docs/derivation.md.
FEWEST_SEEDS = 3  # which give a change's variance two degrees of freedom
_WANTED_SEEDS = 10  # for each path, before another is added: enough for control variates
_SAME_DIRECTION = 0.97  # the cosine at which two outputs share a path, whose steps are then 3% out
_SAME_STEPS = 0.15  # the relative difference within which an earlier path is extended
_LONGEST_STEP = 5.0  # standard errors; further out, a simulator may break or never finish


@dataclass(frozen=True)
class PathTarget:
    """A target says where one output's interval ends lie, along the least favourable direction."""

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
    targets: Sequence[PathTarget],
    lesser: Sequence[PathTarget],
    nominal: Sequence[RunSpec],
    budget: int,
    earlier: Sequence[PathDesign] = (),
) -> list[PathDesign]:
    """Divide ``budget`` runs among as few paths as serve all the targets.

    Outputs that move together share a path. If there are too many for the budget, the paths are
    those that differ most, starting from the first output's. Paths are added for
    the ``lesser`` targets only while each keeps twice the usual seeds. An ``earlier`` path that
    is still well placed is extended, so that its runs count again.
    """
    most, count, targets = budget // (2 * _WANTED_SEEDS), len(targets), [*targets, *lesser]
    if not targets or budget < 2 * FEWEST_SEEDS:
        return []
    directions = np.array([target.direction for target in targets])
    chosen = [0]
    for among in (directions[: count or None], directions):
        while len(chosen) < most:
            nearest = np.abs(among @ directions[chosen].T).max(axis=1)
            if nearest.min() >= _SAME_DIRECTION:
                break
            chosen.append(int(nearest.argmin()))
        most = min(most, max(len(chosen), most // 2))
    # The last seeds, since the mirrored pairs took the first and the two errors should not add.
    twins = nominal[-(budget // (2 * len(chosen))) :]
    reusable = list(earlier)
    return [
        _path(space, targets[i], twins, f"path-{len(nominal)}-{n}", reusable)
        for n, i in enumerate(chosen, 1)
    ]


def _path(
    space: Space,
    target: PathTarget,
    twins: Sequence[RunSpec],
    label: str,
    reusable: list[PathDesign],
) -> PathDesign:
    low, high = np.clip(np.array(target.ends) / target.alignment, -_LONGEST_STEP, _LONGEST_STEP)
    path = PathDesign(target.direction, (float(low), float(high)), [], [], [])
    for old in reusable:
        aligned = old.direction @ path.direction >= _SAME_DIRECTION
        if aligned and np.allclose(old.steps, path.steps, rtol=_SAME_STEPS):
            reusable.remove(path := old)
            break
    taken = {twin.id for twin in path.nominal}
    fresh = [twin for twin in twins if twin.id not in taken]

    def side(name: str, step: float) -> list[RunSpec]:
        shifts = space.split(step * path.direction)
        return [twin_of(twin, f"{label}-{j}-{name}", shifts) for j, twin in enumerate(fresh, 1)]

    return replace(
        path,
        nominal=[*path.nominal, *fresh],
        low=[*path.low, *side("low", path.steps[0])],
        high=[*path.high, *side("high", path.steps[1])],
    )
