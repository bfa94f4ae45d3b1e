"""How often the 95% interval holds the truth, when the data are collected afresh each time.

python -m benchmarks.coverage [--repeats N] [--seed S] [CASE ...]
"""

import argparse
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import simrisk
from benchmarks.cases import CASES


def one_study(name, seed, repeat):
    case = CASES[name]
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), repeat])
    inputs = case.collect(rng)
    with warnings.catch_warnings(action="ignore", category=simrisk.SimriskWarning):
        result = simrisk.quantify(case.model, inputs, seed=int(rng.integers(2**31)))
    output = result.outputs["output"]
    warned = any("output" in warning for warning in result.warnings)
    return *output.interval, *output.replication_interval, warned


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(
        "| Case | Truth | Covered | Too high | Too low | Usual interval | Median width | Warned |"
    )
    print("|---|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name in arguments.cases:
            truth = CASES[name].truth(50_000)
            study = partial(one_study, name, arguments.seed)
            low, high, usual_low, usual_high, warned = np.array(
                list(pool.map(study, range(arguments.repeats), chunksize=10))
            ).T
            print(
                f"| {CASES[name].title} | {truth:.4g} "
                f"| {np.mean((low <= truth) & (truth <= high)):.1%} "
                f"| {np.mean(truth < low):.1%} | {np.mean(high < truth):.1%} "
                f"| {np.mean((usual_low <= truth) & (truth <= usual_high)):.1%} "
                f"| {np.median(high - low):.3g} | {warned.mean():.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
