"""The error from a factor on an input that is known only to lie in a range."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.matching import in_variant
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.slopes import standard_error
from simrisk.analysis.sources import ErrorPart
from simrisk.analysis.variance import Variance
from simrisk.designs.runs import RunSpec
from simrisk.designs.scenarios import FactorRange
from simrisk.numerics import critical_value


@dataclass(frozen=True)
class RangeEnds:
    """Runs at the two ends of a range, in the scenarios that have it."""

    factor: FactorRange
    scenarios: Collection[str]
    table: Outcomes
    runs: Sequence[RunSpec]
    twins: Sequence[RunSpec]
    """The study's replications on the same seeds and days, which are at the range's middle."""

    def part(self, column: Column, outcomes: Outcomes, level: float) -> ErrorPart | None:
        """Return the changes at the ends as half-widths, since the range is at the same level."""
        changes = np.zeros((2, len(self.runs)))
        for side, sign in zip(column.uncorrected.sides, (1, -1), strict=False):
            for end in (0, 1) if side.scenario in self.scenarios else ():
                tables = (
                    (self.table, self.runs, in_variant(side, end)),
                    (outcomes, self.twins, side),
                )
                if not any(np.isnan(t.raw(runs, own)).all() for t, runs, own in tables):
                    changes[end] += sign * np.subtract(*(t.values(r, own) for t, r, own in tables))
        if not changes.any():
            return None
        z, means = critical_value(level), changes.mean(axis=1)
        noise = np.array([standard_error(each) for each in changes])
        below, above = (
            math.hypot(max(sign * means[end], 0.0), math.sqrt(max(z * z - 1, 0)) * noise[end])
            for sign in (-1, 1)
            for end in [int((sign * means).argmax())]
        )
        total, source = ((below + above) / 2 / z) ** 2, self.factor.source
        error = math.sqrt(total) * math.hypot(*noise.tolist()) / z
        variance = Variance(total, error, {source: total}, {}, math.inf, {source: error})
        return ErrorPart(source, variance, (below, above), end_errors=(noise.max(),) * 2)
