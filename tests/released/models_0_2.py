"""Small queues for the studies that pin version 0.2. Their clock is in hours."""

import numpy as np

from benchmarks import queues
from tests.released.inputs_0_2 import LENGTH


def _waits(run, arrivals):
    services = run.inputs["service"].sample(len(arrivals)) / run.options.get("speed", 1)
    return queues.multi_server_waits(arrivals, services, run.options.get("servers", 2))


def clinic(run):
    return {"wait": _waits(run, run.inputs["arrivals"].times()).mean()}


def clinic_in_minutes(run):
    return {"wait": 60 * clinic(run)["wait"]}


def clinic_for_three_days(run):
    return {"wait": _waits(run, run.inputs["arrivals"].times(3 * LENGTH)).mean()}


def clinic_with_two_doors(run):
    booked, walk_ins = run.inputs["arrivals"].times(), run.inputs["walk_ins"].times()
    return {"wait": _waits(run, np.sort(np.append(booked, walk_ins))).mean()}


def clinic_with_shares(run):
    """Return a share near 0, one near 1, and a wait below 1."""
    waits = _waits(run, run.inputs["arrivals"].times())
    return {"late": (waits > 0.5).mean(), "prompt": (waits < 0.75).mean(), "wait": waits.mean()}


def clinic_with_whole_numbers(run):
    """Return a count that the day decides, one that it does not, and a yes or no."""
    waits = _waits(run, run.inputs["arrivals"].times())
    return {"served": len(waits), "late": int((waits > 0.5).sum()), "bad": int(waits.max() > 1)}


def clinic_with_signs(run):
    """Return an output that is always negative, one of either sign, and a constant."""
    waits = _waits(run, run.inputs["arrivals"].times())
    return {"loss": -waits.sum() - 1, "slack": 0.25 - waits.mean(), "doors": 1}


def clinic_with_undefined(run):
    waits = _waits(run, run.inputs["arrivals"].times())
    long = waits[waits > 0.4]
    return {"wait": waits.mean(), "long wait": long.mean() if len(long) else None}


def clinic_with_cost(run):
    outputs = clinic_with_shares(run)
    return {"late": outputs["late"], "cost": run.options["servers"] + 12 * outputs["wait"]}


def clinic_with_curves(run):
    """Return a list, and a dict that leaves a key out in some runs."""
    arrivals = run.inputs["arrivals"].times()
    waits = _waits(run, arrivals)
    parts = {"first": waits[arrivals < 0.5], "rest": waits[arrivals >= 0.5]}
    return {
        "wait": waits.mean(),
        "arrived": np.searchsorted(arrivals, [2, 5, 8]).tolist(),
        "wait of": {name: part.mean() for name, part in parts.items() if len(part)},
    }


def clinic_on_parameters(run):
    """Draw the arrivals from the rates, and so take no replayed day."""
    fitted = run.parameters["arrivals"]
    arrivals = queues.poisson_day(run.rng, np.array(fitted["breaks"]), fitted["rates"])
    return {"wait": _waits(run, arrivals).mean()}


def _desk_waits(run):
    services = run.inputs["service"].sample(30) / run.options.get("speed", 1)
    return queues.single_server_waits(run.inputs["gaps"].sample(30), services)


def desk(run):
    return {"wait": _desk_waits(run).mean()}


def desk_with_curves(run):
    waits = _desk_waits(run)
    return {"wait by turn": waits[9::10].tolist(), "share": {"late": (waits > 0.5).mean()}}


def failing(model):
    """Make a model fail on about one seed in forty."""

    def fragile(run):
        if run.seed % 40 == 0:
            raise RuntimeError("The queue jammed.")
        return model(run)

    return fragile
