"""A lead-in: checking the one that is given, or finding one by doubling it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from numbers import Real
from typing import Literal

import numpy as np

from simrisk.analysis.outcomes import FEWEST_DEFINED, Outcomes
from simrisk.analysis.settling import SPARE, WarmUp, first_settled, is_clear, keeps_changing
from simrisk.designs.check import early_check
from simrisk.designs.runs import RunSpec
from simrisk.designs.settling import (
    RUNGS,
    lead_ins,
    rung_of,
    safe_length,
    trial_runs,
)
from simrisk.errors import InputError
from simrisk.methods.evidence import Stage, Stages
from simrisk.methods.plan import Plan

_FIRST_RUNGS = 6  # up to 16 steps, since a system that takes days to fill changes little at first
# The fewest and the most on a rung. Between those, all the rungs take a quarter of the budget.
_SEEDS = (5, 40)


def checked_warm_up(given: object) -> float | Literal["auto"] | None:
    if given is None or (isinstance(given, str) and given.casefold() == "auto"):
        return None if given is None else "auto"
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) < math.inf:
        raise InputError(
            f'warm_up = {given!r:.60} must be a length on the simulator\'s clock, or "auto".'
        )
    return float(given)


class Settling:
    """The stages that find a lead-in, before any other."""

    def __init__(self, plan: Plan) -> None:
        self._lengths, self._safe = lead_ins(plan.inputs), safe_length(plan.inputs)
        seeds = min(max(plan.budget // (4 * RUNGS), _SEEDS[0]), _SEEDS[1])
        self._trials = trial_runs(plan.inputs, plan.rota, plan.seed, seeds)
        self.check, self.most_runs = early_check(self._rung(1), "settling"), RUNGS * seeds + 1

    @property
    def provisional(self) -> float:
        """The lead-in for runs that must be made before it is known."""
        return self._lengths[_FIRST_RUNGS - 2]

    def stages(self, outcomes: Outcomes) -> Stages[WarmUp]:
        """Add rungs until the outputs have stayed as they are over the last few."""
        rungs = [self._rung(number) for number in range(_FIRST_RUNGS)]
        yield Stage({"check": self.check.extra, "settling": [r for rung in rungs for r in rung]})
        while (found := self._judged(rungs, outcomes)) is None and len(rungs) < RUNGS:
            rungs.append(self._rung(len(rungs)))
            yield Stage({"settling": rungs[-1]})
        tried = self._lengths[: len(rungs)]
        kept = self._intact(rungs, outcomes)
        means = {
            column.output: [float(outcomes.values(rung, column).mean()) for rung in kept]
            for column in outcomes.columns
            if column.scenario == outcomes.scenarios.baseline and not column.is_point
        }
        # If it never settles, no length is right, and a long one would only be slow.
        return WarmUp(
            tried[_FIRST_RUNGS - 1 if found is None else found], found is not None, tried, means
        )

    def _rung(self, number: int) -> list[RunSpec]:
        return rung_of(self._trials, number, self._lengths[number])

    @staticmethod
    def _intact(rungs: Sequence[list[RunSpec]], outcomes: Outcomes) -> list[list[RunSpec]]:
        seeds = outcomes.intact(*rungs, fewest=FEWEST_DEFINED)
        return [[rung[j] for j in seeds] for rung in rungs]

    def _judged(self, rungs: Sequence[list[RunSpec]], outcomes: Outcomes) -> int | None:
        """Return the rung to use, or None if the outputs have not been seen to settle."""
        kept = self._intact(rungs, outcomes)
        columns = [column for column in outcomes.columns if not column.is_difference]
        ladders = [np.array([outcomes.values(rung, column) for rung in kept]) for column in columns]
        first = first_settled(ladders) if ladders else 0
        wanted = first + SPARE
        if wanted < len(rungs) and not is_clear(ladders, wanted - 1):
            wanted = max(wanted, min(bisect_left(self._lengths, self._safe), RUNGS - 1))
        if wanted >= len(rungs):
            is_last = len(rungs) == RUNGS
            return RUNGS - 1 if is_last and not keeps_changing(ladders) else None
        same = all(np.allclose(y[first], y[first:], rtol=1e-9, atol=0) and y.any() for y in ladders)
        return first if same else wanted
