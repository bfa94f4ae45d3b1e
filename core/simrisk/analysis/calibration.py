"""The calibrated settings: their estimates and intervals, and the gaps that they leave."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.correction import Tuning
from simrisk.analysis.gaps import Gap
from simrisk.analysis.log_comparison import LogComparison
from simrisk.analysis.slopes import mean_of, standard_error
from simrisk.designs.settings import Point
from simrisk.inputs.days import in_order
from simrisk.numerics import Floats, critical_value

# These are judgement.
_SLIGHT, _LARGEST = 2.0, 0.6  # changes in a matched mean: in standard errors, and as a share of it
_FURTHEST = 0.75  # of the span of a setting's slope, beyond which a last step is an extrapolation
_MOST_LEVEL = 4.0  # the most by which some days' slopes are taken to exceed all days'


@dataclass(frozen=True)
class Calibration:
    """One setting, as estimated from the log. The fields are those of result.json."""

    estimate: Any
    interval: tuple[Any, Any]
    """For a list, the first and the last of the ``plausible`` values."""
    plausible: list[Any]
    """The values of a list that the log does not rule out. Empty for a range."""
    match: list[str]
    days: int
    """The logged days that it rests on, or 0 for one figure."""
    is_factor: bool
    at_bound: bool
    """Whether the best value is the first or the last that was allowed."""
    determined: bool
    """False if other values, perhaps with other values of another setting, match as well."""
    source: str
    """Its name among an output's contributions."""

    @property
    def sample_size(self) -> int:
        return max(self.days, 1)

    @property
    def degrees_of_freedom(self) -> float:
        return self.days - 1 if self.days > 1 else math.inf


class Fit:
    """The settings that close the gaps of a study's replications, a last step from their point."""

    def __init__(self, tuning: Tuning, comparison: LogComparison, level: float) -> None:
        self.tuning, self.comparison, self.level = tuning, comparison, level
        self.matched = list(tuning.target.logged)
        self.gaps = np.array([comparison.gaps[column].size for column in self.matched])
        self.errors = np.array([comparison.gaps[column].error for column in self.matched])
        self.step = tuning.step(self.gaps, tuning.point)

    @property
    def point(self) -> Point:
        """The estimates' positions."""
        point = self.tuning.point.copy()
        point[self.tuning.settings.ranges] += self.step
        return point

    @property
    def is_settled(self) -> bool:
        """Whether the last step is slight, or else lies where the slopes can be trusted."""
        tuning = self.tuning
        is_slight = (abs(tuning.weighted_slopes @ self.step) <= _SLIGHT).all()
        within = (abs(self.step) <= _FURTHEST * tuning.slopes.spans).all()
        return bool(is_slight or (tuning.arrived and within and self._relative_gap() <= _LARGEST))

    @property
    def excess(self) -> Floats:
        """The step, less that which the corrected values have in them. Only a bound makes any."""
        return np.asarray(self.step + self.tuning.gain @ self.gaps, float)

    @cached_property
    def standing(self) -> dict[int, Floats]:
        """The rivals that the log does not rule out, by number, each with its own last step."""
        tuning = self.tuning
        standing: dict[int, Floats] = {}
        if tuning.changes is None:
            return standing
        pairs, paired = tuning.target.logged.items(), tuning.target.paired
        changes = np.array([tuning.changes.of_gap(*pair, paired=paired) for pair in pairs])
        left = tuning.weights * self.gaps + tuning.weighted_slopes @ self.step
        for number, rival in enumerate(tuning.rivals):
            gaps = self.gaps + changes[:, :, number].mean(axis=1)
            step = tuning.step(gaps, rival) * (number >= tuning.remote)
            own = tuning.weights * gaps + tuning.weighted_slopes @ step
            # The gap is tested in the direction in which the rival differs from the best.
            along = (own - left) * tuning.weights
            below = self.comparison.errors.half_widths(along @ self.errors, self.level)[0]
            noise = critical_value(self.level) * standard_error(along @ changes[:, :, number])
            if number < tuning.undecided or (own - left) @ own <= math.hypot(below, noise):
                standing[number] = step
        return standing

    def calibrations(self) -> dict[str, Calibration]:
        tuning, settings, found = self.tuning, self.tuning.settings, {}
        points = np.array([tuning.point, *(tuning.rivals[number] for number in self.standing)])
        points[:, settings.ranges] += [self.step, *self.standing.values()]
        loose = points[1 : tuning.undecided + 1] - points[0]
        days = max(len(self.comparison.gaps[column].days) for column in self.matched)
        for place, setting in enumerate(settings.each):
            best, tried = points[0, place], points[:, place]
            ends, plausible, last = (tried.min(), tried.max()), [], len(setting.values) - 1
            determined = not (abs(loose[:, place]) > 0.05).any()
            if setting.values:
                places = np.arange(ends[0], ends[1] + 1) if setting.is_ordered else np.unique(tried)
                plausible = [setting.value(each) for each in places]
                determined = len(self.matched) >= len(settings.each) or len(plausible) == 1
            else:
                low, high = self._limits(settings.ranges.index(place))
                ends = low + ends[0] - best, high + ends[1] - best
            found[setting.name] = Calibration(
                estimate=setting.value(best),
                interval=(setting.value(ends[0]), setting.value(ends[1])),
                plausible=plausible,
                match=list(setting.match),
                days=days,
                is_factor=setting.is_factor,
                at_bound=bool(setting.is_ordered and not 1e-9 < best < max(last, 1) - 1e-9),
                determined=determined,
                source=setting.label,
            )
        return found

    def _limits(self, number: int) -> tuple[float, float]:
        """Return the positions between which the gaps' error leaves a setting with a range."""
        tuning, gain = self.tuning, self.tuning.gain[number]
        below, above = self.comparison.errors.half_widths(-gain @ self.errors, self.level)
        z = critical_value(self.level)
        vague = z * standard_error(tuning.gap_slopes[:, :, number] @ gain)
        # The last step is along a straight line with noisy slopes, and the response may bend.
        stepped = z * standard_error(tuning.gap_slopes @ self.step @ gain)
        bend = abs(self.step[number]) * self._relative_gap()
        centre = tuning.point[tuning.settings.ranges[number]] - gain @ self.gaps
        below, above = (math.hypot(half, vague * half, stepped, bend) for half in (below, above))
        return centre - below, centre + above

    def _relative_gap(self) -> float:
        """Return the largest share by which the last step moves a matched column."""
        moved = self.tuning.mean_gap_slopes @ self.step
        means = [self.comparison.gaps[column].simulated for column in self.matched]
        return min(float(np.abs(moved / np.hypot(means, self.tuning.target.knees)).max()), 1.0)

    def _slopes(self, column: Column) -> Floats:
        logged, paired = self.comparison.logged[column], self.tuning.target.paired
        return mean_of(self.tuning.slopes.of_gap(column, logged, paired=paired))

    def gaps_left(self) -> dict[Column, Gap]:
        """Return every logged column's gap at the estimates.

        A matched column keeps the log's own error, since its gap was made to vanish. Any other is
        judged with the settings' error, which cancels part of its own.
        """
        found = {}
        for column, gap in self.comparison.gaps.items():
            slopes, error = self._slopes(column), gap.error
            if column not in self.matched:
                error = error - slopes @ self.tuning.gain @ self.errors
            change, by_day = float(slopes @ self.step), gap.simulated_by_day
            by_day = None if by_day is None else moved(by_day, gap.simulated, change)
            found[column] = replace(
                gap, simulated=gap.simulated + change, error=error, simulated_by_day=by_day
            )
        return found

    def gaps_left_out(self) -> Mapping[Column, Gap]:
        """Return the matched gaps on the later half of the days, as the earlier half calibrates."""
        days = in_order(sorted({d for c in self.matched for d in self.comparison.gaps[c].days}))
        earlier, later = (
            dict(self._on(half)) for half in (days[: len(days) // 2], days[len(days) // 2 :])
        )
        outputs = {column.output for column in self.matched}
        if {column.output for column in earlier} != outputs or not self.tuning.gain.any():
            return {}
        # A point of a curve that has few days has little weight, and keeps them all.
        fitted = [earlier.get(c, (self.comparison.gaps[c], 1.0)) for c in self.matched]
        gaps = np.array([gap.size / level for gap, level in fitted])
        errors = self.tuning.gain @ [gap.error / level for gap, level in fitted]
        step = self.tuning.step(gaps, self.tuning.point)
        return {
            column: replace(
                gap,
                simulated=gap.simulated + float(slopes @ step),
                error=gap.error - slopes @ errors,
            )
            for column, (gap, level) in later.items()
            for slopes in [level * self._slopes(column)]
        }

    def _on(self, days: list[str]) -> Iterator[tuple[Column, tuple[Gap, float]]]:
        """Yield each matched gap on some days, and how much more than usual those days respond."""
        for column in self.matched:
            if gap := self.comparison.on(column, days):
                whole = self.comparison.gaps[column]
                level = 1.0
                if whole.simulated_by_day is not None and whole.simulated_by_day.min() >= 0:
                    level = gap.simulated / whole.simulated if whole.simulated else level
                yield column, (gap, min(max(level, 1 / _MOST_LEVEL), _MOST_LEVEL))


def moved(values: Floats, mean: float, change: float) -> Floats:
    """Move values so that their mean changes: in proportion if none is negative, else alike."""
    if mean > 0 and mean + change > 0 and np.nanmin(values) >= 0:
        return values * (1 + change / mean)
    return values + change
