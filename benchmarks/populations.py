"""Populations of days, each taken as the whole truth, and the queue that is run on them.

Two are public logs, which the project does not ship. The others are generated here.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import simrisk
from benchmarks.cases import BREAKS, RATES
from benchmarks.queues import multi_server_waits, poisson_day

GENERATED_DAYS = 4000
OUTPUTS = {"wait": "mean wait", "late": "share late", "lost": "share abandoning"}


class Folder(str):
    """A folder's name, kept out of the seeds."""

    def __repr__(self):
        return "folder"


@dataclass(frozen=True)
class Queue:
    """Servers with gamma service times. A wait is ``late`` from that many minutes."""

    servers: int
    shape: float
    scale: float
    late: float
    patience: float

    def __call__(self, run):
        return self.day(run.inputs["arrivals"].times(), run.rng)

    def day(self, arrivals, rng):
        """Run a day twice: with everyone waiting, and with exponential patience."""
        services = rng.gamma(self.shape, self.scale, len(arrivals))
        waits = multi_server_waits(arrivals, services, self.servers)
        limits = arrivals + rng.exponential(self.patience, len(arrivals))
        free, lost = [0.0] * self.servers, 0
        for now, service, limit in zip(
            arrivals.tolist(), services.tolist(), limits.tolist(), strict=True
        ):
            if free[0] > limit:
                lost += 1
            else:
                heapq.heapreplace(free, (free[0] if free[0] > now else now) + service)
        count = len(waits)
        late = np.count_nonzero(waits > self.late)
        return {"wait": waits.sum() / count, "late": late / count, "lost": lost / count}


@dataclass(frozen=True)
class Population:
    title: str
    queue: Queue
    length: float
    load: Callable
    """Takes the folder of data files, and returns each day's times, or a table of hourly counts."""

    def fit(self, days, **settings):
        if isinstance(days, np.ndarray):
            return simrisk.fit_arrival_counts(days, self.edges(days), **settings)
        return simrisk.fit_arrivals(days, length=self.length, **settings)

    def edges(self, counts):
        return np.linspace(0, self.length, counts.shape[-1] + 1)

    def times(self, day, rng):
        """Return a day's arrival times. Counts are spread at random within their hours."""
        if day.dtype.kind == "f":
            return day
        starts = np.repeat(self.edges(day)[:-1], day)
        return np.sort(starts + rng.random(len(starts)) * self.length / len(day))

    @staticmethod
    def sample(days, count, rng):
        chosen = rng.integers(len(days), size=count)
        return days[chosen] if isinstance(days, np.ndarray) else [days[i] for i in chosen]

    def truth(self, days, runs=60_000):
        """Return the mean of each output over every day, without simrisk."""
        rng, results = np.random.default_rng(0), []
        for day in days:
            for _ in range(-(-runs // len(days))):
                results.append(list(self.queue.day(self.times(day, rng), rng).values()))
        return np.mean(results, axis=0)


def _emergency(folder):
    table = pd.read_csv(Path(folder, "emergency_hourly.csv"))
    return table.pivot(index="Date", columns="Hour", values="Arrivals").dropna().to_numpy(int)


def _bakery(folder):
    table = pd.read_csv(Path(folder, "bakery_tills.csv")).drop_duplicates("Transaction")
    minutes = pd.to_timedelta(table["Time"]).dt.total_seconds() / 60 - 420
    by_date = minutes.groupby(table["Date"])
    return [np.sort(day[(day >= 0) & (day < 780)].to_numpy()) for _, day in by_date]


def _generated(day):
    def load(folder):
        rng = np.random.default_rng(1)
        days = (np.sort(day(rng)) for _ in range(GENERATED_DAYS))
        return [times[(times >= 0) & (times < BREAKS[-1])] for times in days]

    return load


def _bursts(rng):
    """A Hawkes process: each arrival sets off 0.6 others, after 5 minutes on average."""
    generations = [poisson_day(rng, BREAKS, 0.4 * RATES)]
    while len(generations[-1]):
        parents = np.repeat(generations[-1], rng.poisson(0.6, len(generations[-1])))
        generations.append(parents + rng.exponential(5, len(parents)))
    return np.concatenate(generations)


def _batches(rng):
    """Groups of geometric size, three on average."""
    groups = poisson_day(rng, BREAKS, RATES / 3)
    return np.repeat(groups, rng.geometric(1 / 3, len(groups)))


def _appointments(rng):
    """Five slots every ten minutes, filled to a level that varies by day, and kept roughly."""
    slots = np.repeat(np.arange(0, 470, 10.0), 5)
    kept = slots[rng.random(len(slots)) < rng.beta(16, 3)]
    return np.abs(kept + rng.normal(0, 4, len(kept)))


def _busy_days(rng):
    return poisson_day(rng, BREAKS, RATES * rng.gamma(25, 1 / 25))


_FIVE = Queue(5, 1, 9, late=5, patience=10)
POPULATIONS = {
    "emergency": Population("Emergency department", Queue(11, 4, 15, 15, 120), 1440, _emergency),
    "bakery": Population("Bakery", Queue(1, 2, 2, 5, 10), 780, _bakery),
    "bursts": Population("Generated: bursts", _FIVE, 480, _generated(_bursts)),
    "batches": Population("Generated: batches", _FIVE, 480, _generated(_batches)),
    "appointments": Population("Generated: appointments", _FIVE, 480, _generated(_appointments)),
    "saturated": Population(
        "Generated: day factor of CV 0.2, near saturation",
        Queue(5, 1, 11, late=5, patience=10),
        480,
        _generated(_busy_days),
    ),
}


@cache
def days_of(name, folder):
    return POPULATIONS[name].load(folder)
