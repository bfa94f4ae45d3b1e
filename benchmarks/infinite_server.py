"""The M(t)/M/infinity queue of Morgan et al. (2016), whose input variance is known exactly."""

from dataclasses import dataclass

import numpy as np

import simrisk
from benchmarks.queues import infinite_server_average, poisson_day

BREAKS = np.linspace(0, 240, 5)
SERVICES = 190


@dataclass(frozen=True)
class InfiniteServer:
    rates: tuple
    mean_service: float
    days: int

    def inputs(self):
        """Fits that land exactly on the true parameters, where the exact answers apply."""
        totals = np.round(np.array(self.rates) * 60 * self.days).astype(int)
        counts = (totals + np.arange(self.days)[:, None]) // self.days
        services = np.random.default_rng(0).exponential(size=SERVICES)
        services *= self.mean_service / services.mean()
        return {
            "arrivals": simrisk.fit_arrival_counts(counts, BREAKS, merge=False, process="poisson"),
            "service": simrisk.fit_distribution(services, "exponential"),
        }

    def exact_variances(self):
        """To first order: from each of the four rates, then from the service."""
        rates, mean = np.array(self.rates), self.mean_service
        slopes = np.array([infinite_server_average(BREAKS, unit, mean) for unit in np.eye(4)])
        high, low = (infinite_server_average(BREAKS, rates, mean * f) for f in (1.0001, 0.9999))
        of_service = ((high - low) / 0.0002) ** 2 / SERVICES
        return np.append(slopes**2 * rates / (60 * self.days), of_service)


QUICK = InfiniteServer((1 / 3, 1 / 2, 5 / 12, 1 / 3), 5.0, 2)
SLOW = InfiniteServer((1 / 12, 1 / 8, 5 / 48, 1 / 12), 20.0, 8)


def _average(arrivals, services):
    return np.minimum(services, 240 - arrivals).sum() / 240


def from_streams(run):
    arrivals = run.inputs["arrivals"].times()
    return _average(arrivals, run.inputs["service"].sample(len(arrivals)))


def from_parameters(run):
    arrivals = poisson_day(run.rng, BREAKS, run.parameters["arrivals"]["rates"])
    return _average(arrivals, run.rng.exponential(run.parameters["service"]["mean"], len(arrivals)))


def measured_variances(output):
    """In the order of `InfiniteServer.exact_variances`."""
    by_interval = [stretch.variance for stretch in output.interval_contributions["arrivals"]]
    return np.array([*by_interval, output.contributions["service"]])
