"""A study's table of days, and the blocks of inputs that share their error through it."""

from collections.abc import Mapping, Sequence

import numpy as np

from simrisk.inputs.days import Days, in_order
from simrisk.inputs.diagnostics.cycles import FEW_CYCLES, by_weekday, in_spells, weekdays_differ
from simrisk.inputs.fitted import FittedArrivals, FittedInput
from simrisk.inputs.uncertainty.blocks import Block
from simrisk.inputs.uncertainty.by_day import DayInfluences, day_blocks

_FADING = 0.9  # judgement: a spell is taken to last about ten cycles


def days_of(inputs: Mapping[str, FittedInput]) -> Days:
    """Make the table of days. It has all arrivals, and the values whose error is counted by day."""
    observed: dict[str, Sequence[str]] = {}
    for name, fitted in sorted(inputs.items()):
        if fitted.kind == "distribution":
            observed |= {name: fitted.by_day.days} if fitted.by_day else {}
        elif fitted.observed.days is not None:
            observed[name] = fitted.observed.days.tolist()
        else:
            observed[name] = _borrowed(fitted, inputs) or _numbered(fitted, inputs)
    return Days(observed, {name for name in observed if inputs[name].observed.days is not None})


def replayed(inputs: Mapping[str, FittedInput]) -> dict[str, FittedArrivals]:
    """Return the inputs that replay their observed cycles, in order of name."""
    return {
        name: fitted
        for name, fitted in sorted(inputs.items())
        if fitted.kind == "arrivals" and fitted.process == "replay"
    }


def arrivals_by_day(
    inputs: Mapping[str, FittedInput], names: Sequence[str], days: Sequence[str]
) -> dict[str, float]:
    """Count the arrivals of the inputs of one log. ``days`` are as its traces number them."""
    fits = (fitted for name in names if (fitted := inputs[name]).kind == "arrivals")
    totals = np.sum([fit.observed.counts.sum(axis=1)[fit.data.order] for fit in fits], axis=0)
    return dict(zip(days, map(float, totals), strict=True))


def order_matters(fitted: FittedArrivals) -> bool:
    """Tell whether busy cycles come in spells, or on certain days of the week."""
    totals = fitted.observed.counts.sum(axis=1)
    return in_spells(totals) or weekdays_differ(by_weekday(fitted.observed))


def after_busy_spells(fitted: FittedArrivals, order: Sequence[int]) -> list[int]:
    """Return a third of the cycles, those with the most arrivals just before them coming first.

    ``order`` has the cycles as they came. Of three in a row, only one is taken.
    """
    totals = fitted.observed.counts.sum(axis=1)[fitted.data.order][list(order)]
    before = sum(np.roll(totals, back) * _FADING**back for back in range(1, 33))
    places = np.arange(0, len(order), 3 if len(order) >= 12 else 1)
    return [
        order[place] for place in places[np.argsort(-np.asarray(before)[places], kind="stable")]
    ]


def _borrowed(fitted: FittedArrivals, inputs: Mapping[str, FittedInput]) -> list[str]:
    """Label cycles by an input whose values come from as many days, or from days 0, 1 and so on."""
    positions = list(map(str, range(fitted.cycles)))
    for _, other in sorted(inputs.items()):
        if other.kind == "distribution" and other.by_day and other.observed.days is not None:
            if len(other.by_day.days) == fitted.cycles:
                return in_order(other.observed.days.tolist())
            if set(other.by_day.days) <= set(positions):
                return positions
    return []


def _numbered(fitted: FittedArrivals, inputs: Mapping[str, FittedInput]) -> list[str]:
    """Number cycles from 1. Replayed logs of other lengths are told apart by an input's name."""
    logs: dict[int, str] = {}
    for name, other in replayed(inputs).items():
        if other.observed.days is None:
            logs.setdefault(other.cycles, name)
    owner = f" of {logs[fitted.cycles]}" if len(logs) > 1 and fitted.process == "replay" else ""
    return [f"cycle {number}{owner}" for number in range(1, fitted.cycles + 1)]


def shared_blocks(inputs: Mapping[str, FittedInput], days: Days) -> list[Block]:
    """Make the blocks in which error is counted by day or by row. Replayed cycles are in none."""
    influences = {
        name: own
        for name, fitted in inputs.items()
        if fitted.kind == "distribution" and (own := fitted.by_day or fitted.by_row)
    }
    dated = {day for own in influences.values() for day in own.days}
    for name, fitted in inputs.items():
        if fitted.kind == "distribution" or fitted.process == "replay":
            continue
        cycles = days.observed[name]
        enough = len(fitted.observed.whole) == fitted.cycles >= FEW_CYCLES
        if enough and (fitted.process == "cox" or dated.intersection(cycles)):
            influences[name] = DayInfluences(cycles, fitted.error.influences(), allowed_for=True)
    return day_blocks(influences)
