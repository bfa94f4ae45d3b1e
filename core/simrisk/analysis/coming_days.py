"""The days after a log ends: which will be open, and how busy they may be."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from simrisk.analysis.series import LONGEST, Days, origins
from simrisk.numerics import Floats

# These values are judgement, and stored studies know their runs by them.
_CHANCES = 4  # so that two holidays in a row do not close a weekday
_LEAST_GROWTH = 0.05  # as a log ratio, and a sixth of its interval's width, to be worth runs
_MOST_GROWTH = float(np.log(4))
_OFFSET = 0.1  # of the mean load, so that a day with no arrivals has a logarithm
RECENT = 28
"""The days whose load is the one from which growth is counted."""


@dataclass(frozen=True)
class ComingDays:
    """So many calendar days after the last of a log."""

    count: int
    loads: Mapping[str, float]
    """The arrivals of each day of the log, by its date."""

    @cached_property
    def labels(self) -> list[str]:
        """The days of the log that are recent enough to be used, in order."""
        since = max(map(ordinal, self.loads)) - LONGEST
        return sorted(day for day in self.loads if ordinal(day) >= since)

    @cached_property
    def past(self) -> Days:
        return np.array([ordinal(day) for day in self.labels], np.int64)

    @cached_property
    def open(self) -> Days:
        """The coming days whose weekday has lately been open, on half of its last few chances.

        A day was no chance if it lies in a gap of the log that is a week long or more.
        """
        past, days = self.past, np.arange(self.past[0], self.past[-1] + 1)
        after = past[past.searchsorted(days)]
        chances = days[(after == days) | (after - past[past.searchsorted(days) - 1] < 7)]
        lately = (np.isin(chances[chances % 7 == day][-_CHANCES:], past) for day in range(7))
        is_open = np.array([0 < 2 * seen.sum() >= len(seen) for seen in lately])
        coming = np.arange(past[-1] + 1, past[-1] + self.count + 1)
        return np.asarray(coming[is_open[coming % 7]], np.int64)

    @cached_property
    def log_loads(self) -> Floats:
        loads = np.array([self.loads[day] for day in self.labels])
        return np.asarray(np.log(loads + (_OFFSET * loads[-RECENT:].mean() or 1.0)), float)

    @cached_property
    def _load_draws(self) -> Floats:
        days = np.append(self.past, self.open)
        (origin,) = origins(days, self.log_loads[:, None], [(len(self.past), len(days))])
        return origin.draws(0)

    @cached_property
    def growth(self) -> Floats:
        """Draws of the coming days' mean log load, less that of recent ones, in rising order."""
        return np.sort(self.growth_of(self._load_draws, self.open))

    def growth_of(self, log_loads: Floats, days: Days) -> Floats:
        """Return how far some days' log loads lie above the recent ones of their weekdays."""
        weekdays, recent = self.past[-RECENT:] % 7, self.log_loads[-RECENT:]
        usual = [
            recent[weekdays == day].mean() if day in weekdays else recent.mean() for day in range(7)
        ]
        return np.asarray((1 + _OFFSET) * (log_loads - np.array(usual)[days % 7]).mean(axis=-1))

    @cached_property
    def ramp(self) -> Floats:
        """Each open day's growth, as a multiple of their mean."""
        since = self.open - self.past[-RECENT:].mean()
        return np.asarray(since / since.mean(), float)

    @cached_property
    def factors(self) -> list[float]:
        """Those on the recent days at which to run the model, or none if the load is steady.

        The first goes back, the second is the likeliest, and the third is as far as is likely.
        """
        low, likeliest, high = np.quantile(self.growth, [0.025, 0.5, 0.975])
        if abs(likeliest) < max(_LEAST_GROWTH, (high - low) / 6):
            return []
        furthest = np.clip(
            self.ramp[-1] * (high if likeliest > 0 else low), -_MOST_GROWTH, _MOST_GROWTH
        )
        likeliest = np.clip(likeliest, -0.7 * abs(furthest), 0.7 * abs(furthest))
        back = -np.sign(likeliest) * max(abs(likeliest), abs(furthest) / 2)
        return [round(float(np.exp(each)), 2) for each in (back, likeliest, furthest)]


def ordinal(label: str) -> int:
    return date.fromisoformat(label).toordinal()


def label_of(day: int) -> str:
    return date.fromordinal(day).isoformat()
