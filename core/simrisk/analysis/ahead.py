"""The interval for a column's mean over the coming days, and its test on the log's own days."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simrisk.analysis.columns import Column
from simrisk.analysis.coming_days import RECENT, ComingDays, label_of
from simrisk.analysis.daily_series import DailySeries, daily_series
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.growth import GrowthResponse
from simrisk.analysis.log_comparison import Table
from simrisk.analysis.series import DRAWS, Days, Origin, origins
from simrisk.analysis.slopes import Changes
from simrisk.analysis.sources import ErrorPart, combine
from simrisk.analysis.variance import NO_VARIANCE
from simrisk.caveats import Caveat
from simrisk.inputs.models.streams import generator
from simrisk.numerics import Floats

FEWEST_DAYS = 10  # a week to set the weekdays' effects, and three days to show the noise
# These values are judgement.
_MOST_TESTS, _LEAST_STEP = 24, 7
_FEWEST_BEFORE, _FEWEST_TESTED = 14, 5  # days, before an origin and after it
_BRIEF = 182  # days that are used for a column which cannot share the work with the others
_POOR, _SIZE = 0.1, 0.05  # a record this far below the level, beyond chance at this size
_NOTHING = ErrorPart("", NO_VARIANCE, (0.0, 0.0))


@dataclass(frozen=True)
class BackTest:
    """The interval that the days up to ``after`` gave for the next, and what the model gave."""

    after: str
    interval: tuple[float, float]
    outcome: float


@dataclass(frozen=True)
class Ahead:
    """An output's mean over the coming days. The fields are those of result.json."""

    estimate: float
    interval: tuple[float, float]
    tried: int
    """The earlier dates from which the same forecast was made. It is 0 if the log is too short."""
    held: int
    first: str
    last: str
    open_days: int
    """Those from ``first`` to ``last`` that the mean is over."""
    back_tests: list[BackTest]
    caveats: list[Caveat] = field(default_factory=list)


@dataclass(frozen=True)
class Outlook:
    """Forecasts columns from the days that a study's runs replayed."""

    coming: ComingDays
    tables: Sequence[Table]
    growth: Changes | None
    """From the recent days as they were, to each of the factors that the coming days call for."""
    source: str
    """The name of the error from the log's days, which a forecast takes the place of."""
    level: float

    def forecasts(
        self, estimates: Mapping[Column, Estimate], *, tested: bool = False, brief: bool = False
    ) -> dict[Column, Ahead]:
        """Forecast each column that has enough days. Those with the same days go together."""
        groups: dict[bytes, dict[Column, DailySeries]] = {}
        past, most = self.coming.past, 0
        for column, estimate in sorted(estimates.items(), key=lambda pair: pair[0].is_point):
            expected = self.growth.start(column) + self.growth.of(column)[1] if self.growth else 0.0
            if series := daily_series(column, estimate, self.tables, int(past[0]), expected):
                most = max(most, len(series.days))
                if brief or (column.is_point and len(series.days) < most):
                    series = series.since(int(series.days[-_BRIEF:][0]))
                if len(series.days) >= FEWEST_DAYS:
                    groups.setdefault(series.days.tobytes(), {})[column] = series
        found = (self._together(group, estimates, tested) for group in groups.values())
        return {column: ahead for each in found for column, ahead in each}

    def _together(
        self,
        group: Mapping[Column, DailySeries],
        estimates: Mapping[Column, Estimate],
        tested: bool,
    ) -> Iterator[tuple[Column, Ahead]]:
        coming, days = self.coming, next(iter(group.values())).days
        if not (is_open := np.isin(coming.open % 7, days % 7)).any():
            return
        future, loads = coming.open[is_open], coming.log_loads[coming.past.searchsorted(days)]
        spans = dict(self._spans(days)) if tested else {}
        values = np.column_stack([*(each.values for each in group.values()), loads])
        final = len(days), len(days) + len(future)
        origin, *earlier = origins(np.append(days, future), values, [final, *spans.values()])
        for number, (column, series) in enumerate(group.items()):
            draws = origin.draws(number)
            if self.growth:
                draws += self._growth(column, series, origin, number, draws, is_open)
            estimate, ends = self._interval(series, draws, estimates[column])
            tests = [
                self._tested(series, each.draws(number), after, slice(*span))
                for each, (after, span) in zip(earlier, spans.items(), strict=True)
                if np.ptp(series.figures) and not column.is_point
            ]
            held = sum(test.interval[0] <= test.outcome <= test.interval[1] for test in tests)
            first, last = (label_of(int(coming.past[-1]) + step) for step in (1, coming.count))
            yield column, Ahead(estimate, ends, len(tests), held, first, last, len(future), tests)

    def _spans(self, days: Days) -> Iterator[tuple[int, tuple[int, int]]]:
        """Yield each earlier origin, the first first, with the positions of the days after it."""
        count, last = self.coming.count, int(self.coming.past[-1])
        for number in reversed(range(_MOST_TESTS)):
            after = last - count - number * step_of(self.coming)
            a, b = days.searchsorted([after, after + count], "right").tolist()
            enough = b - a >= min(_FEWEST_TESTED, len(self.coming.open))
            enough = enough and a >= _FEWEST_BEFORE and 2 * (after - days[0]) >= count
            if enough and np.isin(days[a:b] % 7, days[:a] % 7).all():
                yield after, (a, b)

    def _tested(self, series: DailySeries, draws: Floats, after: int, days: slice) -> BackTest:
        low, high = np.quantile(series.over_draws(draws), self._tails) + series.excess
        outcome = float(series.over_days(series.values[days])) + series.excess
        rounding = 1e-9 * float(np.abs(series.figures).max())
        return BackTest(label_of(after), (float(low - rounding), float(high + rounding)), outcome)

    @property
    def _tails(self) -> list[float]:
        return [(1 - self.level) / 2, (1 + self.level) / 2]

    def _growth(
        self,
        column: Column,
        series: DailySeries,
        origin: Origin,
        number: int,
        draws: Floats,
        is_open: NDArray[np.bool_],
    ) -> Floats:
        """Return what the model makes of the load's growth, beyond the column's own trend.

        A noisy column follows the load's trend only in part, and the rest is added along the
        model's slope. Then comes the bend in its response, which no trend could show.
        """
        assert self.growth
        coming = self.coming
        response = GrowthResponse.of(column, series.scale, self.growth, coming.factors)
        followed = coming.growth_of(origin.expected(-1, under=number), coming.open[is_open])
        missed = response.slope * (np.median(coming.growth) - followed)
        # The futures in which the column is highest are taken to be those that the load makes so.
        rises = response.slope + response.bends @ response.growths / (response.growths**2).sum()
        ranks = (draws.mean(axis=1) * np.sign(rises)).argsort(kind="stable").argsort()
        moved = draws.mean(axis=1) - series.values[-RECENT:].mean() + missed
        ramp = coming.ramp[is_open]
        bends = response.beyond_the_trend(coming.growth[ranks, None] * ramp, moved)
        return np.asarray(missed * ramp + bends)

    def _interval(
        self, series: DailySeries, draws: Floats, estimate: Estimate
    ) -> tuple[float, tuple[float, float]]:
        """Add the chance within each day, and then every other source of error."""
        means, normals = series.over_draws(draws), generator(0, "scatter").standard_normal(DRAWS)
        spread, size = math.sqrt(series.scatter / draws.shape[1]), abs(float(series.figures.mean()))
        if series.scale.sign:
            spread = math.sqrt(math.log1p((spread / size) ** 2))
            means = means * np.exp(spread * normals - spread**2 / 2)
        else:
            means = means + spread * normals
        low, middle, high = np.quantile(means + series.excess, sorted([*self._tails, 0.5])).tolist()
        # An error in the inputs counts for more on days when the output is higher.
        ratio = (
            abs(middle / estimate.tangent.mean)
            if series.scale.sign and estimate.tangent.mean
            else 1.0
        )
        others = [
            replace(part, half_widths=(ratio * part.half_widths[0], ratio * part.half_widths[1]))
            for part in estimate.parts
            if part.name != self.source
        ]
        own = ErrorPart("the coming days", NO_VARIANCE, (middle - low, high - middle))
        interval = combine(middle, _NOTHING, [own, *others]).interval
        return middle, (interval.low, interval.high)


def step_of(coming: ComingDays) -> int:
    """Return the days between two tests. In a short log, they overlap."""
    span = int(coming.past[-1] - coming.past[0])
    return min(coming.count, max(_LEAST_STEP, span // _MOST_TESTS))


def is_poor(ahead: Ahead, coming: ComingDays, level: float) -> bool:
    """Tell whether too few of the tests held, by a binomial test on those that do not overlap."""
    if not ahead.tried or (share := ahead.held / ahead.tried) >= level - _POOR:
        return False
    count = 1 + (ahead.tried - 1) * step_of(coming) / coming.count
    return bool(special.betainc((1 - share) * count, share * count + 1, 1 - level) < _SIZE)
