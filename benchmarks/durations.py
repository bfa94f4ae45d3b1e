"""Writes the tables of docs/durations.md: censored, dependent and long-tailed values."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, special

import simrisk
from benchmarks.cases import CUSTOMERS
from benchmarks.pages import publish, table
from benchmarks.queues import single_server_waits
from benchmarks.repeats import Repeater, seed_from

BANK = Path(__file__).parents[2] / "shared" / "data" / "bank_calls_february_1999.txt"
REPEATS, BUDGET, LOAD = 400, 300, 0.7


@dataclass(frozen=True)
class Case:
    title: str
    draw: Callable
    """Takes a generator and a count, and returns a column of values for each part of a service."""
    fit: Callable
    """Takes a generator and those columns, and returns the inputs."""
    observed: int


def mean_wait(run):
    services = sum(stream.sample(CUSTOMERS) for stream in run.inputs.values())
    return single_server_waits(run.rng.exponential(1, CUSTOMERS), services).mean()


def weibull(rng, n):
    return [rng.weibull(1.5, n) * LOAD / special.gamma(1 + 1 / 1.5)]


def autoregressive(correlation, rng, n):
    start = [correlation * rng.normal()]
    scores, _ = signal.lfilter(
        [(1 - correlation**2) ** 0.5], [1, -correlation], rng.normal(size=n), zi=start
    )
    return [-LOAD * special.log_ndtr(-scores)]


def two_parts(rng, n):
    scores = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], n).T
    return [-0.3 * special.log_ndtr(-scores[0]), 0.4 * np.exp(0.6 * scores[1] - 0.18)]


@cache
def _bank_services():
    calls = pd.read_csv(BANK, sep="\t")
    seconds = calls.query("outcome == 'AGENT' and ser_time > 0")["ser_time"].to_numpy(float)
    return seconds * LOAD / seconds.mean()


def censored(family, at_random, rng, columns):
    """Watch for an exponential time, or for a fixed one, so that 70% are cut short."""
    (values,) = columns
    limits = rng.exponential(0.471, len(values)) if at_random else 0.39
    seen, cut = np.minimum(values, limits), values > limits
    return {"service": simrisk.fit_distribution(seen, family, censored=cut)}


def plain(rng, columns, **settings):
    return {"service": simrisk.fit_distribution(columns[0], **settings)}


def joint(rng, columns):
    return simrisk.fit_joint(dict(zip("ab", columns, strict=True)))


CASES = {
    **{
        f"{family}, {way}": Case(
            f"Weibull, 70% censored {way}, `{family}`",
            weibull,
            partial(censored, family, way == "at random"),
            300,
        )
        for family, way in [
            ("weibull", "at random"),
            ("weibull", "at one time"),
            ("auto", "at random"),
            ("auto", "at one time"),
            ("empirical", "at random"),
        ]
    },
    **{
        f"serial {r}": Case(
            f"Exponential, autocorrelation {r}, `auto` with `serial`",
            partial(autoregressive, r),
            partial(plain, serial=True),
            1000,
        )
        for r in (0.4, 0.7)
    },
    "joint": Case("Two parts correlated 0.9, `fit_joint`", two_parts, joint, 200),
    "lognormal": Case(
        "Lognormal, sdlog 1.2, `auto`",
        lambda rng, n: [LOAD * rng.lognormal(-0.72, 1.2, n)],
        plain,
        100,
    ),
    "bank": Case(
        "A bank's services, `auto`", lambda rng, n: [rng.choice(_bank_services(), n)], plain, 100
    ),
    "gamma": Case("Gamma, shape 2, `auto`", lambda rng, n: [rng.gamma(2, LOAD / 2, n)], plain, 100),
}


def _truth(rng, name):
    def wait():
        services = sum(CASES[name].draw(rng, CUSTOMERS))
        return single_server_waits(rng.exponential(1, CUSTOMERS), services).mean()

    return np.mean([wait() for _ in range(60_000)])


def _study(rng, name):
    case = CASES[name]
    inputs, seed = case.fit(rng, case.draw(rng, case.observed)), seed_from(rng)
    output = simrisk.quantify(mean_wait, inputs, budget=BUDGET, seed=seed).outputs["output"]
    named = 0.0
    if name == "gamma":
        inputs["service"] = inputs["service"].without_rivals()
        result = simrisk.quantify(mean_wait, inputs, budget=BUDGET, seed=seed)
        named = np.ptp(result.outputs["output"].interval)
    return *output.interval, bool(output.caveats), named


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), help="only prints")
    parser.add_argument("--scale", type=float, default=1.0, help="of the repeats; only prints")
    arguments, rows, price = parser.parse_args(), [], ""
    with Repeater(arguments.scale) as repeat:
        for name in arguments.cases or CASES:
            if name == "bank" and not BANK.exists():
                continue
            (truth,) = repeat(0, _truth, name)
            low, high, caveat, named = repeat(REPEATS, _study, name).T
            above, below = np.mean(truth < low), np.mean(high < truth)
            cells = (
                f"**{1 - above - below:.1%}**",
                f"{above:.1%}, {below:.1%}",
                f"{caveat.mean():.0%}",
            )
            width = f"{np.median(high - low) / truth:.2f}"
            rows.append([CASES[name].title, f"{CASES[name].observed:,}", *cells, width])
            print(*rows[-1], sep=" | ", flush=True)
            if named.any():
                ratio = np.mean(high - low) / named.mean()
                price = (
                    f"\n\nOn the gamma data, counting the choice of family makes the mean width "
                    f"{ratio:.2f} times as large."
                )
    text = table("Service times | Values | Coverage | Too high, too low | Caveat | Width", rows)
    if arguments.scale == 1 and not arguments.cases:
        publish("measurements/durations.md", "coverage", text + price)
    else:
        print(price)


if __name__ == "__main__":
    main()
