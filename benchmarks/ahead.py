"""Writes the tables of docs/measurements/ahead.md."""

import time
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, signal, stats

import simrisk
from benchmarks.pages import table, write_tables_of_logs
from benchmarks.queues import multi_server_waits
from benchmarks.repeats import seed_from

AHEAD, BUDGET, ORIGINS, GENERATED = 28, 300, 40, 100
FIRST = np.datetime64("2020-01-06")
HOURS = np.arange(25) * 60.0


def _hourly(frame, day, hour, count=None):
    counts = frame[count] if count else pd.Series(1, frame.index)
    wide = counts.groupby([day, hour]).sum().unstack(fill_value=0)
    wide = wide.reindex(columns=range(24), fill_value=0)
    return np.array(wide.index, "datetime64[D]"), wide.to_numpy(int)


@cache
def log_of(name, folder):
    """Return a public log's dates, and its arrivals in each hour."""
    if name == "Emergency":
        rows = pd.read_csv(Path(folder, "emergency_hourly.csv"))
        rows = rows[rows.groupby("Date")["Hour"].transform("size") == 24]
        return _hourly(rows, rows["Date"], rows["Hour"], "Arrivals")
    if name == "Passport":
        rows = pd.read_csv(Path(folder, "passport_hourly.csv"))
        return _hourly(rows, rows["date"], rows["hour"].str[:2].astype(int), "all_total")
    if name == "Bakery":
        rows = pd.read_csv(Path(folder, "bakery_tills.csv")).drop_duplicates("Transaction")
        moments = pd.to_datetime(rows["Date"] + " " + rows["Time"])
    elif name == "Chargers":
        rows = pd.read_csv(Path(folder, "norway_ev_sessions.csv"), sep=";")
        moments = pd.to_datetime(rows["Start_plugin"], dayfirst=True)
    else:
        rows = pd.read_csv(Path(folder, "batch_jobs.csv"))
        moments = pd.to_datetime(rows["submitted"])
    return _hourly(rows, moments.dt.strftime("%Y-%m-%d"), moments.dt.hour)


QUEUES = {
    "Emergency": (11, 4, 15),
    "Bakery": (1, 2, 2),
    "Chargers": (4, 2, 45),
    "Passport": None,
    "Batch jobs": (6, 2, 15),
}
"""The servers, and the shape and scale of their gamma service times. Passengers are a fluid."""


def outputs(name, arrivals, rng):
    if (queue := QUEUES.get(name, (11, 4, 15))) is None:
        excess = np.cumsum(np.bincount((arrivals // 60).astype(int), minlength=24) - 1100)
        wait = 60 * (excess - np.minimum.accumulate(excess.clip(max=0))).sum() / len(arrivals)
    else:
        wait = multi_server_waits(arrivals, rng.gamma(*queue[1:], len(arrivals)), queue[0]).mean()
    return {"arrivals": len(arrivals), "wait": wait}


def _real_day(name, counts, rng):
    starts = np.repeat(HOURS[:-1], counts)
    return [*outputs(name, np.sort(starts + 60 * rng.random(len(starts))), rng).values()]


def generated(kind, count, rng):
    """Return the hourly arrivals of a department that has about 160 a day."""
    noise = signal.lfilter([0.75**0.5], [1, -0.5], rng.standard_normal(count + 50))[50:]
    levels = {
        "Independent": np.exp(0.1 * rng.standard_normal(count)),
        "Spells": np.exp(0.12 * noise),
        "Wandering": np.exp(0.012 * rng.standard_normal(count).cumsum()),
        "Growing": 1.15 * 1.004 ** (np.arange(count) - count + 1.0),
    }[kind]
    shape = 1 + 0.55 * np.sin(2 * np.pi * (np.arange(24) - 9) / 24)
    return rng.poisson(np.outer(levels, shape) * 160 / 24)


def independent(days, y, coming):
    """The textbook prediction interval for a mean of further days."""
    half = stats.t.ppf(0.975, len(y) - 1) * y.std(ddof=1) * (1 / len(y) + 1 / len(coming)) ** 0.5
    return y.mean() - half, y.mean() + half


def simpler(days, y, coming):
    """Weekdays, a level that reverts over 60 days, a spell and noise, on log(y + half the mean)."""
    if not y.any():
        return 0.0, 0.0
    offset, both, n = y.mean() / 2, np.append(days, coming), len(days)
    z, lags = np.log(y + offset), abs(both[:, None] - both)
    freedom, fits = n - len(np.unique(days % 7)), []
    for level, spell in product((0, 0.03, 0.1, 0.3, 1, 3), (0, 0.3, 1, 3)):
        parts = (lags == 0) + level * np.exp(-lags / 60) + spell * 0.6**lags + 1e5 * (lags % 7 == 0)
        root = np.linalg.cholesky(parts)
        errors = linalg.solve_triangular(root[:n, :n], z - z.mean(), lower=True)
        likelihood = -np.log(root.diagonal()[:n]).sum() - freedom / 2 * np.log(errors @ errors)
        fits.append((likelihood, z.mean() + root[n:, :n] @ errors, root[n:, n:], errors @ errors))
    weights, rng = (
        np.exp([fit[0] - max(f[0] for f in fits) for fit in fits]),
        np.random.default_rng(0),
    )
    means = []
    for count, (_, mean, root, squares) in zip(
        rng.multinomial(2000, weights / weights.sum()), fits, strict=True
    ):
        scales = np.sqrt(squares / rng.chisquare(freedom, count))[:, None]
        draws = mean + rng.standard_normal((count, len(coming))) @ root.T * scales
        means += [*(np.exp(draws) - offset).clip(0).mean(axis=1)]
    return np.quantile(means, [0.025, 0.975])


def _study(name, dates, counts, rng, **settings):
    inputs = {"arrivals": simrisk.fit_arrival_counts(counts, HOURS, merge=False, day=dates)}

    def model(run):
        return outputs(name, run.inputs["arrivals"].times(), run.rng)

    return simrisk.quantify(model, inputs, budget=BUDGET, seed=seed_from(rng), **settings)


def _forecasts(name, dates, counts, given, rng):
    """Return, for each output, what came of the coming days and the ends of three intervals."""
    days, real = dates.astype(int), np.array([_real_day(name, day, rng) for day in counts])
    result = _study(name, dates[:given], counts[:given], rng, ahead=AHEAD)
    return [
        [y[given:].mean(), *output.ahead.interval]
        + [
            end
            for way in (simpler, independent)
            for end in way(days[:given], y[:given], days[given:])
        ]
        for y, output in zip(real.T, result.outputs.values(), strict=True)
    ]


def _origins(name, folder, given):
    dates = log_of(name, folder)[0]
    ends = dates[(dates >= dates[0] + given - 1) & (dates <= dates[-1] - AHEAD)]
    most = ORIGINS if given < 100 else ORIGINS // 2
    return ends[np.unique(np.linspace(0, len(ends) - 1, min(most, len(ends) // 3)).astype(int))]


def _on_a_log(rng, name, folder, given, number):
    (dates, counts), end = log_of(name, folder), _origins(name, folder, given)[number]
    kept = (dates > end - given) & (dates <= end + AHEAD)
    return _forecasts(name, dates[kept], counts[kept], int((dates[kept] <= end).sum()), rng)


def _on_generated(rng, kind, given):
    count = given + AHEAD
    return _forecasts(kind, FIRST + np.arange(count), generated(kind, count, rng), given, rng)


def _judged(found):
    """Return each way's coverage, and its width and interval score over the mean outcome."""
    truth, low, high = found[:, :1], found[:, 1::2], found[:, 2::2]
    score = high - low + 40 * ((low - truth).clip(0) + (truth - high).clip(0))
    held = (low <= truth) & (truth <= high)
    return np.array(
        [held.mean(axis=0), *(x.mean(axis=0) / truth.mean() for x in (high - low, score))]
    )


def rolling(repeat, folder):
    cases = [(name, given) for name in QUEUES for given in (28, 91)] + [("Emergency", 364)]
    found = {
        (name, given): repeat.each(
            len(_origins(name, folder, given)), _on_a_log, name, folder, given
        )
        for name, given in sorted(cases, key=lambda case: list(QUEUES).index(case[0]))
    }
    for kind, given in product(("Independent", "Spells", "Wandering", "Growing"), (28, 91)):
        found[f"Generated: {kind.lower()}", given] = repeat(GENERATED, _on_generated, kind, given)
    figures = {
        case: [_judged(each[:, output]) for output in (0, 1)] for case, each in found.items()
    }
    rows = [
        [name, given, len(found[name, given])]
        + [
            cell
            for f in own
            for cell in (f"**{f[0, 0]:.0%}**", f"{f[1, 0] / f[1, 2]:.2f}", _all(f[2]))
        ]
        for (name, given), own in figures.items()
    ]
    means = np.mean([*figures.values()], axis=0)
    cells = (cell for f in means for cell in (_all(f[0], ".1%"), "", _all(f[2])))
    header = " | ".join(f"{name}: held | Width | Scores" for name in ("Arrivals", "Wait"))
    return table(f"Log | Days | Origins | {header}", [*rows, ["Mean of the rows", "", "", *cells]])


def _all(figures, form=".2f"):
    return ", ".join(f"{figure:{form}}" for figure in figures)


@cache
def _long_run_truth():
    rng = np.random.default_rng(0)
    return np.mean([_real_day("", day, rng) for day in generated("Spells", 60_000, rng)], axis=0)


def _in_spells(rng, count):
    noise = signal.lfilter([0.75**0.5], [1, -0.5], rng.standard_normal(count + 50))[50:]
    totals, dates = np.rint(150 + 19 * noise).astype(int), FIRST + np.arange(count)
    inputs = {"arrivals": simrisk.fit_arrival_counts(totals[:, None], [0, 480], day=dates)}
    exact = simrisk.quantify(lambda run: len(run.inputs["arrivals"].times()), inputs, budget=200)
    queue = _study("", dates, generated("Spells", count, rng), rng)
    return [exact.outputs["output"].interval, queue.outputs["wait"].interval]


def long_run(repeat, folder):
    rows, truths = [], np.array([150, _long_run_truth()[1]])
    for count in (30, 60):
        low, high = repeat(400, _in_spells, count).transpose(2, 0, 1)
        rows.append(
            [count, *(f"{x:.1%}" for x in ((low <= truths) & (truths <= high)).mean(axis=0))]
        )
    return table("Days | Arrivals a day | Mean wait", rows)


def cost(repeat, folder):
    rng, count = np.random.default_rng(0), 5 * 365
    counts, dates = generated("Wandering", count, rng), FIRST + np.arange(count)
    inputs = {"arrivals": simrisk.fit_arrival_counts(counts, HOURS, merge=False, day=dates)}

    def model(run):
        load = len(run.inputs["arrivals"].times())
        return {f"y{power}": load ** (power / 4) + run.rng.random() for power in range(1, 11)}

    def seconds(ahead):
        began = time.process_time()
        simrisk.quantify(model, inputs, budget=4000, ahead=ahead)
        return time.process_time() - began

    plain, forecast = np.min(
        [[seconds(ahead) for ahead in (None, AHEAD)] for _ in range(3)], axis=0
    )
    row = [f"{plain:.2f}", f"{forecast:.2f}", f"{forecast / plain:.2f}"]
    return table("Seconds without | With `ahead` | Ratio", [row])


if __name__ == "__main__":
    write_tables_of_logs("measurements/ahead.md", __doc__, rolling, long_run, cost)
