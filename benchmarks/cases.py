"""Systems whose truth is known, from which data can be collected again and again.

A case's model runs on a `simrisk.Run` in a study, and on a `TrueRun` to find the truth. The latter
draws with NumPy's own samplers, so the truth owes nothing to simrisk.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

import simrisk
from benchmarks import queues


@dataclass
class Values:
    """Independent values: ``draw(rng, n)``, observed ``observed`` times and fitted as ``fit``."""

    draw: Callable
    observed: int
    fit: str
    parameters: dict = field(default_factory=dict)

    def collect(self, rng, multiple, process):
        return simrisk.fit_distribution(self.draw(rng, self.observed * multiple), self.fit)

    def stream(self, rng):
        return SimpleNamespace(sample=lambda n: self.draw(rng, n))


@dataclass
class Days:
    """Arrivals observed for ``observed`` days, each busier or quieter by ``day_cv``."""

    breaks: np.ndarray
    rates: np.ndarray
    observed: int
    known_breaks: bool = True
    day_cv: float = 0.0
    fit: str = "piecewise"
    parameters: dict = field(default_factory=dict)

    def day(self, rng):
        level = rng.gamma(self.day_cv**-2, self.day_cv**2) if self.day_cv else 1.0
        return queues.poisson_day(rng, self.breaks, self.rates * level)

    def collect(self, rng, multiple, process):
        days = [self.day(rng) for _ in range(self.observed * multiple)]
        breaks = self.breaks if self.known_breaks else None
        return simrisk.fit_arrivals(
            days, self.fit, length=self.breaks[-1], breaks=breaks, process=process
        )

    def stream(self, rng):
        return SimpleNamespace(times=lambda: self.day(rng))


class TrueRun:
    def __init__(self, sources, rng, options):
        self.inputs = {name: source.stream(rng) for name, source in sources.items()}
        self.parameters = {name: source.parameters for name, source in sources.items()}
        self.rng = rng
        self.options = options


@dataclass
class Case:
    title: str
    model: Callable
    sources: dict
    scenarios: dict | None = None
    """If there are two, the quantity of interest is their difference."""

    def collect(self, rng, multiple=1, process="auto"):
        """Fresh data, fitted. From the same generator, a larger multiple extends the same data."""
        seeds = rng.integers(2**63, size=len(self.sources))
        return {
            name: source.collect(np.random.default_rng(seed), multiple, process)
            for (name, source), seed in zip(self.sources.items(), seeds, strict=True)
        }

    def study(self, inputs, **settings):
        """The answer for the quantity of interest, and the warnings about it."""
        result = simrisk.quantify(self.model, inputs, scenarios=self.scenarios, **settings)
        about = " minus " if self.scenarios else "The output"
        return self.answer(result), [w for w in result.warnings if about in w]

    def answer(self, result):
        if self.scenarios is None:
            return result.outputs["output"]
        *_, other = result.scenarios.values()
        return other.differences["output"]

    def truth(self, replications):
        means = []
        for options in (self.scenarios or {"": {}}).values():
            run = TrueRun(self.sources, np.random.default_rng(0), options)
            means.append(float(np.mean([self.model(run) for _ in range(replications)])))
        return means[-1] - means[0] if self.scenarios else means[0]


def exponential(mean, observed, fit="exponential"):
    return Values(lambda rng, n: rng.exponential(mean, n), observed, fit, {"mean": mean})


def gamma(shape, mean, observed, fit="gamma"):
    return Values(lambda rng, n: rng.gamma(shape, mean / shape, n), observed, fit)


def lognormal(sdlog, mean, observed, fit="lognormal"):
    meanlog = np.log(mean) - sdlog**2 / 2
    return Values(lambda rng, n: rng.lognormal(meanlog, sdlog, n), observed, fit)


CUSTOMERS = 200


def single_server(run):
    gaps, services = (run.inputs[name].sample(CUSTOMERS) for name in ("gaps", "service"))
    return queues.single_server_waits(gaps, services).mean()


def own_variates(run):
    """Reads only the parameters, so there are no scores."""
    means = (run.parameters[name]["mean"] for name in ("gaps", "service"))
    return queues.single_server_waits(*(run.rng.exponential(m, CUSTOMERS) for m in means)).mean()


def day_waits(run):
    arrivals = run.inputs["arrivals"].times()
    services = run.inputs["service"].sample(len(arrivals))
    return queues.multi_server_waits(arrivals, services, run.options.get("servers", 5))


def day_mean_wait(run):
    return day_waits(run).mean()


def day_wait_quantile(run):
    waits = np.sort(day_waits(run))
    return waits[int(0.9 * len(waits))]


def day_long_wait(run):
    return (day_waits(run) > 20).mean()


BREAKS = np.linspace(0, 480, 9)
RATES = np.array([0.2, 0.3, 0.45, 0.5, 0.35, 0.45, 0.35, 0.2])
FINE_BREAKS = np.linspace(0, 480, 99)
SMOOTH_RATES = 0.35 - 0.15 * np.cos(2 * np.pi * (np.arange(98) + 0.5) / 98)


def _single(title, service, model=single_server):
    return Case(title, model, {"gaps": exponential(1.0, service.observed), "service": service})


def _day(title, arrivals, service, model=day_mean_wait, scenarios=None):
    return Case(title, model, {"arrivals": arrivals, "service": service}, scenarios)


CASES = {
    "mm1-40": _single("M/M/1, load 0.7, 40 observations", exponential(0.7, 40)),
    "mm1-500": _single("M/M/1, load 0.9, 500 observations", exponential(0.9, 500)),
    "mm1-own": _single("M/M/1 drawing its own variates, 100", exponential(0.8, 100), own_variates),
    "gamma-40": _single("M/G/1, gamma, 40 observations", gamma(2, 0.7, 40)),
    "gamma-200": _single("M/G/1, gamma, 200 observations", gamma(2, 0.8, 200)),
    "empirical-40": _single("M/G/1, empirical, 40 observations", gamma(2, 0.7, 40, "empirical")),
    "empirical-200": _single(
        "M/G/1, empirical, 200 observations", lognormal(0.7, 0.8, 200, "empirical")
    ),
    "auto-100": _single("M/G/1, `auto` on lognormal data, 100", lognormal(0.7, 0.7, 100, "auto")),
    "day-2": _day("M(t)/M/5, 2 days, 40 services", Days(BREAKS, RATES, 2), exponential(9, 40)),
    "day-20": _day(
        "M(t)/M/5, 20 days, 3,000 services", Days(BREAKS, RATES, 20), exponential(9, 3000)
    ),
    "day-found": _day(
        "M(t)/M/5, smooth rate, breaks found, 10 days, 500",
        Days(FINE_BREAKS, SMOOTH_RATES, 10, known_breaks=False),
        exponential(9, 500),
    ),
    "overdispersed": _day(
        "M(t)/M/5, 20 overdispersed days, 1,000",
        Days(BREAKS, RATES, 20, day_cv=0.25),
        exponential(9, 1000),
    ),
    "quantile": _day(
        "M(t)/M/5, 90th percentile of wait, 5 days, 200",
        Days(BREAKS, RATES, 5),
        exponential(9, 200),
        day_wait_quantile,
    ),
    "rare": _day(
        "M(t)/M/5, probability near 0, 5 days, 200",
        Days(BREAKS, RATES, 5),
        exponential(7.5, 200),
        day_long_wait,
    ),
    "difference": _day(
        "M(t)/M/6 less M(t)/M/5, 5 days, 200",
        Days(BREAKS, RATES, 5),
        exponential(9, 200),
        scenarios={"5": {"servers": 5}, "6": {"servers": 6}},
    ),
    "hundred": _day(
        "M(t)/G/5, 100 parameters, 10 days, 500",
        Days(FINE_BREAKS, SMOOTH_RATES, 10),
        lognormal(0.7, 9, 500),
    ),
}
