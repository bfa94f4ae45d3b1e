"""Small studies on generated data: each family, criterion, arrival model and method.

`results.jsonl` has what version 0.1.0 answered to them. To record another, add it here, and pipe
its name to ``python -m tests.released.studies`` with that version installed.
"""

from functools import partial
from inspect import signature
from pathlib import Path

import numpy as np
import pandas as pd

import simrisk
from benchmarks import queues
from tests.released.records import print_answers

COMMIT = "8639a85"
RECORD = Path(__file__).with_name("results.jsonl")

CRITERIA = ("moments", "feasible-moments", "percentiles", "ols", "dwls", "l1", "linf")
SIMPLE = ("exponential", "gamma", "weibull", "lognormal")
FAMILIES = (
    *SIMPLE,
    *(f"shifted-{name}" for name in SIMPLE),
    *(f"johnson-{kind}" for kind in ("sl", "su", "sb", "sn")),
    *("auto", "normal", "uniform", "triangular", "beta", "johnson", "bezier", "empirical"),
)
ARRIVAL_MODELS = (
    *("piecewise", "spline", "adaptive-spline", "linear", "quadratic", "leemis"),
    *("multiresolution", "auto"),
)
PUBLISHED = ("taylor", "mean-variance", "bootstrap")
POISSON = {"process": "poisson"} if "process" in signature(simrisk.fit_arrivals).parameters else {}
HOURS = np.arange(25.0)
RATES = 3 + 2 * np.sin(HOURS[:-1] * np.pi / 12)


def durations(count=60):
    return 0.2 + 1.7 * np.random.default_rng(1).beta(2, 5, count)


def days(count=6, spread=0.0, rates=RATES, hours=HOURS):
    rng = np.random.default_rng(2)
    levels = rng.gamma(spread**-2, spread**2, count) if spread else np.ones(count)
    return [queues.poisson_day(rng, hours, rates * level) for level in levels]


def hourly_counts(**keys):
    return [np.histogram(day, HOURS)[0] for day in days(**keys)]


def desk(run):
    service = np.abs(run.inputs["service"].sample(30)) / run.options.get("speed", 1)
    waits = queues.single_server_waits(run.inputs["gaps"].sample(30), service)
    return {"wait": waits.mean()}


def desk_with_three_outputs(run):
    gaps, service = run.inputs["gaps"].sample(30), run.inputs["service"].sample(30)
    waits = queues.single_server_waits(gaps, service)
    return {"wait": waits.mean(), "late": (waits > 2).mean(), "spread": service.std()}


def desk_on_parameters(run):
    gaps = run.rng.exponential(run.parameters["gaps"]["mean"], 30)
    shape, scale = (run.parameters["service"][key] for key in ("shape", "scale"))
    return {"wait": queues.single_server_waits(gaps, run.rng.gamma(shape, scale, 30)).mean()}


def clinic(run):
    arrivals = run.inputs["arrivals"].times()
    service = run.inputs["service"].sample(len(arrivals))
    return {"wait": queues.multi_server_waits(arrivals, service, 4).mean()}


def at_the_desk(service, model=desk, **settings):
    gaps = simrisk.fit_distribution(np.random.default_rng(0).exponential(1, 80), "exponential")
    settings = {"budget": 160, "seed": 3} | settings
    return simrisk.quantify(model, {"gaps": gaps, "service": service()}, **settings)


def at_the_clinic(arrivals, **settings):
    inputs = {"arrivals": arrivals(), "service": simrisk.fit_distribution(durations(), "gamma")}
    return simrisk.quantify(clinic, inputs, **{"budget": 320, "seed": 4} | settings)


def log_of_a_week():
    """Seven days from 08:00 to 18:00, and a column of durations."""
    times = days(7, rates=RATES[:10] * 3, hours=HOURS[:11])
    hours = np.concatenate([24 * number + 8 + day for number, day in enumerate(times)])
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.round(hours * 3600), "s")
    return pd.DataFrame({"when": stamps, "hours": durations(len(stamps))})


def _values(*arguments, values=None, **keys):
    values = durations() if values is None else values

    def fit():
        fitted = simrisk.fit_distribution(values, *arguments, **keys)
        # "auto" now counts the doubt about its choice, except in a store that 0.1 began.
        return fitted.under(simrisk.compat.BY_FORMAT[1]) if fitted.ranking and POISSON else fitted

    return fit


def _times(model, cycles=None, **keys):
    return partial(simrisk.fit_arrivals, cycles or days(), model, length=24, **keys | POISSON)


def _counts(model, spread=0.0, **keys):
    return partial(
        simrisk.fit_arrival_counts, hourly_counts(spread=spread), HOURS, model, **keys | POISSON
    )


def _services():
    rng = np.random.default_rng(5)
    stated = {"minimum": 0.1, "maximum": 1.6}
    opinions = {
        "beta": stated | {"mode": 0.6},
        "johnson": stated | {"mean": 0.7, "sd": 0.2},
        "triangular": stated | {"mode": 0.5},
        "uniform": stated,
        "bezier": {"x": [0.1, 0.5, 0.8, 1.5], "z": [0, 0.2, 0.9, 1]},
    }
    return {
        **{family: _values(family) for family in FAMILIES},
        **{f"beta by {method}": _values("beta", method=method) for method in CRITERIA},
        **{f"gamma by {method}": _values("gamma", method=method) for method in CRITERIA},
        **{f"{family} by moments": _values(family, method="moments") for family in SIMPLE},
        "normal by percentiles": _values("normal", method="percentiles"),
        "johnson by moments": _values("johnson", method="moments"),
        "bezier by ols": _values("bezier", method="ols", points=4),
        "gamma with a fixed shape": _values("gamma", fixed={"shape": 6}),
        "beta with fixed ends": _values("beta", fixed={"minimum": 0, "maximum": 3}),
        "weibull, all fixed": _values("weibull", fixed={"shape": 2.5, "scale": 0.8}),
        "auto on a U shape": _values(values=rng.beta(0.5, 0.6, 300)),
        "auto on two modes": _values(values=rng.normal(rng.choice([0.3, 1], 200), 0.05)),
        "bernoulli": _values(values=rng.random(70) < 0.6),
        "poisson": _values("poisson", values=rng.poisson(0.7, 90)),
        "overdispersed poisson": _values("poisson", values=rng.geometric(0.5, 200) - 1),
        "categorical": _values("categorical", values=rng.choice(list("aaaabbc"), 80)),
        **{f"{k} opinion": partial(simrisk.fit_opinion, k, **v) for k, v in opinions.items()},
        **{
            f"{k} opinion worth 30": partial(simrisk.fit_opinion, k, **v, sample_size=30)
            for k, v in opinions.items()
        },
    }


def _arrivals():
    watched = [[0, 24]] * 4 + [[0, 15], [6, 24]]
    partly = [day[(a <= day) & (day <= b)] for day, (a, b) in zip(days(), watched, strict=True)]
    log = partial(simrisk.fit_table, log_of_a_week(), time_unit="hours", times="when", **POISSON)
    return {
        **{f"{model} from times": _times(model) for model in ARRIVAL_MODELS},
        **{f"{model} from counts": _counts(model) for model in ARRIVAL_MODELS},
        "piecewise with breaks": _times("piecewise", breaks=[0, 6, 12, 24]),
        "piecewise, unmerged": _counts("piecewise", merge=False),
        "piecewise, overdispersed": _times("piecewise", days(12, 0.3)),
        "spline, overdispersed": _counts("spline", 0.4),
        "spline, cyclic and thinned": _times("spline", cyclic=True, generation="thinning"),
        "leemis, partly watched": _times("leemis", partly, observed=watched),
        "multiresolution with periods": _times("multiresolution", periods=[12]),
        "piecewise from a dated log": partial(log, hours=["08:00", "18:00"]),
        "spline from a dated log": partial(log, hours=["08:00", "18:00"], fit="spline"),
    }


def _studies():
    services, arrivals = _services(), _arrivals()
    studies = {name: partial(at_the_desk, fit) for name, fit in services.items()}
    studies |= {name: partial(at_the_clinic, fit) for name, fit in arrivals.items()}
    for method in PUBLISHED:
        for name in ("gamma", "empirical", "uniform", "poisson", "categorical"):
            studies[f"{method} on {name}"] = partial(studies[name], method=method)
        for name in ("piecewise with breaks", "piecewise, overdispersed", "linear from counts"):
            studies[f"{method} on {name}"] = partial(studies[name], method=method)
    gamma = studies["gamma"]
    return studies | {
        "no bias": partial(gamma, bias="none"),
        "ccd": partial(gamma, bias="ccd", budget=400),
        "ccd on arrivals": partial(studies["piecewise with breaks"], bias="ccd"),
        "ccd on poisson": partial(studies["poisson"], bias="ccd"),
        "ccd on empirical": partial(studies["empirical"], bias="ccd", budget=600),
        "precision": partial(gamma, precision=0.1, budget=1600),
        "scenarios": partial(gamma, scenarios={"now": {}, "faster": {"speed": 1.2}}, budget=320),
        "three outputs": partial(gamma, model=desk_with_three_outputs, budget=400),
        "parameters only": partial(gamma, model=desk_on_parameters),
        "least budget": partial(gamma, budget=33),
    }


STUDIES = _studies()


def answer(name):
    """result.json and the verdict. A long list of numbers is stood for by a few sums."""
    result = STUDIES[name]()
    return _shortened(result.to_dict()) | {"verdict": str(result)}


def _shortened(content):
    if isinstance(content, dict):
        return {key: _shortened(value) for key, value in content.items()}
    if not isinstance(content, list):
        return content
    if len(content) > 12 and isinstance(content[0], float):
        return [float(np.arange(len(content)) ** power @ content) for power in range(3)]
    return list(map(_shortened, content))


if __name__ == "__main__":
    print_answers(answer)
