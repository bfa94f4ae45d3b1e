"""Parsers for the values of keys. Each returns the value, or raises to say what is wrong."""

import json
import math
from contextlib import suppress
from datetime import date, datetime, time
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from simrisk.data.clocks import DAY, clock_seconds
from simrisk.data.cycles import WEEKDAYS
from simrisk.data.dates import day_number
from simrisk.data.events import Between, Next
from simrisk.data.filters import Condition, Value
from simrisk.data.spans import Span
from simrisk.data.table import column_letters
from simrisk.data.text import fold
from simrisk.data.values import SECONDS_PER
from simrisk.errors import suggest

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def shown(value: object) -> str:
    """Write a value much as it stands in TOML."""
    return json.dumps(value, ensure_ascii=False, default=str)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def unit(name: str) -> str:
    if fold(name) not in SECONDS_PER:
        raise ValueError(f'"{name}" is not a unit. {suggest(name, SECONDS_PER)}')
    return fold(name)


def _lettered(given: Any) -> Any:
    """Turn a column's position into its letter, for a table with no header."""
    return column_letters(given) if type(given) is int and 0 < given <= 16_384 else given


def column_names(given: Any) -> str | list[str]:
    names = [_lettered(name) for name in (given if isinstance(given, list) else [given])]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError(f"{shown(given)} is not a column name in quotes, or a list of them.")
    if len(set(names)) < len(names):
        raise ValueError(f'"{max(names, key=names.count)}" is listed twice. Remove one.')
    return names if isinstance(given, list) else str(names[0])


def cycle(given: Any) -> str | float:
    if _is_number(given) and given > 0:
        return float(given)
    if keyword(given) in ("day", "week"):
        return fold(given)
    raise ValueError(f'{shown(given)} is not "day", "week" or a length above 0.')


def days(given: Any) -> tuple[int, ...]:
    chosen = []
    for name in given if isinstance(given, list) and given else [given]:
        text = fold(str(name))
        found = [i for i, day in enumerate(_DAY_NAMES) if len(text) >= 3 and day.startswith(text)]
        if not found:
            raise ValueError(f"{shown(name)} is not a day of the week. {suggest(name, WEEKDAYS)}")
        chosen += found
    return tuple(chosen)


def hours(given: Any) -> tuple[float, float]:
    clocks = [clock_seconds(str(clock)) for clock in given] if isinstance(given, list) else []
    if len(clocks) != 2 or math.isnan(sum(clocks)) or clocks[0] == DAY:
        raise ValueError(f'{shown(given)} is not a start and an end, such as ["07:00", "24:00"].')
    return clocks[0], clocks[1]


def breaks(given: Any) -> list[float | str]:
    if not isinstance(given, list) or not all(
        _is_number(item) or isinstance(item, str | time) for item in given
    ):
        raise ValueError(f'{shown(given)} is not a list of times, such as [60, 120] or ["09:30"].')
    return [float(item) if _is_number(item) else str(item) for item in given]


def _values(given: Any) -> list[Value]:
    values = given if isinstance(given, list) else [given]
    if not values or not all(isinstance(v, str | bool) or _is_number(v) for v in values):
        raise ValueError(f"{shown(given)} is not text in quotes, a number, or a list of them.")
    return values


def condition(given: Any) -> Condition:
    if not isinstance(given, dict):
        return Condition(one_of=_values(given))
    if not given:
        raise ValueError("the condition is empty. Give not, above or below.")
    for key, value in given.items():
        if key not in ("not", "above", "below"):
            raise ValueError(f'unknown key "{key}". {suggest(key, ("not", "above", "below"))}')
        if key != "not" and not _is_number(value):
            raise ValueError(f"{key} takes a number, not {shown(value)}.")
    excluded = _values(given["not"]) if "not" in given else ()
    return Condition(none_of=excluded, above=given.get("above"), below=given.get("below"))


def one_table(given: Any) -> Any:
    if isinstance(given, list):
        raise ValueError(
            "this takes one table of conditions, all of which a row must meet. To leave out rows "
            'that meet several at once, write exclude = { outcome = "HANG", waited = 0 }.'
        )
    return given


def tables(given: Any) -> list[Any]:
    rules = given if isinstance(given, list) else [given]
    if not all(isinstance(rule, dict) and rule for rule in rules):
        raise ValueError(
            f'{shown(given)} is not a table of conditions, such as {{ outcome = "HANG" }}, or a '
            "list of them."
        )
    return rules


def column_list(given: Any) -> list[str]:
    names = column_names(given)
    return [names] if isinstance(names, str) else names


def keyword(given: Any) -> Any:
    """Read one of simrisk's own words, in any letter case."""
    return fold(given) if isinstance(given, str) else given


def column_or_span(given: Any) -> str | Span | Between | Next:
    if isinstance(given := _lettered(given), str):
        return given
    if isinstance(given, dict) and given.keys() == {"next"} and isinstance(given["next"], str):
        return Next(given["next"])
    if not isinstance(given, dict) or not {"start", "end"} <= given.keys():
        raise ValueError(
            f'{shown(given)} is not a column name in quotes, or {{ start = "...", end = "..." }}.'
        )
    rows = isinstance(given["start"], dict) and isinstance(given["end"], dict)
    known = ("start", "end", "above", "below", *(("end_times", "unended") if rows else ()))
    for key in given.keys() - known:
        raise ValueError(f'unknown key "{key}". {suggest(key, known)}')
    limits = {key: given[key] for key in given.keys() & {"above", "below"}}
    bounds = condition(limits) if limits else Condition()
    if rows:
        return _between(given, bounds)
    start, end = column_list(given["start"]), column_list(given["end"])
    if start == end:
        raise ValueError(
            "start and end are the same column. If they are on two rows, say which: values = "
            '{ start = { lifecycle = "start" }, end = { lifecycle = "complete" } }, with '
            f"times = {shown(given['start'])} and the case's id."
        )
    if max(len(start), len(end)) > 2:
        raise ValueError("start and end each take one column, or a date and a clock column.")
    return Span(start, end, bounds)


def _between(given: dict[str, Any], bounds: Condition) -> Between:
    start, end = ({k: condition(v) for k, v in given[key].items()} for key in ("start", "end"))
    times = column_list(given["end_times"]) if "end_times" in given else []
    if len(times) > 2:
        raise ValueError("end_times takes one column, or a date and a clock column.")
    if (unended := keyword(given.get("unended"))) not in (None, "censored", "skip"):
        raise ValueError(f'unended = {shown(unended)} is not "censored" or "skip".')
    return Between(start, end, times, unended, bounds)


def time_format(given: Any) -> str:
    if not (isinstance(given, str) and ("%" in given or fold(given) in ("unix", "unix-ms"))):
        raise ValueError(
            f'{shown(given)} is not "unix", "unix-ms" or a pattern like "%d/%m/%Y %H:%M".'
        )
    return given if "%" in given else fold(given)


def _day(given: Any) -> int:
    day = given
    if isinstance(given, str):
        with suppress(ValueError):
            day = date.fromisoformat(given.strip())
    elif isinstance(given, datetime):
        day = given.date() if given.time() == time() else None
    if not isinstance(day, date) or not 1900 < day.year <= 2100:
        raise ValueError(f"{shown(given)} is not a date from 1901 to 2100, such as 2024-01-31.")
    return day_number(day)


def date_range(given: Any) -> tuple[int, int]:
    if not isinstance(given, list) or len(given) != 2 or _day(given[0]) > _day(given[1]):
        raise ValueError(
            f"{shown(given)} is not a first and a last date, such as [2024-01-01, 2024-03-31]."
        )
    return _day(given[0]), _day(given[1])


def date_ranges(given: Any) -> tuple[tuple[int, int], ...]:
    items = given if isinstance(given, list) else [given]
    return tuple(date_range(item if isinstance(item, list) else [item, item]) for item in items)


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in sorted(available_timezones() - {"localtime"})}


def time_zone(given: Any) -> ZoneInfo:
    # Only a listed name goes to ZoneInfo, which would take any other as a path to open.
    name, known = fold(str(given)).replace(" ", "_"), _zone_names()
    if name not in known:
        meant = next((known[each] for each in known if each.endswith(f"/{name}")), "Europe/Paris")
        raise ValueError(f'{shown(given)} is not the name of a time zone, such as "{meant}".')
    return ZoneInfo(known[name])
