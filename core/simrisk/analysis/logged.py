"""What really happened, and a table of runs laid beside it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.pooled import linearised_ratio
from simrisk.analysis.replay import cycles_reached
from simrisk.designs.points import Label
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.numerics import Floats

FEWEST_DAYS = 3  # for a comparison by day. With fewer, Student's multiple hides any gap.


@dataclass(frozen=True)
class Logged:
    """The real figures for one output, or for one point of a curve."""

    mean: float
    """NaN for a point that has no figure on any day."""
    by_day: Mapping[str, float]
    """Empty if one figure was given, with no days."""

    def on(self, days: Sequence[str]) -> "Logged":
        """Return the figures of these days alone."""
        own = {day: self.by_day[day] for day in days if day in self.by_day}
        return Logged(fmean(own.values()) if own else math.nan, own)


Observed = Mapping[str, Mapping[Label | None, Logged]]
"""By output and then by point, which is None for an output that is one number."""


def logged_days(observed: Observed) -> set[str]:
    return {day for points in observed.values() for each in points.values() for day in each.by_day}


def logged_columns(observed: Observed, outcomes: Outcomes, scenario: str) -> dict[Column, Logged]:
    """Find the columns that were logged. A list's entries go with a curve's points in order."""
    found: dict[Column, Logged] = {}
    for output, points in observed.items():
        named = (c for c in outcomes.met if c.output == output and not c.is_difference)
        own = list(dict.fromkeys(replace(column, scenario=scenario) for column in named))
        labels: list[Label | None] = [column.point for column in own]
        if list(points) == list(range(len(own))) and not {*labels} <= points.keys():
            numbers = [label for label in labels if isinstance(label, float | int)]
            labels = [*map(sorted(numbers).index, numbers)] if numbers == labels else [*points]
        found |= {c: points[at] for c, at in zip(own, labels, strict=True) if at in points}
    return {column: each for column, each in found.items() if not math.isnan(each.mean)}


def measures_one_day(space: Space, leading: Sequence[str], outcomes: Outcomes) -> bool:
    """Tell whether each run replayed one day of the ``leading`` inputs, and so can be paired."""
    used = outcomes.used(name for name in leading if name in space.replayed)
    return bool(used) and all(cycles_reached(n, space.replayed[n], outcomes) == 1 for n in used)


def runs_in_the_log(space: Space, outcomes: Outcomes) -> float:
    """Count the runs that the inputs' data would make, over which a logged figure is a mean."""
    counts = []
    for name in outcomes.used(space.all_inputs):
        fitted, drawn = space.all_inputs[name], outcomes.exposures(name)
        if fitted.kind == "arrivals":
            counts.append(fitted.cycles / cycles_reached(name, fitted, outcomes))
        elif any(drawn) and fitted.observations:
            counts.append(fitted.observations / float(np.mean(drawn)))
    return max(min(counts, default=1.0), 1.0)


class Beside(NamedTuple):
    """Each run's figure, and the logged one that it is compared with."""

    simulated: Floats
    logged: Floats
    weights: Floats
    """0 where either is missing. For a pooled mean or share on its own day, the customers."""

    def linearised(self) -> tuple[Floats, Floats]:
        """Return both as a value for each run, whose plain mean is their weighted one."""
        if not self.weights.any():
            return np.zeros(len(self.weights)), np.zeros(len(self.weights))
        if (self.weights == 1).all():
            return self.simulated, self.logged
        simulated, logged = (linearised_ratio(each, self.weights) for each in self[:2])
        return simulated, logged


def beside_the_log(
    outcomes: Outcomes, runs: Sequence[RunSpec], column: Column, logged: Logged, *, paired: bool
) -> Beside:
    """Set each run beside its own day if ``paired``, and otherwise beside the log's mean."""
    simulated, real = outcomes.raw(runs, column), np.full(len(runs), logged.mean)
    weights, figure = np.ones(len(runs)), outcomes.figure(column)
    if not logged.by_day and not np.isnan(simulated).all():
        simulated = outcomes.values(runs, column.uncorrected)
    elif paired and logged.by_day:
        real = np.array([logged.by_day.get(run.day or "", np.nan) for run in runs])
        if figure and figure.statistic != "percentile":
            weights = np.array([sketch[0] for sketch in outcomes.sketches(runs, column)])
    return Beside(simulated, real, np.where(np.isnan(simulated - real), 0.0, weights))
