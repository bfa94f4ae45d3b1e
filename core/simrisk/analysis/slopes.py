"""How each column changes between variants of a study, such as two values of a setting."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.logged import Logged, beside_the_log
from simrisk.analysis.matching import in_variant
from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.runs import RunSpec
from simrisk.numerics import Floats


@dataclass(frozen=True)
class Changes:
    """Paired changes between variants of a study, each made on the same seeds and days."""

    table: Outcomes
    runs: Sequence[RunSpec]
    """Replications that take all the days in turn."""
    logged_runs: Sequence[RunSpec]
    """Those on the logged days. They are the same, if every day was logged."""
    pairs: Sequence[tuple[int, int]]
    """The variants from and to which each change is taken."""
    spans: Floats
    """What each change is divided by, to make it a slope."""

    def by_run(self, column: Column) -> Floats:
        """Return a row for each run. A column that they seldom define is taken not to change."""
        found = np.zeros((len(self.runs), len(self.pairs)))
        for number, pair in enumerate(self.pairs):
            ends = [in_variant(column, variant) for variant in pair]
            if all(self._is_defined(side) for end in ends for side in end.sides):
                before, after = (self.table.values(self.runs, end) for end in ends)
                found[:, number] = after - before
        return found / self.spans

    def of(self, column: Column) -> Floats:
        return mean_of(self.by_run(column))

    def start(self, column: Column) -> float:
        """Return a column's mean in the variant from which the first change is taken."""
        own = in_variant(column, self.pairs[0][0])
        is_defined = all(map(self._is_defined, own.sides))
        return float(self.table.values(self.runs, own).mean()) if is_defined else 0.0

    def of_gap(self, column: Column, logged: Logged, *, paired: bool) -> Floats:
        """Return a row for each run on the logged days, with the changes in a column's gap."""

        def gap(variant: int) -> Floats:
            own = in_variant(column, variant)
            beside = beside_the_log(self.table, self.logged_runs, own, logged, paired=paired)
            return np.asarray(np.subtract(*beside.linearised()), float)

        changes = [gap(after) - gap(before) for before, after in self.pairs]
        return np.reshape(changes, (len(self.pairs), len(self.logged_runs))).T / self.spans

    def _is_defined(self, column: Column) -> bool:
        return bool(np.count_nonzero(~np.isnan(self.table.raw(self.runs, column))) > 1)


def mean_of(rows: Floats) -> Floats:
    """Return the mean over the runs, of which there are none if no setting has a range."""
    return np.asarray(rows.sum(axis=0) / max(len(rows), 1), float)


def standard_error(rows: Floats) -> float:
    """Return that of the mean of a value for each run."""
    return float(rows.std(ddof=1)) / math.sqrt(len(rows)) if len(rows) > 1 else 0.0
