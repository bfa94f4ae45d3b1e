"""Queues with known or cheaply computed answers. Nothing here uses simrisk."""

import heapq

import numpy as np


def single_server_waits(gaps, services):
    """Lindley's recursion, from empty."""
    walk = np.concatenate(([0.0], (services[:-1] - gaps[1:]).cumsum()))
    return walk - np.minimum.accumulate(walk)


def multi_server_waits(arrivals, services, servers):
    """First come, first served, from empty."""
    free = [0.0] * servers
    waits = []
    for arrival, service in zip(arrivals.tolist(), services.tolist(), strict=True):
        start = free[0] if free[0] > arrival else arrival
        heapq.heapreplace(free, start + service)
        waits.append(start - arrival)
    return np.array(waits or [0.0])


def poisson_day(rng, breaks, rates):
    """One cycle's arrival times under a piecewise-constant rate."""
    widths = np.diff(breaks)
    counts = rng.poisson(np.asarray(rates) * widths)
    starts = np.repeat(breaks[:-1], counts)
    return np.sort(starts + rng.random(len(starts)) * np.repeat(widths, counts))


def mm1c_in_system(load, capacity):
    """The steady-state mean number in an M/M/1 queue with limited room."""
    weights = np.exp(np.log(load) * (np.arange(capacity + 1) - (capacity if load > 1 else 0)))
    return float(np.arange(capacity + 1) @ weights / weights.sum())


def infinite_server_average(breaks, rates, mean_service):
    """The exact time-average number in an M(t)/M/infinity queue that starts empty."""
    breaks = np.asarray(breaks, dtype=float)
    unfinished = mean_service * np.diff(np.exp((breaks - breaks[-1]) / mean_service))
    return float(mean_service * np.dot(rates, np.diff(breaks) - unfinished) / breaks[-1])
