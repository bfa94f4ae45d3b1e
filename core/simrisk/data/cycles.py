"""The stretch of time that repeats, and how it maps to the simulator's clock."""

import re
from dataclasses import dataclass

import numpy as np

from simrisk.data.dates import DAY, clock_seconds, day_name
from simrisk.data.table import Floats, Integers, Mask, Table, counted, listing
from simrisk.errors import InputError

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_EPOCH_WEEKDAY = 3


def weekday(days: Integers) -> Integers:
    """Monday is 0."""
    return (days + _EPOCH_WEEKDAY) % 7


@dataclass(frozen=True)
class Calendar:
    """A cycle that is some hours of a day, or a week from Monday 00:00."""

    seconds_per_unit: float
    start: float = 0.0
    """Seconds from midnight to the simulator's time 0."""
    span: float = DAY
    """Seconds in the cycle."""
    weekdays: tuple[int, ...] = tuple(range(7))
    """The days on which a cycle may start."""

    @property
    def weekly(self) -> bool:
        return self.span > DAY

    @property
    def noun(self) -> str:
        return "week" if self.weekly else "day"

    @property
    def length(self) -> float:
        """The cycle's length on the simulator's clock."""
        return self.span / self.seconds_per_unit

    def clock(self, time: float) -> str:
        """A simulator time as "09:30", or in a week as "Mon 09:30"."""
        day, minute = divmod(round((self.start + time * self.seconds_per_unit) / 60), 1440)
        if minute == 0 and day == (7 if self.weekly else 1):
            day, minute = day - 1, 1440
        text = f"{minute // 60:02d}:{minute % 60:02d}"
        return f"{WEEKDAYS[day % 7]} {text}" if self.weekly else text

    def time_of(self, clock: str) -> float:
        """The simulator time that ``clock`` names."""
        match = re.fullmatch(rf"(?:({'|'.join(WEEKDAYS)})[a-z]* +)?(.*)", clock.strip(), re.I)
        seconds = clock_seconds(match[2]) if match else np.nan
        if not match or np.isnan(seconds) or bool(match[1]) != self.weekly:
            example = "Mon 09:30" if self.weekly else "09:30"
            raise InputError(f'"{clock}" is not a time in the {self.noun}, such as "{example}".')
        if self.weekly:
            seconds += DAY * WEEKDAYS.index(match[1].title())
        elif seconds < self.start:
            seconds += DAY
        return (seconds - self.start) / self.seconds_per_unit

    def locate(self, moments: Floats) -> tuple[Integers, Floats]:
        """The day on which each moment's cycle starts, and the seconds since that start."""
        overnight = not self.weekly and self.start + self.span > DAY
        days = ((moments - (self.start if overnight else 0)) // DAY).astype(np.int64)
        if self.weekly:
            days -= weekday(days)
        return days, moments - (days * DAY + self.start)

    def includes(self, days: Integers) -> Mask:
        """Whether a cycle that starts on each of these days is wanted."""
        return np.isin(weekday(days), self.weekdays)


def keep_weekdays(table: Table, calendar: Calendar, days: Integers) -> Mask:
    """Leave out the rows on unwanted days of the week, and return which stay."""
    wanted = calendar.includes(days)
    held = ", ".join(WEEKDAYS[day] for day in np.unique(weekday(days)))
    table.leave_out(~wanted, "not on one of the days", f"Change days: the rows fall on {held}.")
    return wanted


def keep_hours(table: Table, calendar: Calendar, offsets: Floats) -> Mask:
    """Leave out the rows outside the hours, and return which stay."""
    inside = (offsets >= 0) & (offsets < calendar.span)
    if not inside.all():
        first, last = (
            calendar.clock(offset / calendar.seconds_per_unit)
            for offset in (offsets.min(), offsets.max())
        )
        advice = f"Change hours: the rows run from {first} to {last}."
        table.leave_out(~inside, "outside the hours", advice)
    return inside


def warn_of_absent_cycles(table: Table, calendar: Calendar, observed: Integers) -> None:
    """State what is assumed of the cycles between the first and the last that have no rows."""
    expected = np.arange(observed.min(), observed.max() + 1, 7 if calendar.weekly else 1)
    absent = np.setdiff1d(expected[calendar.includes(expected)], observed)
    if len(absent):
        share = len(absent) / (len(absent) + len(observed))
        table.warn(
            f"no selected rows on {counted(len(absent), calendar.noun)} between the first and the "
            f"last ({listing(map(day_name, absent[:6]))}). These are taken as closed or not "
            f"logged, and left out. If they were open with no demand, the true rate is "
            f"{share:.1%} below the fitted one."
        )
