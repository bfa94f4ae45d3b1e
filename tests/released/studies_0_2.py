"""Small studies on generated data: replayed days, scenarios, choices, curves and precision.

`results_0_2.jsonl` has what version 0.2.0 answered to them. They use only the public API, so that
they run on that version and on any later one. To record another, add it here, and pipe its name to
``python -m tests.released.studies_0_2`` with that version installed.
"""

import json
from functools import partial
from pathlib import Path

import simrisk
from tests.released import inputs_0_2 as fits
from tests.released import models_0_2 as models
from tests.released.records import print_answers

COMMIT = "e6ef8d3"
RECORD = Path(__file__).with_name("results_0_2.jsonl")

STAFFING = {"now": {}, "one more": {"servers": 3}}
SPEEDS = {"now": {}, "faster": {"speed": 1.2}}


def _study(model, inputs, **settings):
    """Return a function that fits the inputs and carries the study out."""
    return lambda: simrisk.quantify(model, inputs(), **{"budget": 200, "seed": 5} | settings)


def _clinic(inputs=fits.one_log, **settings):
    return _study(models.clinic, inputs, **settings)


def _desk(inputs=fits.plain, **settings):
    return _study(models.desk, inputs, **settings)


def _two_logs(first, second, later=None):
    return _study(models.clinic_with_two_doors, partial(fits.two_logs, first, second, later=later))


REPLAY = {
    "replay of times": _clinic(),
    "replay of counts": _clinic(partial(fits.one_log, fit=fits.counts)),
    "replay of calm days": _clinic(fits.calm_log),
    "replay of six days": _clinic(partial(fits.one_log, 6, process="replay")),
    "replay of 60 days": _clinic(partial(fits.shared_days, 60), budget=400),
    "replay of more days than runs": _clinic(partial(fits.one_log, 120), budget=100),
    "replay of three days a run": _study(models.clinic_for_three_days, fits.shared_days),
    "replay with service by day": _clinic(fits.shared_days),
    "replay with days matched in order": _clinic(partial(fits.shared_days, dated=False)),
    "replay from a table": _clinic(fits.from_a_table),
    "replay of shares": _study(models.clinic_with_shares, fits.shared_days),
    "replay of waits above 1": _study(models.clinic_in_minutes, fits.one_log),
    "replay of whole numbers": _study(models.clinic_with_whole_numbers, fits.one_log),
    "replay of signed outputs": _study(models.clinic_with_signs, fits.one_log),
    "replay of undefined outputs": _study(models.clinic_with_undefined, fits.one_log),
    **{
        f"replay under {method}": _clinic(partial(fits.one_log, process="replay"), method=method)
        for method in ("taylor", "mean-variance", "bootstrap")
    },
    "two logs on the same dates": _two_logs(12, 12, later=0),
    "two logs of equal length on other dates": _two_logs(12, 12, later=30),
    "two logs of other lengths, overlapping": _two_logs(16, 11, later=8),
    "two logs of other lengths, undated": _two_logs(16, 11),
}

OTHER_INPUTS = {
    "cox for a model that reads parameters": _study(models.clinic_on_parameters, fits.one_log),
    "cox for few days": _clinic(partial(fits.one_log, 7)),
    "cox with service by day": _clinic(partial(fits.shared_days, process="cox")),
    "poisson with service by day": _clinic(partial(fits.shared_days, process="poisson")),
    "service by day": _desk(fits.by_day),
    "joint": _desk(fits.joint),
    "joint by day": _desk(partial(fits.joint, dated=True)),
    "serial": _desk(fits.serial),
    "censored weibull": _desk(partial(fits.censored, "weibull")),
    "censored empirical": _desk(partial(fits.censored, "empirical")),
    "auto with rivals": _desk(partial(fits.plain, "auto", 60)),
}

DECISIONS = {
    "scenarios": _desk(scenarios=SPEEDS, scale={"faster": {"gaps": 0.9}}, budget=300),
    "scenarios with replay": _clinic(fits.shared_days, scenarios=STAFFING, budget=300),
    "scale with replay": _clinic(
        fits.shared_days,
        scale={"busy": {"arrivals": 1.2}, "quiet": {"arrivals": 0.8, "service": 1.1}},
        budget=450,
    ),
    "choose an option": _desk(
        grid={"speed": [0.6, 1.0, 1.3, 2.5]},
        choose={"minimize": "speed", "require": {"wait": {"below": 0.2}}},
        budget=1600,
    ),
    "choose an output": _desk(
        grid={"speed": [0.7, 1.0, 1.02]}, choose={"minimize": "wait"}, budget=900
    ),
    "choose an option with replay": _study(
        models.clinic_with_shares,
        fits.one_log,
        grid={"servers": [1, 3, 5]},
        choose={"minimize": "servers", "require": {"prompt": {"above": 0.99}}},
        budget=1500,
    ),
    "choose an output with replay": _study(
        models.clinic_with_cost,
        fits.shared_days,
        grid={"servers": [1, 3, 4]},
        choose={"minimize": "cost", "require": {"late": {"below": 0.1}}},
        budget=1200,
    ),
    "choose in three rounds with replay": _clinic(
        partial(fits.one_log, 60),
        grid={"speed": [0.5, 1.0, 1.3, 2.0]},
        choose={"minimize": "speed", "require": {"wait": {"below": 0.55}}},
        budget=4000,
    ),
    "requirements alone": _clinic(
        scenarios=STAFFING, choose={"require": {"wait": {"below": 0.25}}}, budget=300
    ),
    "curves in scenarios": _study(
        models.desk_with_curves, fits.plain, scenarios=SPEEDS, budget=300
    ),
    "curves with replay": _study(models.clinic_with_curves, fits.one_log),
    "curves in scenarios with replay": _study(
        models.clinic_with_curves, fits.shared_days, scenarios=STAFFING, budget=300
    ),
}

SETTINGS = {
    "precision, reached": _desk(precision=0.25, budget=5000),
    "precision, reached with replay": _clinic(fits.shared_days, precision=0.05, budget=5000),
    "precision, out of budget": _desk(precision=0.02, budget=400),
    "precision, out of budget with replay": _clinic(precision=0.02, budget=400),
    "level 0.8 with replay": _clinic(fits.shared_days, level=0.8),
    "level 0.99 with replay": _clinic(fits.shared_days, level=0.99),
    "level 0.99": _desk(level=0.99),
    "ccd": _desk(bias=simrisk.CCD(replications=6), budget=300),
    "ccd on arrivals": _clinic(partial(fits.one_log, breaks=[0, 4, 8]), bias="ccd", budget=300),
    "failed runs": _study(models.failing(models.desk), fits.plain, max_failures=30),
    "failed runs with replay": _study(models.failing(models.clinic), fits.one_log, max_failures=30),
}

STUDIES = REPLAY | OTHER_INPUTS | DECISIONS | SETTINGS


def answer(name):
    """Return the content of a study's result.json, with its verdict."""
    result = STUDIES[name]()
    return json.loads(json.dumps(result.to_dict())) | {"verdict": str(result)}


if __name__ == "__main__":
    print_answers(answer)
