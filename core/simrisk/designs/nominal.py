"""Runs at the fitted inputs, and the seeds that every other design borrows from them."""

from simrisk.designs.runs import RunSpec
from simrisk.inputs.models.streams import generator

_MASK = 2**31 - 1


def run_seeds(seed: int, count: int) -> list[int]:
    """Return distinct seeds below 2**31. A longer list begins with the shorter one."""
    start = int(generator(seed, "run seeds").integers(_MASK))
    return [_scramble((start + number) & _MASK) for number in range(count)]


def _scramble(value: int) -> int:
    """Mix 31 bits one-to-one, since simple generators correlate under consecutive seeds."""
    for multiplier in (0x2C1B3C6D, 0x297A2D39, 0x5851F42D):
        value = ((value ^ value >> 15) * multiplier) & _MASK
    return value ^ value >> 16


def nominal_runs(seed: int, count: int) -> list[RunSpec]:
    """Return independent replications, with every input as fitted."""
    return [RunSpec(f"nominal-{j}", s) for j, s in enumerate(run_seeds(seed, count), 1)]
