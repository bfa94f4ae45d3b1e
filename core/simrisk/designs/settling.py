"""Runs that measure the same days on the same seeds, after longer and longer lead-ins."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from simrisk.designs.days import Rota
from simrisk.designs.nominal import nominal_runs, on_days
from simrisk.designs.runs import RunSpec
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.shared_days import after_busy_spells, replayed

RUNGS = 10
"""The lead-ins that may be tried: none, and then from 1 to 256 steps."""
_MEANS = 16  # in a step, if there is no cycle
_CUSTOMERS = (
    1000  # after which the wait in an M/M/1 queue at a load of 0.9 is within 1% of its limit
)


def lead_ins(inputs: Mapping[str, FittedInput]) -> list[float]:
    """Return the lengths to try. A step is a cycle, or else some multiple of the longest mean."""
    cycles = [fitted.model.length for fitted in inputs.values() if fitted.kind == "arrivals"]
    means = [mean for fitted in inputs.values() if 0 < (mean := fitted.model.mean()) < math.inf]
    step = max(cycles, default=0) or 2.0 ** round(math.log2(_MEANS * max(means, default=1)))
    return [0.0, *(step * 2**rung for rung in range(RUNGS - 1))]


def safe_length(inputs: Mapping[str, FittedInput]) -> float:
    """Return the lead-in that most queues need, for outputs too noisy to show their own."""
    gaps = [fitted.model.mean() for fitted in inputs.values() if fitted.kind == "arrivals"]
    return _CUSTOMERS * min(gaps, default=lead_ins(inputs)[1] / _MEANS)


def trial_runs(
    inputs: Mapping[str, FittedInput], rota: Rota, seed: int, count: int
) -> list[RunSpec]:
    """Return replications that start after the busiest spells, which take longest to forget."""
    runs, log = nominal_runs(seed, count, rota), rota.leading
    if not (log and log.succession):
        return runs
    busiest = after_busy_spells(replayed(inputs)[log.inputs[0]], log.succession.order)
    return on_days(runs, rota, busiest)


def rung_of(trials: Sequence[RunSpec], rung: int, length: float) -> list[RunSpec]:
    return [
        replace(run, id=f"settling-{rung}-{j}", warm_up=length) for j, run in enumerate(trials, 1)
    ]
