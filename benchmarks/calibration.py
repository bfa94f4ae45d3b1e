"""Writes the tables of docs/measurements/calibration.md."""

from dataclasses import replace
from functools import partial

import numpy as np

import simrisk
from benchmarks.hidden import CENTRE, DESK, mean_wait, model, wrap_up_for
from benchmarks.pages import table, write_tables
from benchmarks.repeats import seed_from

REPEATS = 400
CHECKED, CALIBRATED = 200, 700  # the budgets
ALL = ("wait", "abandoned", "late", "wait by period")
SPELLS = replace(CENTRE, spells=0.6)
WRAP_UP = {"wrap_up": {"between": [0, 4], "match": "wait"}}
BOTH = {"wrap_up": {"between": [0, 4]}, "patience": {"between": [1, 10]}}


def _differs(rng, centre, talk, outputs, wrap_up, days=20, one_figure=False):
    inputs, observed = centre.log(rng, days, talk)
    observed = {name: observed[name] for name in outputs}
    if one_figure:
        observed = {name: np.mean([*by_day.values()]) for name, by_day in observed.items()}
    result = simrisk.quantify(
        partial(model, outputs=outputs),
        inputs,
        options=centre.options | {"wrap_up": wrap_up},
        observed=observed,
        budget=CHECKED,
        seed=seed_from(rng),
    )
    return bool(result.differing)


def verdicts(repeat):
    rows = []
    for title, centre, talk, outputs, ratios, *more in (
        ("Centre", CENTRE, "by day", ALL[:1], (0.5, 1.5)),
        ("Centre, each call with its own talk time", CENTRE, "by time", ALL[:1], (0.5, 1.5)),
        ("Centre, talk times from other days", CENTRE, "apart", ALL[:1], (0.5, 1.5)),
        ("Centre, three outputs and a curve", CENTRE, "by day", ALL, (0.5, 1.5)),
        ("Centre, 6 days", CENTRE, "by day", ALL[:1], (0.5, 1.5), 6),
        ("Centre, one figure and no days", CENTRE, "by day", ALL[:1], (0.5, 1.5), 20, True),
        ("Centre, with spells", SPELLS, "by day", ALL[:1], ()),
        ("Desk", DESK, "by day", ALL[:1], (0.5, 1.5)),
    ):
        values = [centre.wrap_up, *(round(wrap_up_for(centre, ratio), 2) for ratio in ratios)]
        shares = (repeat(REPEATS, _differs, centre, talk, outputs, v, *more).mean() for v in values)
        rows.append([title, *[*(f"{share:.1%}" for share in shares), "", ""][:3]])
    return table("System | Right model | Half the real wait | 1.5 times the real wait", rows)


def _calibrated(rng, centre, talk, calibrate):
    inputs, observed = centre.log(rng, 20, talk)
    outputs = ALL[: len(calibrate)]
    result = simrisk.quantify(
        partial(model, outputs=outputs),
        inputs,
        options=centre.options,
        scenarios={"now": {}, "more": {"agents": centre.agents + 1}},
        observed={name: observed[name] for name in outputs},
        calibrate=calibrate,
        budget=CALIBRATED,
        seed=seed_from(rng),
    )
    more = result.scenarios["more"]
    settings = [found.interval for found in result.calibration.values()]
    caveats = {caveat.code for caveat in more.outputs["wait"].caveats}
    doubted = bool(caveats - {"few_days_decide", "trend"})
    what_if = more.outputs["wait"].interval, more.differences["wait"].interval
    return [settings[0], settings[-1], *what_if, (doubted, doubted)]


def coverage(repeat):
    rows = []
    for title, centre, talk, calibrate in (
        ("Centre: wrap-up time", CENTRE, "by day", WRAP_UP),
        ("Centre: wrap-up time and patience", CENTRE, "by day", BOTH),
        ("The same, each call with its own talk time", CENTRE, "by time", BOTH),
        ("Centre: wrap-up time, talk times from other days", CENTRE, "apart", WRAP_UP),
        (
            "Centre: wrap-up time from a list",
            CENTRE,
            "by day",
            {"wrap_up": {"among": [0.5, 1, 1.25, 1.5, 2]}},
        ),
        ("Centre with spells: wrap-up time", SPELLS, "by day", WRAP_UP),
        ("Desk: wrap-up time", DESK, "by day", WRAP_UP),
    ):
        now, more = mean_wait(centre), mean_wait(centre, 1)
        names = list(calibrate)
        truths = [getattr(centre, names[0]), getattr(centre, names[-1]), more, more - now]
        *ends, (doubted, _) = repeat(REPEATS, _calibrated, centre, talk, calibrate).transpose(
            1, 2, 0
        )
        held = [
            f"{((low <= truth) & (truth <= high)).mean():.1%}"
            for (low, high), truth in zip(ends, truths, strict=True)
        ]
        width = np.median(ends[2][1] - ends[2][0]) / more
        settings = ", ".join(held[: len(names)])
        rows.append([title, settings, *held[2:], f"{width:.0%}", f"{doubted.mean():.1%}"])
    return table(
        "System and settings | Settings | Wait with one more | Its change | Width | Caveat", rows
    )


if __name__ == "__main__":
    write_tables("measurements/calibration.md", __doc__, verdicts, coverage)
