"""How often the 95% interval holds the truth, when the data are collected afresh each time."""

from functools import cache

import numpy as np

from benchmarks.cases import CASES
from benchmarks.pages import table
from benchmarks.repeats import seed_from

PUBLISHED = ("taylor", "mean-variance", "bootstrap")
COLLECTED = ("mm1-40", "gamma-200", "empirical-200", "day-2", "day-20", "overdispersed")


def _truth(rng, name):
    return CASES[name].truth(100_000)


@cache
def true_mean(repeat, name):
    return repeat(0, _truth, name).item()


def _study(rng, name, method):
    case = CASES[name]
    bias = "mirrored" if method == "auto" else "none"
    output, warnings = case.study(case.collect(rng), seed=seed_from(rng), method=method, bias=bias)
    return *output.interval, *output.replication_interval, bool(warnings)


def covered(ends, truth):
    return np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))


def coverage(repeat, names=CASES):
    rows = []
    for name in names:
        case, repeats = CASES[name], 1000 if name.startswith(("mm1", "gamma")) else 500
        truth = true_mean(repeat, name)
        ends = repeat(repeats, _study, name, "auto")
        rows.append(
            [
                case.title,
                repeats,
                f"**{covered(ends, truth):.1%}**",
                f"{np.mean(truth < ends[:, 0]):.1%}, {np.mean(ends[:, 1] < truth):.1%}",
                f"{ends[:, 4].mean():.0%}",
                *(f"{covered(repeat(100, _study, name, m), truth):.0%}" for m in PUBLISHED),
                f"{covered(ends[:, 2:], truth):.0%}",
            ]
        )
        print(*rows[-1], sep=" | ", flush=True)
    methods = " | ".join(f"`{method}`" for method in PUBLISHED)
    return table(f"Case | Repeats | `auto` | Too high, too low | Warned | {methods} | Usual", rows)


def _collect(rng, name):
    case, data = CASES[name], seed_from(rng)
    before, after = (
        case.study(case.collect(np.random.default_rng(data), multiple), seed=seed_from(rng))[0]
        for multiple in (1, 4)
    )
    return (
        np.ptp(before.interval),
        before.advice.width_with_more_of_all["4"],
        np.ptp(after.interval),
    )


def collection(repeat, names=COLLECTED):
    rows = []
    for name in names:
        widths = repeat(150, _collect, name)
        before, forecast, after = widths.mean(axis=0)
        typical = np.exp(np.log(widths[:, 2] / widths[:, 1]).mean())
        means = (f"{width:.3g}" for width in (before, forecast, after))
        rows.append(
            [CASES[name].title, *means, f"{after / forecast - 1:+.0%}", f"{typical - 1:+.0%}"]
        )
    return table(
        "Case | Width before | Forecast | Width after | Error of means | Typical error", rows
    )
