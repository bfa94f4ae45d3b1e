"""Checking what ``observed`` gives."""

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from statistics import fmean
from typing import Any

import numpy as np

from simrisk import limits
from simrisk.analysis.logged import Logged, Observed, logged_days
from simrisk.designs.days import Log
from simrisk.designs.points import Label, curve_of, is_listed, is_point
from simrisk.designs.pooled import Pooling, figures_of
from simrisk.designs.scenarios import Scenarios
from simrisk.errors import InputError, suggest
from simrisk.inputs.days import day_label, in_order

_EXAMPLE = 'as in {"wait": {"2024-01-01": 3.2, "2024-01-02": 4.0}}'
_DAY_COLUMNS = ("day", "date")
_LISTED = 5
_Entries = Iterator[tuple[str, Label | None, str | None, float]]
"""An output, any point of it, any day, and the figure."""


def checked_observed(given: Any, pooled: Pooling) -> Observed:
    """Return the logged figures. A day with None or NaN is taken to have none."""
    if given is None:
        return {}
    if hasattr(given, "set_index"):
        dating = [name for name in given.columns if str(name).casefold() in _DAY_COLUMNS]
        given = given.set_index(dating[0]) if dating else given
    if not hasattr(given, "items"):
        raise InputError(f"observed must give what happened to each output, by day, {_EXAMPLE}.")
    tables: dict[str, dict[Label | None, dict[str | None, float]]] = {}
    named = [name for name, _ in given.items()]
    for name, table in given.items():
        if not isinstance(name, str) or named.count(name) > 1:
            raise InputError(f"observed must name each output once, in text, and has {name!r}.")
        for output, point, day, figure in _entries(name, table, pooled):
            if output == name or output not in named:
                own = tables.setdefault(output, {}).setdefault(point, {})
                if day in own:
                    raise InputError(f"observed.{name} has {day} twice. Give each day once.")
                own[day] = figure
        if not any(x == x for own in tables.get(name, {}).values() for x in own.values()):
            raise InputError(f"observed.{name} has no figure. Give one for each day, {_EXAMPLE}.")
        if None in tables[name] and len(tables[name]) > 1:
            raise InputError(f"observed.{name} must have a number for every day, or else a list.")
    limits.check_limit("observed", sum(map(len, tables.values())), limits.OUTPUTS, "Give fewer.")
    return {name: {at: _logged(own) for at, own in each.items()} for name, each in tables.items()}


def _entries(name: str, table: Any, pooled: Pooling) -> _Entries:
    if not hasattr(table, "items"):
        yield from _of_a_day(name, None, table, pooled)
        return
    for key, value in table.items():
        if isinstance(key, tuple) and len(key) == 2:  # as pandas groups by day and period
            key, value = key[0], {key[1]: value}
        yield from _of_a_day(name, day_label(key), value, pooled)


def _of_a_day(name: str, day: str | None, value: Any, pooled: Pooling) -> _Entries:
    place = f"observed.{name}" + f", {day}" * (day is not None)
    is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    if name in pooled and is_list:
        customers = np.sort([_number(place, each) for each in value])
        if np.isnan(customers).any():
            raise InputError(f"{place}: a customer has no value. Fill it in, or remove it.")
        for output, figure in figures_of({name: pooled[name]}).items():
            yield output, None, day, figure.of(customers)
    elif is_list or hasattr(value, "items"):
        for key, entry in value.items() if hasattr(value, "items") else enumerate(value):
            is_number = isinstance(key, Real) and not isinstance(key, bool)
            yield name, float(key) if is_number else str(key), day, _number(place, entry)
    elif not math.isnan(number := _number(place, value)):
        yield name, None, day, number


def _number(place: str, value: Any) -> float:
    if value is None or type(value).__name__ == "NAType":
        return math.nan
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, Real) or abs(float(value)) > limits.LARGEST_VALUE:
        raise InputError(f"{place}: {value!r:.60} must be a number, or None if there is none.")
    return float(value)


def _logged(figures: Mapping[str | None, float]) -> Logged:
    known = {day: figure for day, figure in figures.items() if figure == figure}
    by_day = {day: figure for day, figure in known.items() if day is not None}
    return Logged(fmean(known.values()) if known else math.nan, by_day)


def on_replayed_days(observed: Observed, log: Log | None) -> tuple[Observed, list[str]]:
    """Keep the days that the arrivals have too, and return a warning for any others."""
    if log is None or log.mixed:
        return observed, []
    kept, warnings = {}, []
    for name, points in observed.items():
        days = in_order(sorted(logged_days({name: points})))
        others = [day for day in days if day not in log.days]
        if others and others == days:
            known = in_order(log.days)
            raise InputError(
                f'observed.{name} has the days {days[0]} to {days[-1]}, and "{log.inputs[0]}" has '
                f"{known[0]} to {known[-1]}, with none in common. Label both alike, as with "
                "fit_arrivals(..., day=). For another period, give its mean as one number."
            )
        if others:
            more = f" and {len(others) - _LISTED:,} more days" * (len(others) > _LISTED)
            warnings.append(
                f'The logged "{name}" of {", ".join(others[:_LISTED])}{more} is not compared, '
                f'because "{log.inputs[0]}" has no such day.'
            )
        kept[name] = {at: own.on(log.days) if own.by_day else own for at, own in points.items()}
    return kept, warnings


def overridden_days(scenarios: Scenarios) -> Iterator[str]:
    """Yield a warning if the scenario that is compared with the log sets a daily option aside."""
    daily = next(iter(scenarios.daily.values()), {})
    for name in (name for name in scenarios.overrides[scenarios.baseline] if name in daily):
        yield (
            f'The first scenario, "{scenarios.baseline}", is compared with the log, but sets '
            f'"{name}" in place of each day\'s own value. Put first one that does not set it.'
        )


def check_observed(observed: Observed, outputs: Iterable[str]) -> None:
    """Refuse figures for what the model does not return, or returns in another shape."""
    returned: dict[str, list[str]] = {}
    for name in outputs:
        returned.setdefault(curve_of(name), []).append(name)
    for name, points in observed.items():
        if name not in returned:
            raise InputError(f'observed: there is no output "{name}". {suggest(name, returned)}')
        count = sum(map(is_point, returned[name]))
        if count and None in points:
            raise InputError(
                f'observed: "{name}" is a curve. Give a figure for each of its points on each day, '
                "as a list, or with period in a study file."
            )
        if not count and None not in points:
            raise InputError(
                f'observed: "{name}" is one number. Give one for each day, {_EXAMPLE}.'
            )
        if count != len(points) and any(map(is_listed, returned[name])):
            raise InputError(
                f'observed: "{name}" has {count} points in the model, and {len(points)} in the '
                "log. Make the periods the same, or have the model return a dict by period."
            )
