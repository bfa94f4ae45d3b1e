"""Generated call centres with settings that their logs do not show. Times are in minutes."""

from dataclasses import dataclass, replace
from functools import cache
from heapq import heapreplace

import numpy as np
from scipy import optimize, signal

import simrisk
from benchmarks.queues import poisson_day

BREAKS = np.arange(9) * 60.0
SHAPE = np.array([0.7, 1.0, 1.3, 1.2, 1.0, 1.0, 1.0, 0.8])
LATE = 1.0
FIRST_DAY = np.datetime64("2024-01-01")


def outcomes(arrivals, busy, patience, agents):
    """Return each caller's wait, and whether they hung up. ``busy`` includes the wrap-up."""
    free, waits, gone = [0.0] * agents, [], []
    for now, work, most in zip(arrivals.tolist(), busy.tolist(), patience.tolist(), strict=True):
        wait = free[0] - now if free[0] > now else 0.0
        gone.append(wait > most)
        waits.append(most if wait > most else wait)
        if wait <= most:
            heapreplace(free, now + wait + work)
    return np.array(waits), np.array(gone)


def figures(arrivals, waits, gone):
    periods = (arrivals // 120).astype(int)
    counts = np.bincount(periods, minlength=4)
    by_period = np.bincount(periods, waits, 4) / np.where(counts, counts, np.nan)
    return {
        "wait": waits.mean(),
        "abandoned": gone.mean(),
        "late": (waits > LATE).mean(),
        "wait by period": by_period.tolist(),
    }


@dataclass(frozen=True)
class Centre:
    """The real system. ``wrap_up`` follows each call, and ``patience`` is a mean."""

    calls: float = 240
    agents: int = 4
    talk: float = 5.0
    wrap_up: float = 1.5
    patience: float = 4.0
    day_cv: float = 0.15
    spells: float = 0.0
    """The correlation from one day to the next of a wrap-up time that then varies by a fifth."""

    def day(self, rng, extra=0, luck=0.0):
        """Return one day's arrivals, talk times and figures. ``luck`` is a standard normal."""
        level = rng.gamma(self.day_cv**-2, self.day_cv**2)
        arrivals = poisson_day(rng, BREAKS, SHAPE * level * self.calls / 480)
        talk = rng.gamma(2, self.talk / 2, len(arrivals))
        patience = rng.exponential(self.patience, len(arrivals))
        busy = talk + self.wrap_up * (1 + 0.2 * luck * bool(self.spells))
        found = outcomes(arrivals, busy, patience, self.agents + extra)
        return arrivals, talk, figures(arrivals, *found)

    def log(self, rng, count=20, talk="by day"):
        """Return the fitted inputs and what was observed. ``talk`` says how that was recorded."""
        noise = rng.standard_normal(count + 50) * (1 - self.spells**2) ** 0.5
        days = [
            self.day(rng, 0, luck) for luck in signal.lfilter([1], [1, -self.spells], noise)[50:]
        ]
        times, talks, seen = zip(*days, strict=True)
        dates = FIRST_DAY + np.arange(count)
        dating = {"day": np.repeat(dates, [len(each) for each in times])}
        if talk == "by time":
            dating["time"] = np.concatenate(times)
        if talk == "apart":  # a sample from other days
            talks, dating = [rng.gamma(2, self.talk / 2, 500)], {}
        inputs = {
            "arrivals": simrisk.fit_arrivals(times, length=480, day=dates, breaks=BREAKS),
            "talk": simrisk.fit_distribution(np.concatenate(talks), "gamma", **dating),
        }
        return inputs, {n: dict(zip(dates, (d[n] for d in seen), strict=True)) for n in seen[0]}

    @property
    def options(self):
        return {"agents": self.agents, "wrap_up": self.wrap_up, "patience": self.patience}


CENTRE = Centre()
DESK = Centre(calls=60, agents=1, talk=4.0, wrap_up=1.0, patience=1e9)


def model(run, outputs=("wait", "abandoned")):
    options, arrivals, talk = run.options, run.inputs["arrivals"].times(), run.inputs["talk"]
    talks = talk.sample(at=arrivals) if talk.by_time else talk.sample(len(arrivals))
    patience = run.rng.exponential(options["patience"], len(arrivals))
    found = outcomes(arrivals, talks + options["wrap_up"], patience, options["agents"])
    return {name: x for name, x in figures(arrivals, *found).items() if name in outputs}


@cache
def mean_wait(centre, extra=0, days=40_000):
    """Return the real mean of the days' mean waits with more agents, without simrisk."""
    rng = np.random.default_rng(0)
    return float(np.mean([centre.day(rng, extra, rng.normal())[2]["wait"] for _ in range(days)]))


@cache
def wrap_up_for(centre, ratio):
    """Return the wrap-up time at which the mean wait is this multiple of the real one."""

    def excess(wrap_up):
        own = mean_wait(replace(centre, wrap_up=wrap_up), days=2000)
        return own / mean_wait(centre, days=2000) - ratio

    return optimize.brentq(excess, -1, 6, xtol=0.005)
