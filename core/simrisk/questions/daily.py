"""From ``daily`` to the options of each replayed day."""

from collections.abc import Mapping
from typing import Any

from simrisk import limits
from simrisk.designs.days import Log
from simrisk.designs.scenarios import Options
from simrisk.errors import InputError
from simrisk.inputs.days import day_label

Daily = Mapping[str, Mapping[str, Any]]
"""By option, its value on each day."""
_EXAMPLE = 'as in {"agents": {"2024-01-01": 8, "2024-01-02": 7}}'
_LISTED = 5


def checked_daily(given: object) -> Daily:
    """Return each option's values by the days' labels. A day with NaN is taken to have none."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(f"daily must give each option's value by day, {_EXAMPLE}.")
    daily: dict[str, dict[str, Any]] = {}
    for name, table in given.items():
        if not (isinstance(name, str) and hasattr(table, "items")):
            raise InputError(f"daily.{name} must give a value for each day, {_EXAMPLE}.")
        own = daily[name] = {}
        for day, value in table.items():
            if (label := day_label(day)) in own:
                raise InputError(f"daily.{name} has {label} twice. Give each day once.")
            own[label] = value.tolist() if hasattr(value, "tolist") else value
        limits.check_nesting(f"daily.{name}", own)
        daily[name] = {day: value for day, value in own.items() if not _is_missing(value)}
    return daily


def _is_missing(value: object) -> bool:
    return (isinstance(value, float) and value != value) or type(value).__name__ == "NAType"


def options_by_day(daily: Daily, log: Log | None) -> dict[str, Options]:
    """Return the daily options of each of a log's days, all of which must have them."""
    if not daily:
        return {}
    if log is None or log.mixed:
        raise InputError("daily needs arrivals whose days are replayed, all from the same dates.")
    for name, table in daily.items():
        if missing := [day for day in log.days if day not in table]:
            more = f" and {len(missing) - _LISTED:,} more days" * (len(missing) > _LISTED)
            known = f" It has {min(table)} to {max(table)}." if table else ""
            raise InputError(
                f"daily.{name} has no value for {', '.join(missing[:_LISTED])}{more}, on which "
                f'"{log.inputs[0]}" has arrivals.{known} Add what is missing, or leave those days '
                "out of the arrivals, as with exclude_dates."
            )
    return {day: {name: table[day] for name, table in daily.items()} for day in log.days}
