"""A study's runs, compared with the log column by column."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.gaps import Errors, Gap
from simrisk.analysis.logged import FEWEST_DAYS, Beside, Logged, beside_the_log, runs_in_the_log
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.sources import Pair
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.numerics import critical_value

Table = tuple[Outcomes, Sequence[RunSpec]]
"""Some replications of the baseline, and the table that has them."""


class LogComparison:
    """The gap of each logged column, from the replications and any further runs of logged days."""

    def __init__(
        self,
        logged: Mapping[Column, Logged],
        estimate_of: Callable[[Column], Estimate],
        tables: Sequence[Table],
        space: Space,
        *,
        paired: bool,
    ) -> None:
        self._tables, self._paired = tables, paired
        self._worth = runs_in_the_log(space, tables[0][0])
        self._days = np.array([run.day or "" for _, runs in tables for run in runs])
        days = {day for each in logged.values() for day in each.by_day}
        self.errors = Errors(space, days, self._days.tolist())
        self.logged = logged
        self.estimates = {column: estimate_of(column) for column in logged}
        self.gaps = {column: self._gap(column, each) for column, each in logged.items()}

    def on(self, column: Column, days: Sequence[str]) -> Gap | None:
        """Return a column's gap on some of the days, or None if it has too few of those."""
        own = self.logged[column].on([day for day in self.gaps[column].days if day in days])
        return self._gap(column, own) if len(own.by_day) >= FEWEST_DAYS else None

    def is_paired(self, column: Column) -> bool:
        return self.gaps[column].simulated_by_day is not None

    def averages_percentiles(self, column: Column) -> bool:
        """Tell whether a gap is between means of the days' own percentiles, as no output is."""
        figure = self._tables[0][0].figure(column)
        return bool(figure and figure.statistic == "percentile" and self.logged[column].by_day)

    def leaning(self, column: Column, level: float) -> Pair:
        """Return the shifted inputs' measured half-widths, over those that the gradient gives."""
        part, gradient = self.estimates[column].shifted, self.estimates[column].tangent.gradient
        if not (part and gradient.any()):
            return 1.0, 1.0
        multiple = critical_value(level, part.variance.degrees_of_freedom)
        linear = multiple * math.hypot(*gradient.tolist())
        return part.half_widths[0] / linear, part.half_widths[1] / linear

    def _gap(self, column: Column, logged: Logged) -> Gap:
        estimate = self.estimates[column]
        if self._paired and logged.by_day:
            parts = (self._beside(table, column, logged, paired=True) for table in self._tables)
            beside = Beside(*map(np.concatenate, zip(*parts, strict=True)))
            if len(np.unique(self._days[beside.weights > 0])) >= min(
                FEWEST_DAYS, len(logged.by_day)
            ):
                return self.errors.paired(beside, estimate)
        beside = self._beside(self._tables[0], column, logged, paired=False)
        return self.errors.unpaired(beside, estimate, logged, self._worth)

    @staticmethod
    def _beside(table: Table, column: Column, logged: Logged, *, paired: bool) -> Beside:
        own = replace(column, scenario=table[0].scenarios.baseline)
        return beside_the_log(*table, own, logged, paired=paired)
