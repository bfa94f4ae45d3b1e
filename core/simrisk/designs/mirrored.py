"""Pairs of runs shifted in opposite directions, for the bias and the gradient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard

from simrisk.designs.nominal import twin_of
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.inputs.models.streams import generator
from simrisk.numerics import Floats


@dataclass(frozen=True)
class MirroredDesign:
    """Pair j runs at ``+-steps[j] * signs[j]``, on the seed of ``nominal[j]``."""

    signs: Floats
    steps: Floats
    nominal: Sequence[RunSpec]
    up: Sequence[RunSpec]
    down: Sequence[RunSpec]

    @property
    def runs(self) -> list[RunSpec]:
        return [run for pair in zip(self.up, self.down, strict=True) for run in pair]


def block_size(dimension: int) -> int:
    """Return the pairs in a block, over which products of different coordinates cancel."""
    return 1 << max(dimension - 1, 0).bit_length()


def mirrored_pairs(
    space: Space, nominal: Sequence[RunSpec], pairs: int, seed: int
) -> MirroredDesign:
    """Shift nominal runs both ways, on their own seeds, so that noise cancels in the differences.

    Every coordinate moves by one standard error, or by less in a pair that would otherwise take a
    parameter out of its range. A few more than ``pairs`` are made if those do not span the space.
    """
    size = block_size(space.dimension)
    rngs = (generator(seed, f"mirrored block {j}") for j in range(-(-max(pairs, 1) // size)))
    signs = np.vstack([_hadamard_signs(space.dimension, rng) for rng in rngs])
    while 0 < pairs < min(size, len(nominal)) and not _span_every_direction(signs[:pairs]):
        pairs += 1
    signs, twins = signs[:pairs], nominal[:pairs]
    steps = np.array([min(1.0, space.reach(row)) for row in signs])

    def side(name: str, shifts: Floats) -> list[RunSpec]:
        return [
            twin_of(twin, f"mirrored-{j}-{name}", space.split(shift))
            for j, (twin, shift) in enumerate(zip(twins, shifts, strict=True), 1)
        ]

    shifts = signs * steps[:, None]
    return MirroredDesign(signs, steps, twins, side("up", shifts), side("down", -shifts))


def _hadamard_signs(dimension: int, rng: np.random.Generator) -> Floats:
    """Return a block of rows of signs, in random order, whose columns are orthogonal."""
    size = block_size(dimension)
    columns = hadamard(size).astype(float)[:, rng.permutation(size)[:dimension]]
    return rng.permutation(columns * rng.choice((-1.0, 1.0), dimension))


def _span_every_direction(signs: Floats) -> bool:
    return bool(np.linalg.matrix_rank(signs) == signs.shape[1])
