"""What the engine itself costs: beside a bare loop, beside EMA Workbench, and as studies grow.

Every measurement is made in a new process, and every study has a run store. Times start once the
inputs are fitted, and include starting workers, the design and the analysis. EMA Workbench is not a
dependency: install it anywhere, as with ``pip install --target FOLDER ema_workbench``, and pass
``--ema FOLDER``.
"""

import argparse
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median

import psutil
import simpy

from benchmarks.pages import publish, table

SIMPY_RUNS = 2000
EMA_RUNS = 10_000
IDLE_RUNS = 20_000
HEAVY = ("scipy", "pandas", "grpc")


def queue(gap, service, customers):
    env = simpy.Environment()
    desk = simpy.Resource(env)
    waits = []

    def customer():
        arrived, work = env.now, service()
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(work)

    def door():
        for _ in range(customers):
            yield env.timeout(gap())
            env.process(customer())

    env.process(door())
    env.run()
    return sum(waits) / len(waits)


def bare_loop(runs, customers):
    def work():
        for seed in range(runs):
            draw = random.Random(seed).expovariate
            queue(partial(draw, 1 / 2), partial(draw, 1), customers)
        return runs

    return work


def study(model, runs, workers, means=(2, 1), family="exponential"):
    import numpy as np

    import simrisk

    rng = np.random.default_rng(0)
    inputs = {
        f"x{i}": simrisk.fit_distribution(rng.exponential(mean, 200), family)
        for i, mean in enumerate(means)
    }
    quantify = simrisk.quantify

    def work():
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            work.result = quantify(model, inputs, budget=runs, workers=workers, store=folder)
        return work.result.runs

    work.inputs = inputs
    return work


def simpy_study(runs, customers, workers):
    def model(run):
        return queue(run.inputs["x0"].sample, run.inputs["x1"].sample, customers)

    return study(model, runs, workers)


def idle_study(runs):
    return study(lambda run: run.parameters["x0"]["mean"] + run.parameters["x1"]["mean"], runs, 2)


def wide_study(runs):
    """A sum of 100 gamma variates, whose input variance is known: that of the fitted means."""

    def model(run):
        return sum(stream.sample(20).mean() for stream in run.inputs.values())

    inner = study(model, runs, 2, [1] * 100, "gamma")

    def work():
        runs = inner()
        fits = [fitted.parameters for fitted in inner.inputs.values()]
        exact = sum(fit["shape"] * fit["scale"] ** 2 / 200 for fit in fits)
        found = inner.result.outputs["output"]
        work.notes = {"exact": exact, "found": found.input_variance, "se": found.input_variance_se}
        return runs

    return work


def add(x0=0.0, x1=0.0):
    return {"output": x0 + x1}


def ema_study(runs):
    import ema_workbench as ema

    model = ema.Model("nothing", function=add)
    model.uncertainties = [ema.RealParameter(name, 0, 1) for name in ("x0", "x1")]
    model.outcomes = [ema.ScalarOutcome("output")]

    def work():
        with ema.MultiprocessingEvaluator(model, n_processes=2) as evaluator:
            return len(evaluator.perform_experiments(runs)[1]["output"])

    return work


CASES = {
    case.__name__: case for case in (bare_loop, simpy_study, idle_study, wide_study, ema_study)
}


def measure_here(name, *arguments):
    work = CASES[name](*map(int, arguments))
    before, began = sum(os.times()[:4]), time.perf_counter()
    runs = work()
    seconds, cpu = time.perf_counter() - began, sum(os.times()[:4]) - before
    print(json.dumps({"runs": runs, "seconds": seconds, "cpu": cpu} | getattr(work, "notes", {})))


def measure(case, *arguments, path=None):
    """With ``megabytes``: the peak resident size of the process and its workers together."""
    command = [sys.executable, "-m", "benchmarks.engine", "--case", case.__name__]
    environment = (
        os.environ | {"OPENBLAS_NUM_THREADS": "1"} | ({"PYTHONPATH": path} if path else {})
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = subprocess.Popen([*command, *map(str, arguments)], env=environment, **pipes)
    sizes, ended = [0], threading.Event()

    def watch():
        with suppress(psutil.Error):
            root = psutil.Process(process.pid)
            while not ended.wait(0.2):
                with suppress(psutil.Error):
                    sizes.append(sum(p.memory_info().rss for p in [root, *root.children(True)]))

    threading.Thread(target=watch).start()
    printed, errors = process.communicate()
    ended.set()
    if process.returncode:
        raise SystemExit(errors.decode()[-2000:])
    return json.loads(printed.splitlines()[-1]) | {"megabytes": max(sizes) / 1e6}


def sharing_a_core(*cases):
    """Measure cases at once on one core, so that changes in its speed fall on all alike."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        with ThreadPoolExecutor() as threads:
            return list(threads.map(lambda case: measure(*case), cases))
    finally:
        os.sched_setaffinity(0, cores)


def per_run(found, key="seconds"):
    return found[key] / found["runs"]


def times(found, unit, digits):
    """The cells for runs, time a run and CPU time a run."""
    costs = (f"{per_run(found, key) / unit:.{digits}f}" for key in ("seconds", "cpu"))
    return f"{found['runs']:,}", *costs


def simpy_part(options):
    runs = options.runs or SIMPY_RUNS
    quickest = min(per_run(measure(bare_loop, 100, 1000), "cpu") for _ in range(5))
    customers = round(1000 * 0.010 / quickest)
    bare, beside = sharing_a_core((bare_loop, runs, customers), (simpy_study, runs, customers, 1))
    rounds = [[measure(simpy_study, runs, customers, n) for n in (1, 2)] for _ in range(3)]
    one, two = (sorted(found, key=per_run)[1] for found in zip(*rounds, strict=True))
    cost, gain = per_run(beside, "cpu") / per_run(bare, "cpu"), per_run(one) / per_run(two)
    rows = [
        ("Bare loop, sharing a core", *times(bare, 1e-3, 2), ""),
        ("One worker, sharing it", *times(beside, 1e-3, 2), f"{cost:.2f} times the loop's CPU"),
        ("One worker", *times(one, 1e-3, 2), ""),
        ("Two workers", *times(two, 1e-3, 2), f"{gain:.2f} times as fast as one"),
    ]
    return table("Run as | Runs | Time a run, ms | CPU time a run, ms | Ratio", rows)


def ema_part(options):
    sizes = [n * (options.runs or EMA_RUNS) for n in (1, 10)]
    pairs = [(measure(ema_study, n, path=options.ema), measure(idle_study, n)) for n in sizes]
    further = [{key: b[key] - a[key] for key in a} for a, b in zip(*pairs, strict=True)]
    rows = []
    names = "Whole study", "Whole study", "The further runs"
    for name, (theirs, ours) in zip(names, [*pairs, further], strict=True):
        share = per_run(ours) / per_run(theirs)
        cells = *times(theirs, 1e-6, 0), *times(ours, 1e-6, 0)[1:]
        rows.append((name, *cells, f"{share:.2f}"))
    header = "Cost a run of | Runs | EMA, µs | Its CPU, µs | simrisk, µs | Its CPU, µs | Ratio"
    return table(header, rows)


def growth_part(options):
    small, large = (measure(idle_study, n * (options.runs or IDLE_RUNS)) for n in (1, 10))
    rows = [
        (f"{f['runs']:,}", f"{f['seconds']:.1f}", f"{f['cpu']:.1f}", f"{f['megabytes']:.0f}")
        for f in (small, large)
    ]
    return table("Runs | Seconds | CPU seconds | Peak memory with workers, MB", rows)


def wide_part(options):
    f = measure(wide_study, options.runs or 2000)
    found = f"{f['found']:.4f} ± {f['se']:.4f}"
    return table(
        "Parameters | Runs | Seconds | Peak memory with workers, MB | Input variance | Exact",
        [
            (
                200,
                f"{f['runs']:,}",
                f"{f['seconds']:.1f}",
                f"{f['megabytes']:.0f}",
                found,
                f"{f['exact']:.4f}",
            )
        ],
    )


def help_part(options):
    def call(*flags):
        began = time.perf_counter()
        command = [sys.executable, *flags, "-m", "simrisk", "--help"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        return time.perf_counter() - began, done.stderr

    lines = call("-X", "importtime")[1].splitlines()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    seconds = median(call()[0] for _ in range(3))
    heavy = ", ".join(name for name in HEAVY if name in imported) or "none"
    header = "Command | Seconds | Imported, of SciPy, pandas and gRPC"
    return table(header, [("`simrisk --help`", f"{seconds:.2f}", heavy)])


IDLE_MODEL = """
def run(run):
    drawn = run.inputs["consultation"].sample() + len(run.inputs["arrivals"].times())
    return {f"y{i}": (i + 1) * drawn for i in range(10)}
"""
IMPORTS = ("numpy, scipy, pandas", "numpy, scipy.special, pandas", "numpy, scipy.stats, pandas")


def answer_part(options):
    def seconds(*arguments):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - began

    commands = [("-c", f"import {names}") for names in IMPORTS]
    commands.append(("-m", "simrisk", "run", "study.toml", "--fresh"))
    with tempfile.TemporaryDirectory() as folder:
        seconds("-m", "simrisk", "init")
        Path(folder, "clinic.py").write_text(IDLE_MODEL)
        text = (path := Path(folder, "study.toml")).read_text().replace('"simpy"', '"function"')
        path.write_text(re.sub(r"(?m)^(precision|budget|fit) =.*", "", text))
        rounds = [[seconds(*command) for command in commands] for _ in range(9)]
    *imports, whole = map(median, zip(*rounds, strict=True))
    rows = [
        (f"`import {names}`", f"{each:.2f}", f"{whole:.2f}", f"{whole / each:.1f}")
        for names, each in zip(IMPORTS, imports, strict=True)
    ]
    return table("Beside | Its seconds | The study's | Ratio", rows)


PARTS = {
    "simpy": simpy_part,
    "ema": ema_part,
    "growth": growth_part,
    "wide": wide_part,
    "help": help_part,
    "answer": answer_part,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--ema", metavar="FOLDER", help="where EMA Workbench is installed")
    parser.add_argument("--runs", type=int, help="another size, which is printed but not published")
    parser.add_argument("--case", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        measure_here(*options.case)
        return
    for name in options.only:
        text = PARTS[name](options)
        if options.runs:
            print(text, flush=True)
        else:
            publish("performance.md", f"engine-{name}", text)


if __name__ == "__main__":
    main()
