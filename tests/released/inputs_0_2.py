"""Generated data, and the fits to them, for the studies that pin version 0.2."""

import numpy as np
import pandas as pd

import simrisk
from benchmarks import queues

LENGTH = 8
HOURS = np.arange(LENGTH + 1.0)
RATES = np.array([2, 4, 6, 5, 3, 4, 5, 2.0])


def dates(count, first=0):
    """Consecutive dates, from ``first`` days after 4 March 2024."""
    return np.datetime64("2024-03-04") + first + np.arange(count)


def days(count, *, seed=1, spread=0.25, load=1.0):
    """Each day's arrival times. ``spread`` is the coefficient of variation of the days' levels."""
    rng = np.random.default_rng(seed)
    levels = rng.gamma(spread**-2, spread**2, count) if spread else np.ones(count)
    return [queues.poisson_day(rng, HOURS, RATES * load * level) for level in levels]


def times(cycles, model="piecewise", **keys):
    return simrisk.fit_arrivals(cycles, model, length=LENGTH, **keys)


def counts(cycles, **keys):
    table = [np.histogram(day, HOURS)[0] for day in cycles]
    return simrisk.fit_arrival_counts(table, HOURS, **keys)


def service(family="gamma", count=120, **keys):
    values = np.random.default_rng(2).gamma(3, 0.12, count)
    return simrisk.fit_distribution(values, family, **keys)


def _services_of(cycles):
    """A duration for each arrival. Those of one day share a factor."""
    rng = np.random.default_rng(3)
    return np.concatenate([rng.gamma(3, 0.12, len(d)) * rng.lognormal(0, 0.15) for d in cycles])


def one_log(count=14, fit=times, **keys):
    """Undated arrivals, and service times that have no days."""
    return {"arrivals": fit(days(count), **keys), "service": service()}


def calm_log(count=14):
    """Arrivals whose days differ only by chance."""
    return {"arrivals": times(days(count, spread=0)), "service": service()}


def shared_days(count=14, family="gamma", *, dated=True, **keys):
    """Arrivals, and the service times of the same days."""
    cycles, labels = days(count), dates(count)
    of_each = np.repeat(labels, [len(day) for day in cycles])
    return {
        "arrivals": times(cycles, day=labels if dated else None, **keys),
        "service": simrisk.fit_distribution(_services_of(cycles), family, day=of_each),
    }


def from_a_table(count=15):
    """Arrivals and service times, both read from one dated table."""
    cycles = days(count)
    hours = np.concatenate([24 * number + 9 + day for number, day in enumerate(cycles)])
    stamps = pd.Timestamp("2024-03-04") + pd.to_timedelta(np.floor(hours * 3600), "s")
    log = pd.DataFrame({"when": stamps, "hours": _services_of(cycles)})
    keys = {"time_unit": "hours", "times": "when"}
    return {
        "arrivals": simrisk.fit_table(log, hours=["09:00", "17:00"], **keys),
        "service": simrisk.fit_table(log, values="hours", fit="gamma", **keys),
    }


def two_logs(first, second, *, later=None):
    """Logs of so many days. The second starts ``later`` days after the first; None is undated."""
    one, other = (None, None) if later is None else (dates(first), dates(second, later))
    return {
        "arrivals": times(days(first, load=0.6), day=one),
        "walk_ins": times(days(second, seed=4, load=0.4), day=other),
        "service": service(),
    }


def with_gaps(fitted):
    """A service input, with exponential gaps between arrivals."""
    gaps = np.random.default_rng(5).exponential(0.55, 150)
    return {"gaps": simrisk.fit_distribution(gaps, "exponential"), "service": fitted}


def plain(family="gamma", count=120):
    return with_gaps(service(family, count))


def by_day():
    return with_gaps(shared_days()["service"])


def censored(family):
    rng = np.random.default_rng(6)
    whole, watched = 0.4 * rng.weibull(1.6, 150), rng.uniform(0, 1.2, 150)
    seen = np.minimum(whole, watched)
    return with_gaps(simrisk.fit_distribution(seen, family, censored=whole > watched))


def serial():
    scores = np.convolve(np.random.default_rng(7).normal(size=200), [1, 0.6], "valid")
    return with_gaps(simrisk.fit_distribution(0.3 * np.exp(0.4 * scores), "lognormal", serial=True))


def joint(*, dated=False):
    rng = np.random.default_rng(8)
    gaps = rng.lognormal(-0.7, 0.5, 120)
    columns = {"gaps": gaps, "service": 0.7 * gaps * rng.lognormal(0, 0.4, 120)}
    return simrisk.fit_joint(columns, "lognormal", day=np.repeat(dates(12), 10) if dated else None)
