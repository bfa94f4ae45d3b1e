"""Choosing, curves, single runs, levels and scaling, on generated data with known answers.

python -m benchmarks.decisions [--scale 0.1] [PART ...]
"""

from functools import cache
from unittest.mock import patch

import numpy as np
from scipy import stats

import simrisk
from benchmarks.pages import table, write_tables
from benchmarks.queues import multi_server_waits, poisson_day, single_server_waits
from benchmarks.repeats import seed_from
from simrisk.questions import choose as rounds

AGENTS, CALLERS, MOST_WAIT = range(5, 11), 120, 0.6
DEMAND, PERIODS, LEAST_SERVICE = stats.gamma(3, scale=10), 20, 0.85
NAMES = {
    "staffing": "Staffing",
    "inventory": "Inventory",
    "inventory, no target": "Inventory, cost alone",
}
HOURS = np.arange(25.0)
RATES = 5 + 3 * np.sin((HOURS[:-1] - 8) * np.pi / 12)


def staffing(run):
    arrivals = run.inputs["gaps"].sample(CALLERS).cumsum()
    services, agents = run.inputs["service"].sample(CALLERS), run.options["agents"]
    wait = multi_server_waits(arrivals, services, agents).mean()
    return {"cost": agents + 2 * wait, "wait": wait}


@cache
def true_staffing():
    rng, waits = np.random.default_rng(1), np.zeros(len(AGENTS))
    for _ in range(runs := 30_000):
        arrivals, services = rng.exponential(1, CALLERS).cumsum(), rng.gamma(2, 2.5, CALLERS)
        waits += [multi_server_waits(arrivals, services, n).mean() / runs for n in AGENTS]
    return {f"agents={n}": (n + 2 * w, w <= MOST_WAIT) for n, w in zip(AGENTS, waits, strict=True)}


def inventory(run):
    """Stock is made up to one level each period. A unit left over costs 1, and one short 4."""
    left = run.options["stock"] - run.inputs["demand"].sample(PERIODS)
    return {"cost": np.maximum(left, -4 * left).mean(), "service": (left >= 0).mean()}


def true_inventory(levels):
    def cost(stock):
        short = DEMAND.mean() * stats.gamma(4, scale=10).sf(stock) - stock * DEMAND.sf(stock)
        return stock - DEMAND.mean() + 5 * short

    return {f"stock={s}": (cost(s), DEMAND.cdf(s) >= LEAST_SERVICE) for s in levels}


def choose(rng, problem, options=8, budget=2400, racing=True):
    if problem == "staffing":
        model, truth, grid = staffing, true_staffing(), {"agents": list(AGENTS)}
        data = {"gaps": rng.exponential(1, 400), "service": rng.gamma(2, 2.5, 300)}
        require = {"wait": {"below": MOST_WAIT}}
    else:
        grid = {"stock": np.linspace(24, 80, options).round().astype(int).tolist()}
        model, truth, data = (
            inventory,
            true_inventory(grid["stock"]),
            {"demand": DEMAND.rvs(200, rng)},
        )
        require = {"service": {"above": LEAST_SERVICE}}
    goal = {"minimize": "cost", "require": require}
    if problem.endswith("no target"):
        goal, truth = (
            {"minimize": "cost"},
            {name: (cost, True) for name, (cost, _) in truth.items()},
        )
    inputs = {name: simrisk.fit_distribution(values, "gamma") for name, values in data.items()}
    # For an equal split, the first round is each option's whole share.
    with patch.object(rounds, "_FIRST_ROUND", rounds._FIRST_ROUND if racing else 10**9):
        result = simrisk.quantify(
            model, inputs, budget=budget, seed=seed_from(rng), grid=grid, choose=goal
        )
    return result, truth


def choice_holds(rng, problem):
    result, truth = choose(rng, problem)
    choice, best = result.choice, min((cost, n) for n, (cost, meets) in truth.items() if meets)[1]
    sorted_right = all(truth[n][1] for n in choice.meets) and not any(
        truth[n][1] for n in choice.fails
    )
    passing = [
        (case.outputs["cost"].estimate, name)
        for name, case in result.scenarios.items()
        if all(
            (each.above or -np.inf) <= low and high <= (each.below or np.inf)
            for each in choice.goal.requirements
            for low, high in [case.outputs[each.output].replication_interval]
        )
    ]
    found = best in choice.possibly_best
    naive = min(passing, default=(0, None))[1]
    return (
        found,
        sorted_right,
        found and sorted_right,
        len(choice.possibly_best),
        naive != best,
        result.runs,
    )


def runs_saved(rng, problem):
    seed = seed_from(rng)
    raced, equal = (
        choose(np.random.default_rng(seed), problem, 30, 30_000, racing)[0]
        for racing in (True, False)
    )
    a, b = (set(each.choice.possibly_best) for each in (raced, equal))
    moved = sum(
        len({*getattr(raced.choice, k)} - {*getattr(equal.choice, k)})
        for k in ("meets", "fails", "undecided")
    )
    opposed = {*raced.choice.meets} & {*equal.choice.fails} | {*raced.choice.fails} & {
        *equal.choice.meets
    }
    return raced.runs / equal.runs, len(a), len(b), len(a ^ b), moved, len(opposed)


def by_hour(times, services):
    waits, hours = multi_server_waits(times, services, 2), times.astype(int)
    with np.errstate(invalid="ignore"):
        return np.bincount(hours, waits, 24) / np.bincount(hours, minlength=24)


def hourly(run):
    times = run.inputs["arrivals"].times()
    return {"wait": by_hour(times, run.inputs["service"].sample(len(times)))}


@cache
def true_days(day_cv, growth=1.0, count=40_000):
    rng = np.random.default_rng(2)
    days = (day(rng, day_cv, growth) for _ in range(count))
    return np.array([by_hour(times, rng.gamma(2, 0.1, len(times))) for times in days])


def day(rng, day_cv, growth=1.0):
    factor = rng.gamma(day_cv**-2, day_cv**2) if day_cv else 1.0
    return poisson_day(rng, HOURS, RATES * factor * growth)


def day_inputs(rng, process, days, day_cv, growth=1.0):
    log = [day(rng, day_cv, growth) for _ in range(days)]
    return {
        "arrivals": simrisk.fit_arrivals(log, length=24, breaks=HOURS, process=process),
        "service": simrisk.fit_distribution(rng.gamma(2, 0.1, 300), "gamma"),
    }


def curve_covers(rng, process, day_cv):
    inputs, truth = day_inputs(rng, process, 30, day_cv), np.nanmean(true_days(day_cv), axis=0)
    curve = simrisk.quantify(hourly, inputs, seed=seed_from(rng)).curves["wait"]
    return (np.array(curve.low) <= truth) & (truth <= np.array(curve.high))


def daily(run):
    times = run.inputs["arrivals"].times()
    return np.nanmean(by_hour(times, run.inputs["service"].sample(len(times))))


def queue(run):
    return single_server_waits(
        run.inputs["gaps"].sample(100), run.inputs["service"].sample(100)
    ).mean()


def total(run):
    return run.inputs["service"].sample(100).sum()


@cache
def true_runs(case):
    rng = np.random.default_rng(3)
    if case == "replayed days":
        return np.nanmean(true_days(0.15), axis=1)
    gaps, services = rng.exponential(1, (60_000, 100)), rng.gamma(2, 0.35, (60_000, 100))
    if case == "sum":
        return services.sum(axis=1)
    return np.array(
        [single_server_waits(*each).mean() for each in zip(gaps, services, strict=True)]
    )


def level_covers(rng, case, level):
    if case == "replayed days":
        model, inputs = daily, day_inputs(rng, "replay", 30, 0.15)
    else:
        model, inputs = (
            total,
            {"service": simrisk.fit_distribution(rng.gamma(2, 0.35, 100), "gamma")},
        )
    if case == "queue":
        model, inputs["gaps"] = (
            queue,
            simrisk.fit_distribution(rng.exponential(1, 200), "exponential"),
        )
    found = simrisk.quantify(model, inputs, seed=seed_from(rng), level=level).outputs["output"]
    runs, (low, high) = true_runs(case), found.prediction_interval
    return found.interval[0] <= runs.mean() <= found.interval[1], (
        (low <= runs) & (runs <= high)
    ).mean()


def scaled_and_direct(rng, process, day_cv):
    truth, seed = np.nanmean(true_days(day_cv, 1.2), axis=1).mean(), seed_from(rng)
    inputs, scale = day_inputs(rng, process, 30, day_cv), {"growth": {"arrivals": 1.2}}
    scaled = simrisk.quantify(daily, inputs, budget=1200, seed=seed, scale=scale).scenarios[
        "growth"
    ]
    direct = simrisk.quantify(
        daily, day_inputs(rng, process, 30, day_cv, 1.2), budget=600, seed=seed
    )
    return [
        value
        for each in (scaled.outputs["output"], direct.outputs["output"])
        for value in (
            each.estimate / truth,
            np.ptp(each.interval) / truth,
            each.interval[0] <= truth <= each.interval[1],
        )
    ]


def means(found, *formats):
    return [format(mean, form) for mean, form in zip(found.mean(axis=0), formats, strict=True)]


def process_name(process, day_cv):
    return f"`{process}`, " + (f"days differ by {day_cv:.0%}" if day_cv else "days alike")


def choices(repeat):
    rows = []
    for problem in ("staffing", "inventory", "inventory, no target"):
        found = repeat(300, choice_holds, problem)
        rows.append([NAMES[problem], *means(found, *[".1%"] * 3, ".2f", ".0%", ",.0f")])
    held = "Best is in `possibly_best` | `meets` and `fails` are right | Both"
    return table(f"Problem | {held} | Size of the set | Usual choice is wrong | Runs", rows)


def saving(repeat):
    rows = [
        [NAMES[problem], *means(repeat(12, runs_saved, problem), ".0%", *[".1f"] * 5)]
        for problem in ("inventory", "inventory, no target")
    ]
    sets = "Size of the set | With an equal split | In one set only"
    return table(f"Problem | Share of the runs | {sets} | Sorted otherwise | Opposed", rows)


def curves(repeat):
    rows = []
    for case in (("poisson", 0.0), ("replay", 0.15)):
        covered = repeat(300, curve_covers, *case).mean(axis=0)
        print(case, covered.round(3).tolist(), flush=True)
        figures = (f"{f(covered):.1%}" for f in (np.mean, np.min, np.max))
        rows.append([process_name(*case), *figures, covered.argmin()])
    return table("Arrivals | Mean coverage | Least | Most | Hour of the least", rows)


def levels(repeat):
    rows = []
    for case in ("sum", "queue", "replayed days"):
        for level in (0.9, 0.95, 0.99):
            found = repeat(200, level_covers, case, level)
            errors = found.std(axis=0) / len(found) ** 0.5
            cells = zip(means(found, ".1%", ".1%"), errors, strict=True)
            rows.append([case.capitalize(), f"{level:.0%}", *(f"{m} ± {e:.1%}" for m, e in cells)])
    return table("Output | Level | Interval holds the mean | Prediction holds a run", rows)


def scaling(repeat):
    rows = []
    for case in (("poisson", 0.0), ("replay", 0.0), ("replay", 0.15), ("cox", 0.15)):
        cells = means(repeat(80, scaled_and_direct, *case), *[".2f", ".2f", ".0%"] * 2)
        rows.append([process_name(*case), *map(", ".join, zip(cells[:3], cells[3:], strict=True))])
    return table("Arrivals | Estimate | Width | Coverage", rows)


if __name__ == "__main__":
    write_tables("measurements/decisions.md", __doc__, choices, saving, curves, levels, scaling)
