"""Writes the tables of docs/real-days.md: how the default does on days that are not Poisson."""

import argparse
import time
from functools import cache

import numpy as np

import simrisk
from benchmarks.cases import CASES
from benchmarks.pages import publish, table
from benchmarks.populations import OUTPUTS, POPULATIONS, Folder, days_of
from benchmarks.repeats import Repeater, seed_from

SAMPLES = 300


def _truth(rng, name, folder):
    return POPULATIONS[name].truth(days_of(name, folder))


def _study(rng, name, folder, count):
    population, days = POPULATIONS[name], days_of(name, folder)
    inputs = {"arrivals": population.fit(population.sample(days, count, rng))}
    outputs = simrisk.quantify(population.queue, inputs, seed=seed_from(rng)).outputs
    return [(*o.interval, o.estimate, bool(o.caveats)) for o in outputs.values()]


def coverage(repeat, folder, cases):
    rows, truth_of = [], cache(lambda name: repeat(0, _truth, name, folder)[0])
    for name, count in cases:
        truths, studies = truth_of(name), repeat(SAMPLES, _study, name, folder, count)
        row = [POPULATIONS[name].title, count]
        for (low, high, _, caveat), truth in zip(studies.transpose(1, 2, 0), truths, strict=True):
            missed = (truth < low) | (high < truth)
            shares = 1 - missed.mean(), caveat.mean(), (missed & (caveat == 0)).mean()
            row.append("**{:.1%}**, {:.0%}, {:.1%}".format(*shares))
        low, high, estimate, _ = studies[:, 0].T / truths[0]
        rows.append([*row, f"{estimate.mean():.2f}", f"{np.median(high - low):.2f}"])
        print(*rows[-1], sep=" | ", flush=True)
    outputs = " | ".join(text.capitalize() for text in OUTPUTS.values())
    return table(f"Population | Days | {outputs} | Estimate | Width", rows)


def _widths(rng):
    case, data, seed = CASES["day-20"], seed_from(rng), seed_from(rng)
    answers = (
        case.study(case.collect(np.random.default_rng(data), process=process), seed=seed)[0]
        for process in ("auto", "poisson")
    )
    return [(np.ptp(answer.interval), bool(answer.caveats)) for answer in answers]


def price(repeat):
    (widths, caveats), (poisson, _) = repeat(SAMPLES, _widths).transpose(1, 2, 0)
    ratios = widths.mean() / poisson.mean(), np.median(widths / poisson)
    row = [*(f"{ratio:.2f}" for ratio in ratios), f"{caveats.mean():.0%}"]
    return table("Ratio of mean widths | Median ratio | Studies with a caveat", [row])


def speed(folder):
    population, days = POPULATIONS["emergency"], days_of("emergency", folder)
    seconds = {len(days) // 10: [], len(days): []}
    for seed in range(7):
        for count, times in seconds.items():
            began = time.process_time()
            simrisk.quantify(
                population.queue, {"arrivals": population.fit(days[:count])}, seed=seed
            )
            times.append(time.process_time() - began)
    least = min(seconds[len(days) // 10])
    rows = [[f"{count:,}", f"{min(times) / least:.2f}"] for count, times in seconds.items()]
    return table("Days | Time to fit and make 1,000 runs, relative", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Folder, help="has emergency_hourly.csv and bakery_tills.csv")
    parser.add_argument("--only", nargs="+", choices=["replay", "few", "price", "speed"])
    parser.add_argument("--scale", type=float, default=1.0, help="of the samples; only prints")
    arguments = parser.parse_args()
    folder = arguments.folder
    replayed = [(name, count) for name in POPULATIONS for count in (10, 20, 60)]
    few = [(name, 7) for name in ("emergency", "bakery", "saturated")]
    with Repeater(arguments.scale) as repeat:
        tables = {
            "replay": lambda: coverage(repeat, folder, replayed),
            "few": lambda: coverage(repeat, folder, few),
            "price": lambda: price(repeat),
            "speed": lambda: speed(folder),
        }
        for key in arguments.only or tables:
            text = tables[key]()
            if arguments.scale == 1:
                publish("measurements/real-days.md", key, text)
            else:
                print(f"\n{key}\n{text}", flush=True)


if __name__ == "__main__":
    main()
