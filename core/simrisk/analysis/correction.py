"""Carrying the error of calibrated settings into every column.

The settings solve an estimating equation: they make the matched gaps vanish. To first order, a
column is therefore its own value less a multiple of those gaps (Stefanski and Boos 2002). Each
run's value is corrected so. Every method then counts the settings' error, and its correlation with
that of the inputs and the days, without knowing of them. docs/calibration.md derives it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.identification import Identification
from simrisk.analysis.logged import beside_the_log
from simrisk.analysis.matching import Target, bounded_step
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.slopes import Changes, mean_of
from simrisk.designs.runs import RunSpec
from simrisk.designs.settings import Point, Settings
from simrisk.numerics import Floats


@dataclass(frozen=True)
class Tuning:
    """The point at which a study's runs are made, and what trial runs showed around it."""

    settings: Settings
    point: Point
    target: Target
    weights: Floats
    """Of the matched gaps, in their own units."""
    slopes: Changes
    found: Identification
    arrived: bool
    """Whether the search came to rest there."""
    rivals: Sequence[Point] = ()
    """Other points that may match the log as well."""
    undecided: int = 0
    """How many of those, from the first, are known to. The rest are yet to be tested."""
    remote: int = 0
    """How many, from the first, lie where the slopes do not hold."""
    changes: Changes | None = None
    """From ``point`` to each rival."""

    @cached_property
    def gap_slopes(self) -> Floats:
        """Those of the matched gaps, by run, then by column, then by setting."""
        pairs, paired = self.target.logged.items(), self.target.paired
        return np.stack([self.slopes.of_gap(*pair, paired=paired) for pair in pairs], axis=1)

    @cached_property
    def mean_gap_slopes(self) -> Floats:
        return mean_of(self.gap_slopes)

    @cached_property
    def weighted_slopes(self) -> Floats:
        """Those, weighted, in the directions that the log determines."""
        known = self.found.known
        return np.asarray(self.weights[:, None] * self.mean_gap_slopes @ known @ known.T)

    @cached_property
    def gain(self) -> Floats:
        """The settings fall by this matrix times the gaps."""
        known = self.found.known
        return np.asarray(known @ np.linalg.pinv(self.weighted_slopes @ known) * self.weights)

    def step(self, gaps: Floats, point: Point) -> Floats:
        """Return the step from a point that closes its gaps, as far as the ranges allow."""
        start, step = point[self.settings.ranges], -self.gain @ gaps
        if ((start + step >= 0) & (start + step <= 1)).all():
            return step
        return bounded_step(self.weighted_slopes, self.weights * gaps, start)

    def multiples(self, column: Column) -> Floats:
        """Return how far a column falls for each unit of each matched gap."""
        if column.is_difference:
            return np.asarray(np.subtract(*map(self.multiples, column.sides)), float)
        found = self.slopes.of(column) @ self.gain
        own = np.array([column == each for each in self.target.logged], dtype=float)
        # A column that is matched exactly is then the log's, with no rounding to be analysed.
        exact = own.any() and np.allclose(
            found / self.weights * (own @ self.weights), own, atol=1e-9
        )
        return own if exact else found


class Corrector:
    """The `Correction` of a table of outcomes."""

    def __init__(self, tuning: Tuning, *, paired: bool) -> None:
        self._tuning, self.paired = tuning, paired
        self._multiples: dict[Column, Floats] = {}
        self._sides: dict[tuple[str, ...], Floats] = {}

    def __call__(
        self, outcomes: Outcomes, runs: Sequence[RunSpec], column: Column, values: Floats
    ) -> Floats:
        if column not in self._multiples:
            self._multiples[column] = self._tuning.multiples(column)
        if (key := tuple(run.id for run in runs)) not in self._sides:
            self._sides[key] = np.array(
                [
                    beside_the_log(outcomes, runs, *pair, paired=self.paired).linearised()
                    for pair in self._tuning.target.logged.items()
                ]
            )
        simulated, logged = np.tensordot(self._multiples[column], self._sides[key], 1)
        return np.asarray(values - simulated + logged, float)
