"""The stretch of time that repeats, and how it maps to the simulator's clock."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simrisk.data.clocks import DAY, clock_seconds
from simrisk.data.table import Days, Floats, Integers
from simrisk.errors import InputError

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_EPOCH_WEEKDAY = 3

EmptyDays = Literal["skip", "zero"]


def weekday(days: Integers) -> Integers:
    """Return the day of the week, with 0 for Monday."""
    return (days + _EPOCH_WEEKDAY) % 7


@dataclass(frozen=True)
class Calendar:
    """A cycle that is some hours of a day, or those hours of a week's days put end to end."""

    seconds_per_unit: float
    start: float = 0.0
    """Seconds from midnight to the start of the hours."""
    window: float = DAY
    """Seconds in the hours."""
    weekdays: tuple[int, ...] = tuple(range(7))
    """The days on which the hours may start. A week begins on the first."""
    weekly: bool = False
    dates: tuple[int, int] | None = None
    """The first and the last day to use."""
    excluded: tuple[tuple[int, int], ...] = ()
    empty_days: EmptyDays | None = None

    @property
    def empty_days_are_zero(self) -> bool:
        return self.empty_days == "zero"

    @property
    def noun(self) -> str:
        return "week" if self.weekly else "day"

    @property
    def day_offsets(self) -> list[int]:
        """The days of a cycle, counted from its first."""
        days = self.weekdays if self.weekly else self.weekdays[:1]
        return sorted({(day - days[0]) % 7 for day in days})

    @property
    def span(self) -> float:
        """The number of seconds in the cycle."""
        return self.window * len(self.day_offsets)

    @property
    def length(self) -> float:
        """The cycle's length on the simulator's clock."""
        return self.span / self.seconds_per_unit

    def clock(self, time: float) -> str:
        """Name a simulator time as "09:30", or in a week as "Mon 09:30"."""
        seconds = round(time * self.seconds_per_unit, 3)
        rank = min(max(int(seconds // self.window), 0), len(self.day_offsets) - 1)
        day, minute = divmod(round((self.start + seconds - rank * self.window) / 60), 1440)
        if (day, minute) == (1, 0) and (self.start + self.window <= DAY or not self.weekly):
            day, minute = 0, 1440
        text = f"{minute // 60:02d}:{minute % 60:02d}"
        day += self.weekdays[0] + self.day_offsets[rank]
        return f"{WEEKDAYS[day % 7]} {text}" if self.weekly else text

    def time_of(self, clock: str) -> float:
        """Return the simulator time that ``clock`` names."""
        match = re.fullmatch(rf"(?:({'|'.join(WEEKDAYS)})[a-z]*\s+)?(.*)", clock.strip(), re.I)
        seconds = clock_seconds(match[2]) if match else np.nan
        if not match or np.isnan(seconds) or bool(match[1]) != self.weekly:
            example = "Mon 09:30" if self.weekly else "09:30"
            raise InputError(f'"{clock}" is not a time in the {self.noun}, such as "{example}".')
        early = seconds < self.start
        seconds += DAY * early - self.start
        if self.weekly:
            day = (WEEKDAYS.index(match[1].title()) - early - self.weekdays[0]) % 7
            if day not in self.day_offsets or seconds > self.window:
                raise InputError(f'"{clock}" is not within the days and hours. Remove it.')
            seconds += self.window * self.day_offsets.index(day)
        return seconds / self.seconds_per_unit

    def locate(self, moments: Floats) -> tuple[Integers, Floats]:
        """Return the day to whose hours each moment belongs, and the seconds since they began."""
        overnight = self.start + self.window > DAY
        days = np.floor((moments - (self.start if overnight else 0)) / DAY).astype(np.int64)
        return days, moments - (days * DAY + self.start)

    def place(self, moments: Floats) -> tuple[Days, Floats]:
        """Return the first date of each moment's cycle, and its time there, or else NaN."""
        days, seconds = self.locate(np.nan_to_num(moments))
        inside = (seconds >= 0) & (seconds < self.window) & np.isin(weekday(days), self.weekdays)
        starts = self.cycle_start(days)
        seconds += np.searchsorted(self.day_offsets, days - starts) * self.window
        times = np.where(inside & ~np.isnan(moments), seconds / self.seconds_per_unit, np.nan)
        return starts.astype("M8[D]").astype(str), times

    def cycle_start(self, days: Integers) -> Integers:
        """Return the first day of each day's cycle."""
        return days - (weekday(days) - self.weekdays[0]) % 7 if self.weekly else days

    def days_of(self, starts: Integers) -> Integers:
        """Return the days of the cycles that start on these, a row for each cycle."""
        return np.add.outer(starts, self.day_offsets)
