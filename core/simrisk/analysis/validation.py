"""Whether the model reproduces what happened: a verdict for each logged output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.gaps import Gap
from simrisk.analysis.log_comparison import LogComparison
from simrisk.analysis.logged import FEWEST_DAYS
from simrisk.analysis.sources import Pair
from simrisk.designs.points import Label

Verdict = Literal["differs", "consistent"]
# Of an output's own half-width: a gap that small costs a 95% interval under 2 points of coverage.
_HARMLESS = 0.2
_ROUNDING = 1e-9
# Of an output's risk. The days left out are a second test, which should seldom alarm by itself.
_LEFT_OUT_RISK = 0.2


@dataclass(frozen=True)
class Comparison:
    """A figure in the log and in the model. The fields are those of result.json."""

    logged: float
    simulated: float
    interval: tuple[float, float]
    """For the simulated figure less the logged one. Those of a study hold together."""
    days: int
    """The days compared, or 0 if one figure was given."""
    verdict: Verdict
    point: Label | None
    """For a curve, the point that these figures are for."""


@dataclass(frozen=True)
class DayByDay:
    """The figures of each day that was compared."""

    days: list[str]
    logged: list[float]
    simulated: list[float]
    load: list[float]
    """The day's arrivals."""


@dataclass(frozen=True)
class Validation(Comparison):
    """One output beside the log. Of a curve it has the point that is furthest out."""

    correlation: float | None
    """Between model and log, over the days. None unless both vary, and were paired."""
    by_day: DayByDay | None
    """None if the runs could not be paired with the days."""
    averages_percentiles: bool
    """Whether its figures are means of each day's own percentile, and not of all customers."""
    points: list[Comparison] = field(default_factory=list)
    left_out: Comparison | None = None
    """The later half of the days, with the settings calibrated on the earlier half alone."""

    @property
    def drifts(self) -> bool:
        """Whether the days that were left out differ, so that the settings did not stay put."""
        return self.left_out is not None and self.left_out.verdict == "differs"


def validations(
    comparison: LogComparison,
    gaps: Mapping[Column, Gap],
    left_out: Mapping[Column, Gap],
    loads: Mapping[str, float],
    level: float,
) -> dict[str, Validation]:
    """Judge each output. They share the risk equally, as do a curve's points (Bonferroni)."""
    outputs: dict[str, list[Column]] = {}
    for column in gaps:
        outputs.setdefault(column.output, []).append(column)
    found = {}
    for name, columns in outputs.items():
        risk = (1 - level) / len(outputs) / len(columns)
        judged = {c: _judged(comparison, c, gaps[c], risk, level) for c in columns}
        later = [
            _judged(comparison, column, left_out[column], _LEFT_OUT_RISK * risk, level)
            for column in columns
            if column in left_out
        ]
        worst = max(columns, key=lambda column: _distance(judged[column]))
        unseen, gap = max(later, key=_distance, default=None), gaps[worst]
        found[name] = Validation(
            **vars(judged[worst]),
            correlation=_correlation(gap),
            by_day=_by_day(gap, loads),
            averages_percentiles=comparison.averages_percentiles(worst),
            points=_in_order([*judged.values()]) if worst.is_point else [],
            left_out=unseen,
        )
    return found


def _judged(
    comparison: LogComparison, column: Column, gap: Gap, risk: float, level: float
) -> Comparison:
    own, leaning = comparison.estimates[column].interval, comparison.leaning(column, level)
    least = max(_HARMLESS * (own.high - own.low) / 2, _ROUNDING * abs(gap.logged))
    below, above = comparison.errors.half_widths(gap.error, 1 - risk, leaning=leaning)
    ends: Pair = gap.size - max(below, least), gap.size + max(above, least)
    verdict: Verdict = "consistent" if ends[0] <= 0 <= ends[1] else "differs"
    return Comparison(gap.logged, gap.simulated, ends, len(gap.days), verdict, column.point)


def _distance(found: Comparison) -> float:
    """Return a gap as a multiple of the half-width on the side of zero."""
    size = found.simulated - found.logged
    return size / (size - found.interval[size < 0]) if size else 0.0


def _correlation(gap: Gap) -> float | None:
    logged, simulated = gap.logged_by_day, gap.simulated_by_day
    if simulated is None or len(logged) < FEWEST_DAYS or not (np.ptp(logged) and np.ptp(simulated)):
        return None
    return float(np.corrcoef(logged / np.ptp(logged), simulated / np.ptp(simulated))[0, 1])


def _by_day(gap: Gap, loads: Mapping[str, float]) -> DayByDay | None:
    if gap.simulated_by_day is None:
        return None
    figures = gap.logged_by_day.tolist(), gap.simulated_by_day.tolist()
    return DayByDay(list(gap.days), *figures, [loads[day] for day in gap.days])


def _in_order(points: Sequence[Comparison]) -> list[Comparison]:
    if any(isinstance(each.point, str) for each in points):
        return list(points)
    return sorted(points, key=lambda each: float(each.point or 0))
