"""A single server on generated days that differ, for the replay settings of benchmarks/terms.py.

A day has 60 arrivals on average, times a gamma factor of its own. The load is 0.6 over the day and
0.96 at its peak, so the mean wait is skewed from day to day.
"""

from dataclasses import dataclass

import numpy as np

import simrisk
from benchmarks.queues import poisson_day, single_server_waits

HOURS = 8
BREAKS = np.arange(HOURS + 1.0)
RATES = np.array([4, 8, 12, 12, 8, 6, 6, 4])
SERVICE = 0.08


@dataclass(frozen=True)
class LoggedDays:
    """A system, and how much of it is observed. The output is the hours waited in a day."""

    title: str
    days: int
    day_cv: float = 0.25
    services: int = 1000
    """The observed service times, which are fitted as exponential."""
    slowing: float = 0.0
    """The share of a day's factor that its service times have too. They are then fitted by day."""
    noise: float = 0.0
    """The coefficient of variation of a random factor on the output."""
    days_a_run: int = 1
    growth: float = 1.0
    """A factor on the arrivals, which the study applies by scaling. Service is as much faster."""
    second_log_after: int = 0
    """If not 0, a second server has the same daily factors, and its log starts this much later."""

    @property
    def logs(self):
        return {"arrivals": 0} | ({"other": self.second_log_after} if self.second_log_after else {})

    @property
    def scale(self):
        return {"arrivals": self.growth} if self.growth != 1 else {}

    def collect(self, rng):
        """Return fresh data, fitted."""
        levels, inputs = self._levels(rng, self.days + self.second_log_after), {}
        for name, first in self.logs.items():
            dates = np.arange(first, first + self.days)
            days = [poisson_day(rng, BREAKS, RATES * level) for level in levels[dates]]
            inputs[name] = simrisk.fit_arrivals(
                days, length=HOURS, breaks=BREAKS, day=dates, process="replay"
            )
        day = np.arange(self.services) % self.days
        values = rng.exponential(SERVICE * (1 + self.slowing * (levels[day] - 1)))
        by_day = {"day": day} if self.slowing else {}
        return inputs | {"service": simrisk.fit_distribution(values, "exponential", **by_day)}

    def model(self, run):
        logs = (run.inputs[name].times(HOURS * self.days_a_run) for name in self.logs)
        waited = self._waited(logs, run.inputs["service"].sample)
        return waited * run.rng.gamma(self.noise**-2, self.noise**2) if self.noise else waited

    def truth(self, replications):
        """Return the model's mean with the true days and the true mean service, by NumPy alone."""
        rng, outputs = np.random.default_rng(0), []
        breaks = np.arange(HOURS * self.days_a_run + 1.0)
        for _ in range(replications):
            levels = (self._levels(rng, self.days_a_run) * self.growth for _ in self.logs)
            logs = (poisson_day(rng, breaks, np.outer(each, RATES).ravel()) for each in levels)
            outputs.append(self._waited(logs, lambda n: rng.exponential(SERVICE, n)))
        return float(np.mean(outputs))

    def _levels(self, rng, count):
        return rng.gamma(self.day_cv**-2, self.day_cv**2, count)

    def _waited(self, logs, services):
        waits = (
            single_server_waits(np.diff(times, prepend=0), services(len(times)) / self.growth)
            for times in logs
        )
        return sum(each.sum() for each in waits) / self.days_a_run
