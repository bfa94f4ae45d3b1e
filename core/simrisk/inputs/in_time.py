"""Putting a study's dated values on the clock of its arrivals."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.days import Labels
from simrisk.inputs.estimators.distributions.periods import Periods
from simrisk.inputs.fitted import FittedArrivals, FittedDistribution, FittedInput
from simrisk.inputs.models.by_time import Pattern
from simrisk.inputs.models.distributions.timed import OwnValues
from simrisk.inputs.observations import clock_grid
from simrisk.inputs.timing import Timing
from simrisk.numerics import Floats

Logs = Mapping[str, tuple[Sequence[str], int]]
"""By replayed input, its days in the order in which traces number them, and their offset."""
_PERIODS = (6, 24, 24)  # the fewest and the most between round times, and otherwise
_LEAST_POWER = 0.1


def in_time(inputs: Mapping[str, FittedInput], logs: Logs) -> dict[str, FittedInput]:
    """Give a `Timing` to each input whose values have times, on the arrivals that are its own."""
    found = dict(inputs)
    arrivals = {name: fitted for name, fitted in inputs.items() if fitted.kind == "arrivals"}
    for name, fitted in inputs.items():
        if fitted.kind == "arrivals" or (fitted.observed.times is fitted.observed.moments is None):
            continue
        group = name.partition("[")[2]
        leads = [lead for lead in arrivals if group and lead.partition("[")[2] == group] or arrivals
        options = [_timing(fitted, lead, arrivals.get(lead), logs) for lead in leads or [""]]
        if timing := max(filter(None, options), key=partial(_closeness, arrivals), default=None):
            found[name] = other = copy(fitted)
            other.timing = timing
        elif fitted.source is None:
            _refuse(name, fitted, arrivals)
    return found


def _closeness(arrivals: Mapping[str, FittedArrivals], timing: Timing) -> tuple[int, int]:
    """Count the values that stand at the very time of an arrival, and all that are replayed."""
    if timing.own is None:
        return 0, 0
    times = np.concatenate([times for times, _ in timing.own.cycles])
    return int(np.isin(times, arrivals[timing.arrivals].observed.pooled).sum()), len(times)


def _refuse(name: str, fitted: FittedDistribution, arrivals: Mapping[str, FittedArrivals]) -> None:
    """Refuse times that were typed, and that no cycle is long enough for."""
    times = fitted.observed.times
    assert times is not None
    longest = max(arrivals, key=lambda each: arrivals[each].model.length)
    raise InputError(
        f'"{name}": time = {times.max():g}, at index {times.argmax()}, is outside the cycle of '
        f'"{longest}", 0 to {arrivals[longest].model.length:g}. Give each value\'s time within its '
        "own cycle, in the simulator's unit."
    )


def _timing(
    fitted: FittedDistribution, lead: str, arrivals: FittedArrivals | None, logs: Logs
) -> Timing | None:
    """Place the values in the cycles of some arrivals, or return None if they do not fit there."""
    observed, source = fitted.observed, (arrivals or fitted).source
    calendar = source.calendar if source else None
    day = length = arrivals.model.length if arrivals else math.inf
    days, times = observed.days, observed.times
    if calendar:
        length, day = calendar.length, calendar.window / calendar.seconds_per_unit
        if observed.moments is not None:
            days, times = calendar.place(observed.moments)
    if times is None or np.isnan(times).all() or np.nanmax(times) > length:
        return None
    times = np.minimum(times, length * (1 - 1e-12))
    span = day if day < math.inf else float(np.nanmax(times)) or 1.0
    grid = clock_grid(span, calendar.seconds_per_unit if calendar else None, *_PERIODS)
    periods = Periods.of(observed.values, times % day, days, grid)
    own = None
    if lead in logs and days is not None:
        log, offset = logs[lead]
        if cycles := _by_cycle(observed.values, times, days, log):
            own = OwnValues(length, cycles, offset, arrivals.succession if arrivals else None)
    clock = calendar.clock if calendar else None
    return Timing(lead, periods, _pattern(fitted, periods, day), own, clock)


def _by_cycle(
    values: Floats, times: Floats, days: Labels, log: Sequence[str]
) -> list[tuple[Floats, Floats]]:
    """Sort the values by the log's days and then by time. Values at one time keep their order."""
    labels, index = np.unique(days, return_inverse=True)
    order = np.lexsort((times, index))
    order = order[~np.isnan(times[order])]
    ends = index[order].searchsorted(np.arange(1, len(labels)))
    by_day = dict(zip(labels.tolist(), np.split(order, ends), strict=True))
    rows = [by_day.get(day, order[:0]) for day in log]
    return [(times[each], values[each]) for each in rows] if any(map(len, rows)) else []


def _pattern(fitted: FittedDistribution, periods: Periods, day: float) -> Pattern:
    """Match each period's mean, and the spread within periods, if the values are amounts."""
    values, mean = fitted.values, fitted.mean()
    amounts = values.min() >= 0 and 0 < mean < math.inf and fitted.sample(1, 0).dtype.kind == "f"
    if not (len(periods.breaks) and amounts) or fitted.fit in ("bernoulli", "categorical"):
        return Pattern(day)
    positive = values > 0
    whole, within = (np.log(each[positive]).std() for each in (values, periods.relative()))
    power = float(np.clip(within / whole, _LEAST_POWER, 1)) if whole else 1.0
    points, weights = fitted.model.quadrature()
    moment = weights @ (np.sign(points) * np.abs(points / mean) ** power)
    factors = periods.means / values.mean() / moment
    return Pattern(day, periods.breaks.tolist(), factors.tolist(), power)
