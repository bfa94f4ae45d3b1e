"""A model whose option ``kind`` chooses how it behaves."""

import os
import time
from pathlib import Path

import numpy as np


def run(run):
    return globals()[run.options["kind"]](run)


def streams(run):
    """Takes a random number of values, in every way there is."""
    service, arrivals = run.inputs["service"], run.inputs["arrivals"]
    times = arrivals.times()
    work = service.sample(len(times)).sum() + service()
    gaps = arrivals.sample(3).sum() + arrivals.sample()
    return {"work": work / run.options["servers"], "late": gaps + run.rng.random()}


def parameters(run):
    rng = np.random.default_rng(run.seed)
    rate = sum(run.parameters["arrivals"]["rates"])
    return {"work": rng.gamma(*run.parameters["service"].values()) * rate}


def mixed(run):
    if run.checking:
        run.remark(f"The mean gap is {run.mean_of('arrivals')!r}.", warning=True)
    shape = run.parameters["service"]["shape"]
    return shape + len(run.inputs["arrivals"].times(25)) + np.random.random()


def idle(run):
    """Draws nothing on some seeds, with or without opening a stream."""
    return run.inputs["service"].sample(run.rng.poisson(2)).sum() if run.seed % 4 else 0.0


def greedy(run):
    """Needs far more than it is first sent, and hides every exception."""
    total = 0.0
    try:
        for _ in range(3000 + 500 * (run.seed % 3)):
            total += run.inputs["service"].sample()
        for day in range(1, 80):
            total += len(run.inputs["arrivals"].times(10 * day))
    except BaseException:
        pass
    return total


def large(run):
    return run.inputs["arrivals"].sample(run.options["servers"]).sum()


def echo(run):
    run.remark(repr(dict(run.options)))
    return float("SIMRISK_TOKEN" in os.environ)


def fails(run):
    return 1 / 0


def crashes(run):
    os._exit(3)


def hangs(run):
    time.sleep(600)


def held(run):
    """Says that it has begun, and waits to be let go."""
    Path("begun").touch()
    while not Path("go").exists():
        time.sleep(0.01)
    return 7


def watched(run):
    """On a server with a file "hold", it stops for good in its 20th run."""
    with open("runs", "a") as log:
        log.write(".")
    if Path("hold").exists() and Path("runs").stat().st_size == 20:
        held(run)
    return streams(run)
