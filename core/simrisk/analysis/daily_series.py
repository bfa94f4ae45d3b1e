"""A column's figure on each replayed day, on the scale on which it is forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special

from simrisk.analysis.columns import Column
from simrisk.analysis.coming_days import RECENT, label_of, ordinal
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.log_comparison import Table
from simrisk.analysis.series import Days
from simrisk.numerics import Floats

# These values are judgement, and are measured in docs/measurements/ahead.md.
_ONE_SIGNED = 0.9  # the least size of the mean, as a share of the mean size
_LATELY = 91  # days, from which the scale and the pooling are taken
_MOST_TILT = 3.0  # the log weight of a day that is one standard deviation above the others
_NEARLY_ALL = 0.9  # of the days, that an input must have values for
_MOST_EFFECT = 2.0  # as a log ratio
_DRIFT = 0.25  # of the estimate
_MOST_POWER = 30.0


@dataclass(frozen=True)
class Scale:
    """The logarithm of a figure plus its usual size. One that takes both signs is left as it is.

    The offset keeps days near zero from counting as huge changes, and a trend from exploding.
    """

    sign: int = 0
    offset: float = 0.0
    least: float = 0.0
    """The smallest size that a figure is taken to have."""

    @classmethod
    def of(cls, figures: Floats, expected: float) -> "Scale":
        """``expected`` is a figure that the coming days may reach, which the past may not have."""
        mean = float(figures.mean())
        if abs(mean) <= _ONE_SIGNED * np.abs(figures).mean():
            return cls()
        sign = 1 if mean > 0 else -1
        least = min(float((sign * figures).min()), 0.0)
        return cls(
            sign,
            max(abs(float(figures[-_LATELY:].mean())), abs(mean) / 10, sign * expected) - least,
            least,
        )

    def to(self, figures: Floats) -> Floats:
        if not self.sign:
            return figures
        return np.log(np.maximum(self.sign * figures, self.least) / self.offset + 1)

    def back(self, values: Floats) -> Floats:
        if not self.sign:
            return values
        sizes = self.offset * np.expm1(values.clip(max=_MOST_POWER))
        return np.asarray(self.sign * sizes.clip(self.least), float)


@dataclass(frozen=True)
class DailySeries:
    """The mean of each day's runs, for the days on which a column is defined."""

    days: Days
    figures: Floats
    scale: Scale
    scatter: float
    """The variance of one real day that those means have averaged away."""
    tilt: float = 0.0
    """A pooled figure is the days' own, weighted by the exponential of this times their values."""
    excess: float = 0.0
    """What that leaves of it, together with any shift that the estimate has and its runs lack."""

    @property
    def values(self) -> Floats:
        return self.scale.to(self.figures)

    def over_days(self, values: Floats) -> Floats:
        """Return the column's figure over some days, from their values along the last axis."""
        figures = self.scale.back(values)
        if self.tilt:
            return np.asarray((figures * special.softmax(self.tilt * values, axis=-1)).sum(axis=-1))
        return np.asarray(figures.mean(axis=-1), float)

    def over_draws(self, draws: Floats) -> Floats:
        """Do as `over_days` for rows of normal draws, whose days first get the real noise's shape.

        Each row keeps its mean. On a bent scale, the shape matters even to a mean (Duan 1983).
        """
        apart = draws - draws.mean(axis=0)
        apart -= apart.mean(axis=1, keepdims=True)
        if not (self.scale.sign and (spread := apart.std()) and self._noise.any()):
            return self.over_days(draws)
        normal = special.ndtri((np.arange(len(self._noise)) + 0.5) / len(self._noise))
        shaped = spread * np.interp(apart / spread, normal, self._noise)
        return self.over_days(draws - apart + shaped - shaped.mean(axis=1, keepdims=True))

    @cached_property
    def _noise(self) -> Floats:
        """The latest days' values less their weekdays and any trend, standardised and sorted."""
        days, own = self.days[-_LATELY:], self.values[-_LATELY:]
        terms = np.column_stack((days[:, None] % 7 == np.arange(7), days - days[0]))
        noise = own - terms @ np.linalg.lstsq(terms, own)[0]
        return np.asarray(np.sort(noise) / (noise.std() if noise.std() > 1e-9 else math.inf), float)

    def since(self, day: int) -> "DailySeries":
        return replace(
            self, days=self.days[self.days >= day], figures=self.figures[self.days >= day]
        )


def daily_series(
    column: Column, estimate: Estimate, tables: Sequence[Table], since: int, expected: float
) -> DailySeries | None:
    """Average a column's runs by day. The first table has the replications of ``estimate``."""
    sides = [side.scenario for side in column.sides]
    tables = [(t, [r for r in runs if all(t.has(r, s) for s in sides)]) for t, runs in tables]
    y = np.concatenate([_by_run(column, table) for table in tables])
    days = np.array([ordinal(run.day or "") for _, runs in tables for run in runs], np.int64)
    y = y - estimate.controls(len(y))
    if not (kept := ~np.isnan(y) & (days >= since)).any():
        return None
    distinct, group, runs = np.unique(days[kept], return_inverse=True, return_counts=True)
    figures = y[kept][0] + np.bincount(group, y[kept] - y[kept][0]) / runs
    within = float(((y[kept] - figures[group]) ** 2).sum()) / max(kept.sum() - len(runs), 1)
    scale, effects = Scale.of(figures, expected), input_effects(estimate)
    # The chance in the draws is added back, unless the days' own values already have it.
    between = float(np.var([*effects.values()] or [0]))
    drawn = float(np.atleast_1d(estimate.replay.control)[: len(y)].var())
    if np.mean([label_of(day) in effects for day in distinct]) < _NEARLY_ALL:
        drawn = max(drawn, between)
    else:
        own = np.array([effects.get(label_of(day), 0.0) for day in distinct])
        figures, drawn = _with_effects(figures, own, scale), max(drawn - between, 0.0)
    scatter = within * (1 - float(np.mean(1 / runs[-_LATELY:]))) + drawn
    series = DailySeries(distinct, figures, Scale.of(figures, expected), scatter)
    series = _pooled(series, column, tables[-1]) if tables[0][0].figure(column) else series
    shift = sum(estimate.tangent.mean - effects.mean for _, effects in estimate.replay.effects[:1])
    return replace(series, excess=series.excess + shift * bool(tables[0][0].correction))


def input_effects(estimate: Estimate) -> dict[str, float]:
    """Return what each day's own values would change, of the inputs that are drawn from a fit."""
    by_day = (estimate.shifted and estimate.shifted.by_day) or {}
    return {day: len(by_day) * influence for day, influence in by_day.items() if influence}


def values_have_drifted(estimate: Estimate) -> bool:
    """Tell whether the latest days' values would clearly move a column too far for a slope."""
    effects = np.array([effect for _, effect in sorted(input_effects(estimate).items())])
    if len(effects) < RECENT:
        return False
    latest = effects[-RECENT // 2 :]
    least = max(_DRIFT * abs(estimate.tangent.mean), 4 * float(latest.std()) / len(latest) ** 0.5)
    return bool(abs(latest.mean()) > least)


def _with_effects(figures: Floats, effects: Floats, scale: Scale) -> Floats:
    """Move each day's figure by an effect, in proportion if they have one sign. The mean stays."""
    if not scale.sign:
        return np.asarray(figures + effects - effects.mean(), float)
    moved = figures * np.exp((effects / figures.mean()).clip(-_MOST_EFFECT, _MOST_EFFECT))
    return np.asarray(moved * figures.mean() / moved.mean(), float)


def _by_run(column: Column, table: Table) -> Floats:
    """Return each run's own figure, with the correction for any calibrated settings."""
    outcomes, runs = table
    own = outcomes.raw(runs, column)
    if outcomes.correction and not np.isnan(own).all():
        own = own + outcomes.values(runs, column) - outcomes.values(runs, column.uncorrected)
    return own


def _pooled(series: DailySeries, column: Column, table: Table) -> DailySeries:
    """Find the tilt at which the latest days' own figures give that of all their customers."""
    outcomes, since = table[0], series.days[-_LATELY:][0]
    runs = [run for run in table[1] if ordinal(run.day or "") >= since]
    days = np.array([ordinal(run.day or "") for run in runs], np.int64)
    values = series.values[series.days.searchsorted(days[np.isin(days, series.days)])]
    if not len(values):
        return series
    wanted = float(outcomes.values(runs, column).mean())

    wanted += float(
        series.scale.back(values).mean() - np.nanmean(_by_run(column, (outcomes, runs)))
    )

    def shortfall(tilt: float) -> float:
        return wanted - float(replace(series, tilt=tilt).over_days(values))

    most = _MOST_TILT / (float(values.std()) or math.inf)
    ends = shortfall(-most), shortfall(most)
    tilt = (
        optimize.brentq(shortfall, -most, most, xtol=1e-9 * most) if ends[0] * ends[1] < 0 else 0.0
    )
    return replace(series, tilt=tilt, excess=shortfall(tilt))
