"""Coverage with few runs: beside a published method, stopped on precision, and interrupted.

python -m benchmarks.few_runs [--scale 0.1] [PART ...]
"""

import tomllib

import numpy as np

import simrisk
from benchmarks.cases import CASES
from benchmarks.coverage import covered, true_mean
from benchmarks.pages import table, write_tables
from benchmarks.repeats import seed_from
from simrisk.study import ledger_of
from simrisk.studyfile.drafts.draft import DRAFTED_RUNS

# Song, Lam and Barton (2024), section 6.2: observations, then their runs, coverage and width.
THEIRS = ((100, 5_159, 0.964, 0.704), (400, 20_729, 0.957, 0.336))
TRUTH, LOAD, ROOM, CUSTOMERS = 1.17043, 0.7, 10, 20
MEAN_SERVICE = 0.3 * 0.25 + 0.7 * 0.75
INTERRUPTED = ("mm1-40", "gamma-200", "day-20", "overdispersed")
SHARES = (0.15, 0.4, 0.6, 0.85)


def time_in_system(gap, service):
    """The mean over the first customers whom one server with limited room admits, from empty."""
    now, total, departures = 0.0, 0.0, []
    while len(departures) < CUSTOMERS:
        now += gap()
        if len(departures) < ROOM or departures[-ROOM] <= now:
            departures.append(max([now, *departures[-1:]]) + service())
            total += departures[-1] - now
    return total / CUSTOMERS


def services(rng, count):
    return np.where(rng.random(count) < 0.3, rng.beta(2, 6, count), rng.beta(6, 2, count))


def _finite_queue(rng, observations, budget):
    data = {
        "gap": rng.exponential(MEAN_SERVICE / LOAD, observations),
        "service": services(rng, observations),
    }
    result = simrisk.quantify(
        lambda run: time_in_system(run.inputs["gap"].sample, run.inputs["service"].sample),
        {name: simrisk.fit_distribution(values, "empirical") for name, values in data.items()},
        budget=budget,
        seed=seed_from(rng),
    )
    return result.outputs["output"].interval


def published(repeat):
    rows = []
    for observations, runs, coverage, width in THEIRS:
        ends = repeat(1000, _finite_queue, observations, runs // 20)
        widths = np.diff(ends)
        ours = f"{widths.mean():.3f} ± {widths.std() / len(widths) ** 0.5:.3f}"
        rows += [
            (observations, "Published", f"{runs:,}", f"{coverage:.1%}", width),
            (observations, "simrisk", f"{runs // 20:,}", f"{covered(ends, TRUTH):.1%}", ours),
        ]
    return table("Observations of each input | Method | Runs | Coverage | Mean width", rows)


def _drafted(rng, name):
    case, settings = CASES[name], tomllib.loads("\n".join(DRAFTED_RUNS))
    result = simrisk.quantify(
        case.model, case.collect(rng), scenarios=case.scenarios, seed=seed_from(rng), **settings
    )
    return *case.answer(result).interval, result.runs


def precision(repeat):
    def row(title, found):
        runs = (f"{np.quantile(found[:, 2], q):,.0f}" for q in (0.5, 0.9))
        return title, f"**{covered(found, 0):.1%}**", *runs

    rows, every = [], []
    for name, case in CASES.items():
        every.append(repeat(500, _drafted, name))
        every[-1][:, :2] -= true_mean(repeat, name)
        rows.append(row(case.title, every[-1]))
        print(*rows[-1], sep=" | ", flush=True)
    rows.append(row("All together", np.vstack(every)))
    return table("Case | Coverage | Median runs | 90% take at most", rows)


def _interrupted(rng, name):
    case, ends = CASES[name], []
    study = simrisk.Study(case.collect(rng), seed=seed_from(rng))
    for share in SHARES:
        while study.runs < share * study.budget:
            for run in study.ask(round(share * study.budget) - study.runs):
                study.tell(run, case.model(run))
        ends.append(case.answer(ledger_of(study).provisional()).interval)
    return ends


def provisional(repeat):
    rows = []
    for name in INTERRUPTED:
        found, truth = repeat(200, _interrupted, name), true_mean(repeat, name)
        cells = (f"{covered(found[:, j], truth):.1%}" for j in range(len(SHARES)))
        rows.append((CASES[name].title, *cells))
    return table("Case | " + " | ".join(f"After {1000 * s:.0f} runs" for s in SHARES), rows)


if __name__ == "__main__":
    write_tables("measurements/few-runs.md", __doc__, published, precision, provisional)
