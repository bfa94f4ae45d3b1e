"""Runs at the fitted inputs, and the seeds that every other design borrows from them."""

from simrisk.designs.runs import RunSpec
from simrisk.inputs.models.streams import generator

_MASK = 2**31 - 1
_SHORT_LAP = 50  # cycles, each of which comes round again within any usual budget
_REPEAT_EVERY, _REPEATS_UNTIL = 5, 200  # which gives that noise 40 degrees of freedom


def run_seeds(seed: int, count: int) -> list[int]:
    """Return distinct seeds below 2**31. A longer list begins with the shorter one."""
    start = int(generator(seed, "run seeds").integers(_MASK))
    return [_scramble((start + number) & _MASK) for number in range(count)]


def _scramble(value: int) -> int:
    """Mix 31 bits one-to-one, since simple generators correlate under consecutive seeds."""
    for multiplier in (0x2C1B3C6D, 0x297A2D39, 0x5851F42D):
        value = ((value ^ value >> 15) * multiplier) & _MASK
    return value ^ value >> 16


def nominal_runs(seed: int, count: int, lap: int = 0) -> list[RunSpec]:
    """Return independent replications, with every input as fitted.

    If cycles are replayed, ``lap`` is a multiple of every input's number of them, and the runs then
    take each cycle in turn.
    """
    start = lap * int(generator(seed, "traces").integers(2**20))
    return [
        RunSpec(f"nominal-{j}", own, trace=start + _trace(j, lap) if lap else None)
        for j, own in enumerate(run_seeds(seed, count), 1)
    ]


def _trace(replication: int, lap: int) -> int:
    """Number a replication's trace. In a long lap a few repeat the last, to show their noise."""
    repeats = min(replication, _REPEATS_UNTIL) // _REPEAT_EVERY if lap > _SHORT_LAP else 0
    return replication - 1 - repeats
