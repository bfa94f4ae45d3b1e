"""Runs at the fitted inputs, and the seeds that every other design borrows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle

from simrisk.designs.days import Rota
from simrisk.designs.runs import RunSpec
from simrisk.inputs.models.arrivals.replay import trace_from
from simrisk.inputs.models.streams import generator
from simrisk.numerics import Floats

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


def nominal_runs(seed: int, count: int, rota: Rota | None = None) -> list[RunSpec]:
    """Return independent replications, with every input as fitted and the days taken in turn."""
    rota = rota or Rota()
    pairs = enumerate(zip(run_seeds(seed, count), rota.in_turn(seed, count), strict=True), 1)
    runs = [
        RunSpec(f"nominal-{j}", own, trace=t, day=rota.day_of(t), warm_up=rota.warm_up)
        for j, (own, t) in pairs
    ]
    if any(log.offset for log in rota.logs):
        return [replace(run, traces=rota.own_traces(run.trace)) for run in runs]
    return runs


def on_days(runs: Sequence[RunSpec], rota: Rota, days: Sequence[int]) -> list[RunSpec]:
    """Move runs to these positions among the leading log's days, which are taken in turn."""
    log = rota.leading
    assert log
    cycles, moved = len(log.days), []
    for lap, (run, start) in enumerate(zip(runs, cycle(days), strict=False)):
        trace = trace_from(start, cycles, lap + log.offset // cycles) - log.offset
        own = rota.own_traces(trace)
        moved.append(replace(run, trace=trace, traces=own, day=rota.day_of(trace)))
    return moved


def renamed(runs: Sequence[RunSpec], prefix: str) -> list[RunSpec]:
    return [replace(run, id=f"{prefix}-{j}") for j, run in enumerate(runs, 1)]


def twin_of(run: RunSpec, name: str, shifts: Mapping[str, Floats]) -> RunSpec:
    """Return a run on the same seed and days, with its inputs shifted."""
    return replace(run, id=name, shifts=shifts)
