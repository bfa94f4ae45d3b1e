"""A generated clinic whose consultations are long in the morning and short in the afternoon."""

import numpy as np

import simrisk
from benchmarks.queues import multi_server_waits, poisson_day

LENGTH, SERVERS, RATE, NOON = 480, 4, 0.3, 240


def mean_service(times, swing):
    return 9 * (1 + swing * np.sin(2 * np.pi * times / LENGTH))


def day(rng, swing, day_cv=0.1):
    """Return a day's arrivals and services. It has a level of its own for each."""
    busy, slow = rng.gamma(day_cv**-2, day_cv**2, 2) if day_cv else (1, 1)
    times = poisson_day(rng, np.array([0.0, LENGTH]), [RATE * busy])
    return times, slow * mean_service(times, swing) * rng.gamma(3, 1 / 3, len(times))


def measures(times, services):
    waits = multi_server_waits(times, services, SERVERS)
    return {"wait": waits.mean(), "morning": waits[times < NOON].mean()}


def clinic(run):
    times = run.inputs["arrivals"].times()
    return measures(times, run.inputs["service"].sample(at=times))


def fitted(days, process="auto", logged=None):
    """Fit some days. ``logged`` marks, among all their services, those that are known."""
    times, services = map(np.concatenate, zip(*days, strict=True))
    labels = np.repeat(np.arange(len(days)), [len(each) for each, _ in days])
    known = slice(None) if logged is None else logged
    cycles = [each for each, _ in days]
    return {
        "arrivals": simrisk.fit_arrivals(
            cycles, length=LENGTH, day=range(len(days)), process=process
        ),
        "service": simrisk.fit_distribution(services[known], day=labels[known], time=times[known]),
    }
