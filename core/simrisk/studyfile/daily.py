"""A [daily.NAME] section: an option's value on each day, read or counted from a table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from simrisk import limits
from simrisk.data.durations import as_seconds
from simrisk.data.figures import Places, Summary, dated, figures
from simrisk.data.numbers import numbers
from simrisk.data.table import Table
from simrisk.data.text import fold
from simrisk.data.values import SECONDS_PER
from simrisk.errors import InputError
from simrisk.inputs.observations import Source
from simrisk.studyfile import parsers
from simrisk.studyfile.keys import DataSection, InputSection
from simrisk.studyfile.reading import data_path, read_rows

_MOST_PERIODS = 2016  # five minutes each, for a week
_OF_THE_LOG = ("times", "cycle_column", "decimal", "date_order", "time_zone", "time_format")


class DailySection(DataSection):
    """How a day's rows make the value of one option."""

    data: str
    values: Annotated[str | list[str] | None, PlainValidator(parsers.column_names)] = None
    summary: Annotated[Summary, BeforeValidator(parsers.keyword)] = "value"
    period: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if (self.values is None) != (self.summary == "count"):
            raise ValueError(
                'name a column, as in values = "agents", or else count rows with summary = "count".'
            )
        if self.period and isinstance(self.values, list):
            raise ValueError("period does not go with a list of columns. Remove one of them.")
        if len(self.times) > 2:
            raise ValueError("times takes one column, or a date and a clock column.")
        return self


def daily_section(given: Any) -> Any:
    """Check a section, unless it lists the option's value for each day itself."""
    if isinstance(given, dict) and given.keys().isdisjoint(DailySection.model_fields):
        return given
    return DailySection.model_validate(given)


@dataclass(frozen=True)
class DailyOption:
    by_day: dict[str, Any]
    source: Source


def leading_arrivals(sections: Iterable[InputSection]) -> InputSection:
    """Return the section whose days the runs replay."""
    for section in sections:
        if section.is_arrivals and section.process in ("auto", "replay"):
            return section
    raise InputError(
        "needs arrivals whose days are replayed. Add their section, and leave process out or set "
        'it to "replay".'
    )


def read_daily(
    section: DailySection, arrivals: InputSection, folder: Path, time_unit: str | None
) -> DailyOption:
    """Read an option's value for each day. Days begin and end as those of the ``arrivals`` do."""
    if (Path(section.data), section.sheet) == (Path(arrivals.data), arrivals.sheet):
        unset = (key for key in _OF_THE_LOG if key not in section.model_fields_set)
        section = section.model_copy(update={key: getattr(arrivals, key) for key in unset})
    columns = [section.values] if isinstance(section.values, str) else section.values or []
    dating = [section.cycle_column] if section.cycle_column else section.times
    if not dating:
        raise InputError('name the column of dates, as in times = "date".')
    named = [*columns, *dating, *section.times, *section.columns_of_rules]
    table = read_rows(section, data_path(section, folder), named)
    for column in columns:
        table.leave_out_blanks(column, labels=section.summary == "distinct")
    places = _places(table, section, arrivals, time_unit)
    by_day: dict[str, list[Any]] = {}
    for column in columns or dating[:1]:
        cells = _cells(table, column, section.summary, time_unit)
        for day, own in figures(table, column, cells, section.summary, places).items():
            by_day.setdefault(day, []).extend(own)
    listed = section.period or isinstance(section.values, list)
    source = Source(table.file, len(table.frame), dict(table.left_out), tuple(table.warnings))
    by_day = _whole_if_all_are(by_day)
    return DailyOption({day: own if listed else own[0] for day, own in by_day.items()}, source)


def _places(
    table: Table, section: DailySection, arrivals: InputSection, time_unit: str | None
) -> Places:
    """Find each row's day and period."""
    if section.cycle_column:
        table.leave_out_blanks(section.cycle_column, labels=True)
        days, times = table.cells(section.cycle_column).tolist(), None
        if section.period and section.times and not isinstance(arrivals.cycle, str):
            times = numbers(table, section.times[0]) * arrivals.scale(time_unit)
            times -= (arrivals.origin or 0) * arrivals.scale(time_unit)
            outside = (times < 0) | (times > arrivals.cycle)
            table.refuse(
                section.times[0], outside, f"is outside the cycle, 0 to {arrivals.cycle:g}."
            )
        length = 0.0 if isinstance(arrivals.cycle, str) else arrivals.cycle
    elif isinstance(arrivals.cycle, str) and not arrivals.cycle_column and time_unit:
        calendar = arrivals.calendar(SECONDS_PER[time_unit])
        (days, times), length = dated(table, section.times, calendar), calendar.length
    else:
        raise InputError("the arrivals have no dates. Name the column of cycles with cycle_column.")
    if not section.period:
        return Places(days, np.zeros(len(days), np.int64), 1)
    if times is None:
        raise InputError(
            "period needs each row's time within its cycle. Name the date and the time of day with "
            "times or, with cycle_column, a column of times as numbers."
        )
    count = math.ceil(round(length / section.period, 9))
    fix = "Give a longer period, in the simulator's unit of time."
    limits.check_limit("Periods in a cycle", count, _MOST_PERIODS, fix)
    periods = np.floor(np.round(times / section.period, 9)).astype(np.int64)
    return Places(days, periods.clip(max=count - 1), count)


def _cells(table: Table, column: str, summary: Summary, time_unit: str | None) -> list[Any]:
    """Read a column as its summary needs it: as names, as words, or as numbers."""
    cells = table.cells(column)
    if summary in ("count", "distinct"):
        return [fold(cell) for cell in cells]
    if summary == "value" and {*map(fold, cells)} <= {"true", "false"}:
        return [fold(cell) == "true" for cell in cells]
    if summary == "value" and not any(cell.lstrip("+-.")[:1].isdigit() for cell in cells):
        return list(cells)
    if (seconds := as_seconds(table, column)) is None:
        values, unit = numbers(table, column), table.unit
    else:
        values, unit = seconds, "seconds"
    scale = SECONDS_PER[unit] / SECONDS_PER[time_unit] if unit and time_unit else 1
    return list(values * scale)


def _whole_if_all_are(by_day: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Make integers of whole numbers, such as a model needs for a number of servers."""
    given = [figure for own in by_day.values() for figure in own]
    if not all(type(each) in (int, float) and float(each).is_integer() for each in given):
        return by_day
    return {day: [int(figure) for figure in own] for day, own in by_day.items()}
