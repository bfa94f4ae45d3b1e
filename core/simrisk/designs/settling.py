"""Runs that measure the same days on the same seeds, after longer and longer lead-ins."""

import math
from collections.abc import Mapping
from dataclasses import replace

from simrisk.designs.check import REPEAT, CheckDesign
from simrisk.designs.days import Rota
from simrisk.designs.nominal import nominal_runs
from simrisk.designs.runs import RunSpec
from simrisk.inputs.fitted import FittedInput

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


def settling_runs(rota: Rota, seed: int, count: int, rung: int, length: float) -> list[RunSpec]:
    runs = nominal_runs(seed, count, replace(rota, warm_up=length))
    return [replace(run, id=f"settling-{rung}-{j}") for j, run in enumerate(runs, 1)]


def settling_check(rota: Rota, seed: int, length: float) -> CheckDesign:
    """Return a check that is made on the first rung, before the lead-in is known."""
    other, base = settling_runs(rota, seed, 2, 1, length)
    return CheckDesign(replace(base, id=f"{REPEAT}-settling"), other, base, {})
