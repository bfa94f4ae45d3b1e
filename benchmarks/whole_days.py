"""Writes the tables of docs/measurements/whole-days.md."""

from functools import cache

import numpy as np
from scipy import signal

import simrisk
from benchmarks import hours
from benchmarks.pages import table, write_tables_of_logs
from benchmarks.populations import POPULATIONS, days_of
from benchmarks.queues import multi_server_waits, poisson_day, single_server_waits
from benchmarks.repeats import seed_from

SAMPLES, BUDGET = 400, 300
MEASURED = 500  # mean gaps, in a run of the steady queue
QUEUE, CUSTOMERS, LOAD, LATE = "M/M/1", 200, 0.7, 5


def cells(studies, truths):
    """Give each output's coverage, and the share of studies that missed with no caveat."""
    for (low, high, caveat), truth in zip(studies.transpose(1, 2, 0), truths, strict=True):
        missed = (truth < low) | (high < truth)
        yield f"**{1 - missed.mean():.1%}**, {(missed & (caveat == 0)).mean():.1%}"


def answers(result):
    return [(*output.interval, bool(output.caveats)) for output in result.outputs.values()]


def _waits(name, arrivals, rng):
    queue = POPULATIONS[name].queue
    services = rng.gamma(queue.shape, queue.scale, len(arrivals))
    return multi_server_waits(arrivals, services, queue.servers)


def _pooled_truth(rng, name, folder):
    """Return the figures over the customers of 60,000 days, without simrisk."""
    if name == QUEUE:
        draws = rng.exponential([[1], [LOAD]], (60_000, 2, CUSTOMERS))
        waits, late = [single_server_waits(*day) for day in draws], LATE
    else:
        population, days = POPULATIONS[name], days_of(name, folder)
        every = (day for day in days for _ in range(-(-60_000 // len(days))))
        waits = [_waits(name, population.times(day, rng), rng) for day in every]
        late = population.queue.late
    waits = np.concatenate(waits)
    return waits.mean(), np.percentile(waits, 95), (waits < late).mean()


def _pooled_study(rng, name, folder, count):
    if name == QUEUE:
        data = {"gaps": rng.exponential(1, count), "service": rng.exponential(LOAD, count)}
        inputs = {key: simrisk.fit_distribution(data[key], "exponential") for key in data}
        late = LATE

        def model(run):
            return {
                "wait": single_server_waits(*(run.inputs[key].sample(CUSTOMERS) for key in data))
            }
    else:
        population = POPULATIONS[name]
        inputs = {"arrivals": population.fit(population.sample(days_of(name, folder), count, rng))}
        late = population.queue.late

        def model(run):
            return {"wait": _waits(name, run.inputs["arrivals"].times(), run.rng)}

    pooled = {"wait": {"percentiles": [95], "below": [late]}}
    return answers(
        simrisk.quantify(model, inputs, pooled=pooled, budget=BUDGET, seed=seed_from(rng))
    )


def pooled(repeat, folder):
    rows, truth_of = [], cache(lambda name: repeat(0, _pooled_truth, name, folder)[0])
    cases = [(QUEUE, 100), *((name, 20) for name in ("bursts", "saturated", "emergency", "bakery"))]
    for name, count in cases:
        studies = repeat(SAMPLES, _pooled_study, name, folder, count)
        data = f"{count} values of each input" if name == QUEUE else f"{count} days"
        title = name if name == QUEUE else POPULATIONS[name].title
        rows.append([title, data, *cells(studies, truth_of(name))])
        print(*rows[-1], truth_of(name), sep=" | ", flush=True)
    return table("System | Data | Mean wait | 95th percentile | Share within the limit", rows)


def _hours_truth(rng, swing, day_cv):
    days = (hours.day(rng, swing, day_cv) for _ in range(60_000))
    return np.mean([list(hours.measures(*day).values()) for day in days], axis=0)


def _hours_study(rng, swing, day_cv, count, process, share):
    days = [hours.day(rng, swing, day_cv) for _ in range(count)]
    logged = rng.random(sum(len(times) for times, _ in days)) < share
    inputs = hours.fitted(days, process, logged)
    return answers(simrisk.quantify(hours.clinic, inputs, budget=BUDGET, seed=seed_from(rng)))


def by_hour(repeat, folder):
    rows, truth_of = [], cache(lambda *system: repeat(0, _hours_truth, *system)[0])
    for title, swing, day_cv, *rest in (
        ("20 days replayed", 0.4, 0.1, 20, "replay", 1),
        ("The same, with a fifth of the durations missing", 0.4, 0.1, 20, "replay", 0.8),
        ("7 like days, not replayed", 0.4, 0, 7, "poisson", 1),
        ("The same, with a swing of 10%", 0.1, 0, 7, "poisson", 1),
    ):
        studies = repeat(SAMPLES, _hours_study, swing, day_cv, *rest)
        rows.append([title, *cells(studies, truth_of(swing, day_cv))])
        print(*rows[-1], sep=" | ", flush=True)
    return table("Data | Mean wait | The morning's", rows)


def _hour_alarm(rng, swing, count):
    days = [hours.day(rng, swing, 0.2) for _ in range(count)]
    study = simrisk.Study(hours.fitted(days))
    return study.inputs["service"].timing.periods.clearly_differ


def _steady_queue(run):
    gaps, services = (run.inputs[name] for name in ("gaps", "service"))
    times = gaps.sample(int(1.3 * (run.warm_up + MEASURED)) + 100).cumsum()
    waits = single_server_waits(np.diff(times, prepend=0), services.sample(len(times)))
    return {"wait": waits[(run.warm_up <= times) & (times < run.warm_up + MEASURED)]}


def _steady_study(rng, count):
    data = {"gaps": rng.exponential(1, count), "service": rng.exponential(0.9, count)}
    inputs = {name: simrisk.fit_distribution(data[name], "exponential") for name in data}
    settings = {"pooled": {"wait": {}}, "budget": BUDGET, "seed": seed_from(rng)}
    return answers(simrisk.quantify(_steady_queue, inputs, warm_up="auto", **settings))


def _ward(rng, days):
    """Return arrivals and stays of some days in a row, whose level lingers from day to day."""
    levels = signal.lfilter([0.2 * (1 - 0.5**2) ** 0.5], [1, -0.5], rng.normal(size=days + 20))[20:]
    cycles = [poisson_day(rng, np.array([0.0, 24]), [max(1 + level, 0)]) for level in levels]
    return cycles, rng.gamma(2, 24, sum(map(len, cycles)))


def _occupancy(run):
    times = run.inputs["arrivals"].times()
    ends, window = times + run.inputs["stay"].sample(at=times), (run.warm_up, run.warm_up + 24)
    return (ends.clip(*window) - times.clip(*window)).sum() / 24


def _ward_study(rng, count):
    cycles, stays = _ward(rng, count)
    when = {"day": np.repeat(np.arange(count), [*map(len, cycles)]), "time": np.concatenate(cycles)}
    inputs = {
        "arrivals": simrisk.fit_arrivals(cycles, length=24, day=range(count)),
        "stay": simrisk.fit_distribution(stays, "gamma", **when),
    }
    settings = {"warm_up": "auto", "budget": BUDGET, "seed": seed_from(rng)}
    return answers(simrisk.quantify(_occupancy, inputs, **settings))


def warm_up(repeat, folder):
    rows = []
    for title, study, count, truth in (
        ("M/M/1 at a load of 0.9, 5,000 values of each input", _steady_study, 5000, 8.1),
        ("A ward's occupancy, 90 days", _ward_study, 90, 48),
    ):
        rows.append([title, *cells(repeat(SAMPLES, study, count), [truth])])
        print(*rows[-1], sep=" | ", flush=True)
    return table("System and data | The long-run mean", rows)


def _cold_alarm(rng, length, mean):
    cycles = [poisson_day(rng, np.array([0.0, length]), [40 / length]) for _ in range(10)]
    inputs = {
        "arrivals": simrisk.fit_arrivals(cycles, length=length),
        "stay": simrisk.fit_distribution(rng.exponential(mean, 100), "exponential"),
    }

    def work(run):
        return run.inputs["stay"].sample(len(run.inputs["arrivals"].times())).sum()

    caveats = simrisk.quantify(work, inputs, budget=40).outputs["output"].caveats
    return any(caveat.code == "cold_start" for caveat in caveats)


def cold_starts(repeat, folder):
    rows = [
        [title, f"{repeat(SAMPLES, _cold_alarm, length, mean).mean():.1%}"]
        for title, length, mean in (
            ("A shop that is open for eight hours, with stays of one", 480, 60),
            ("A department that never closes, with stays of one hour", 1440, 60),
            ("The same, with stays of twelve hours", 1440, 720),
        )
    ]
    return table("System | Studies with the caveat", rows)


def alarms(repeat, folder):
    rows = [
        [f"{swing:.0%}", *(f"{repeat(SAMPLES, _hour_alarm, swing, n).mean():.1%}" for n in (3, 20))]
        for swing in (0, 0.2)
    ]
    return table("Swing | 3 days | 20 days", rows)


if __name__ == "__main__":
    write_tables_of_logs(
        "measurements/whole-days.md", __doc__, pooled, by_hour, alarms, warm_up, cold_starts
    )
