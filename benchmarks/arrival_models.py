"""Writes the tables of docs/arrivals.md. The comparison with mgcv needs R with that package."""

import argparse
import subprocess
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import simrisk
from benchmarks import cases, queues, rate_bed
from benchmarks.coverage import covered
from benchmarks.pages import publish, table
from benchmarks.repeats import Repeater, seed_from
from simrisk.inputs.models.arrivals.rates import StepRate

MODELS = ("spline", "adaptive-spline", "linear", "quadratic")
COLUMNS = " | ".join(
    f"{days} days, {'sharp' if w < 1 else 'broad'}" for days, _, w in rate_bed.CASES
)


def _errors(rng, count, height, width, cv2):
    days = rate_bed.days(rng, count, height, width, cv2)
    fits = (simrisk.fit_arrivals(days, model, length=24, cyclic=True) for model in MODELS)
    return [rate_bed.absolute_error(fit, height, width) for fit in fits]


def accuracy(repeat):
    rows = []
    for label, cv2, repeats in (("Poisson", 1.0, 50), ("Regular", 0.5, 20), ("Bunched", 1.5, 20)):
        errors = np.array([repeat(repeats, _errors, *case, cv2) for case in rate_bed.CASES])
        for model, found in zip(MODELS, errors.transpose(2, 0, 1), strict=True):
            cells = (f"{e.mean():.1f} ± {e.std() / len(e) ** 0.5:.1f}" for e in found)
            rows.append([label, f"`{model}`", *cells])
    return table(f"Arrivals | Model | {COLUMNS}", rows)


def _mgcv(datasets):
    edges = np.linspace(0, 24, 481)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.txt")
        np.savetxt(path, [np.histogram(np.concatenate(days), edges)[0] for days in datasets], "%d")
        command = ["Rscript", Path(__file__).with_name("mgcv.R"), path]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)


def _fit_seconds(datasets):
    began = time.process_time()
    for days in datasets:
        simrisk.fit_arrivals(days, "spline", length=24, cyclic=True)
    return (time.process_time() - began) / len(datasets)


def speed(_):
    rng, rows = np.random.default_rng(0), []
    _fit_seconds([rate_bed.days(rng, *rate_bed.CASES[0])])  # pays for imports
    for label, case in zip(COLUMNS.split(" | "), rate_bed.CASES, strict=True):
        datasets = [rate_bed.days(rng, *case) for _ in range(10)]
        ours, theirs = _fit_seconds(datasets), _mgcv(datasets)
        rows.append([label, f"{ours:.3f} s", f"{theirs:.3f} s", f"{theirs / ours:.1f}"])
    days = rate_bed.days(rng, 7500, 4, 1.5)
    seconds = _fit_seconds([days])
    tracemalloc.start()
    _fit_seconds([days])
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    label = f"{sum(map(len, days)):,} arrivals on {len(days):,} days"
    rows.append([label, f"{seconds:.2f} s, {megabytes:.0f} MB", "", ""])
    return table("Data | `spline` | mgcv | Times as fast", rows)


def _smooth_days(model):
    return cases.Days(cases.FINE_BREAKS, cases.SMOOTH_RATES, 10, known_breaks=False, fit=model)


def _case(model):
    sources = {"arrivals": _smooth_days(model), "service": cases.exponential(9, 3000)}
    return cases.Case(model, cases.day_mean_wait, sources)


def _interval(rng, model):
    case = _case(model)
    return case.study(case.collect(rng, process="poisson"), seed=seed_from(rng))[0].interval


def coverage(repeat):
    truth, rows = _case("spline").truth(100_000), []
    for model in ("spline", "leemis"):
        ends = repeat(500, _interval, model)
        misses = f"{np.mean(truth < ends[:, 0]):.1%}, {np.mean(ends[:, 1] < truth):.1%}"
        rows.append([f"`{model}`", f"**{covered(ends, truth):.1%}**", misses])
    return table("Model | Covered | Too high, too low", rows)


PASSING = ("piecewise", *MODELS, "leemis")


def _passed_on(rng):
    """Each model's mean wait less the true rate's, on the same data and the same seeds."""
    data, seeds = seed_from(rng), rng.integers(2**31, size=60)
    fits = [
        _smooth_days(model).collect(np.random.default_rng(data), 1, "poisson") for model in PASSING
    ]

    def wait(model, seed):
        arrivals = model.stream(np.random.default_rng([seed, 0])).times()
        services = np.random.default_rng([seed, 1]).exponential(9, len(arrivals))
        return queues.multi_server_waits(arrivals, services, 5).mean()

    models = [StepRate(cases.FINE_BREAKS, cases.SMOOTH_RATES), *(fit.model for fit in fits)]
    means = np.array([[wait(model, seed) for seed in seeds] for model in models]).mean(axis=1)
    return means[1:] - means[0]


def passed_on(repeat):
    errors = repeat(200, _passed_on).T
    rows = [
        [
            f"`{model}`",
            f"{e.mean():+.2f} ± {e.std() / len(e) ** 0.5:.2f}",
            f"{e.std():.2f}",
            f"{np.sqrt(np.mean(e**2)):.2f}",
        ]
        for model, e in zip(PASSING, errors, strict=True)
    ]
    return table("Model | Bias | Standard deviation | Root mean square", rows)


TABLES = {"accuracy": accuracy, "speed": speed, "coverage": coverage, "passed-on": passed_on}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(TABLES), default=list(TABLES))
    keys = parser.parse_args().only
    with Repeater() as repeat:
        for key in keys:
            publish("measurements/arrivals.md", key, TABLES[key](repeat))


if __name__ == "__main__":
    main()
