"""From the section of a column of values to its fitted distributions."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simrisk.caveats import Caveat
from simrisk.data import events
from simrisk.data.dates import read_stamps
from simrisk.data.filters import Condition, classes, meeting
from simrisk.data.numbers import numbers_or_nan
from simrisk.data.observed_cycles import keep_chosen
from simrisk.data.repeats import one_value_each
from simrisk.data.spans import Span, read_spans
from simrisk.data.table import Floats, Mask, Table, counted
from simrisk.data.text import fold
from simrisk.data.values import SECONDS_PER, read_values, unit_in_name, warn_of_other_unit
from simrisk.data.zones import on_the_wall
from simrisk.errors import InputError
from simrisk.inputs.distributions import fit_values, observed_values
from simrisk.inputs.fits.discrete import fit_categorical
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.base import BadValue
from simrisk.inputs.observations import Source, Values
from simrisk.studyfile.dating import Timing, timing_of_rows
from simrisk.studyfile.keys import InputSection
from simrisk.studyfile.parsers import shown

_FEWEST_IN_A_CLASS = 5  # values that are not censored


@dataclass(frozen=True)
class _Column:
    """What the kept rows hold."""

    name: str
    """The column to name in messages."""
    values: Any
    """Numbers in the file's own unit, or names."""
    unit: str | None
    censored: Mask


def fit_value_section(
    table: Table,
    section: InputSection,
    family: str,
    time_unit: str | None,
    dating: InputSection | None,
) -> dict[str, FittedDistribution]:
    """Fit the values of each class, or all of them under the name ""."""
    routes = isinstance(section.values, events.Next)
    section = _across_rows(table, section)
    if section.chooses_times:
        _choose_times(table, section)
    groups = classes(table, section.by) if section.by else {"": table.kept.copy()}
    column = _read(table, section, family, time_unit)
    timing = timing_of_rows(table, section, dating, time_unit)
    times, moments = _times(section, column, timing)
    unit = time_unit if column.unit else None
    left_out, warnings = dict(table.left_out), tuple(table.warnings)
    source = Source(table.file, len(table.frame), left_out, warnings, unit, weekly=timing.weekly)
    if time_unit:
        source = replace(source, calendar=(dating or section).calendar(SECONDS_PER[time_unit]))

    def fit(chosen: Mask) -> FittedDistribution:
        if routes:
            fitted = _fit_route(column.values[chosen])
        else:
            fitted = _fit(table, section, family, column, timing, chosen, unit)
        fitted = fitted.at_times(
            *(None if each is None else each[chosen] for each in (times, moments))
        )
        dated = fitted if timing.days is None else fitted.on_days(timing.days[chosen])
        return dated.read_from(source)

    fits = {}
    for name, rows in groups.items():
        seen = int((rows[table.kept] & ~column.censored).sum())
        if section.by and not seen and routes:
            continue
        if section.by and seen < _FEWEST_IN_A_CLASS and not routes:
            fits[name] = fit(np.ones(len(column.values), dtype=bool))
            few = f"It has only {counted(seen, 'value')} seen in full, too few to fit"
            fits[name].doubts += (
                Caveat(f"{few}, so it has the fit to all classes together.", "class_pooled"),
            )
            continue
        try:
            fits[name] = fit(rows[table.kept])
        except InputError as error:
            if not section.by:
                raise
            raise InputError(f'{section.by} = "{name}": {error}') from error
    return fits


def _times(
    section: InputSection, column: _Column, timing: Timing
) -> tuple[Floats | None, Floats | None]:
    """Return the values' times within their cycles, or else their moments, if they are to count."""
    known = timing.times is not None or timing.on_the_clock is not None
    if section.by_time and column.censored.any():
        raise InputError(
            "by_time does not go with censored values, which are only lower bounds and so cannot "
            "be replayed or averaged by period. Remove it, or give each period a class with by."
        )
    if section.by_time and not known:
        raise InputError("by_time needs each row's date and time of day. Name them with times.")
    if section.by_time is False or column.censored.any():
        return None, None
    return timing.times, timing.on_the_clock


def _across_rows(table: Table, section: InputSection) -> InputSection:
    """Work out values that take several rows of a case, and return the section that reads them."""
    wanted, ids = section.values, section.id
    changes: dict[str, object] = {"id": [], "unit": None}
    if isinstance(wanted, events.Next):
        events.add_next(table, wanted, section.times, ids)
        return section.model_copy(update=changes | {"values": events.NEXT})
    if not isinstance(wanted, events.Between):
        return section
    # A start goes with an end of its own class, unless the two are told apart by their classes.
    paired_by = [section.by] if section.by and section.by not in wanted.columns else []
    events.add_durations(table, wanted, section.times, [*ids, *paired_by])
    if "yes" in {*table.cells(events.STILL_OPEN)}:
        changes["censored"] = {events.STILL_OPEN: Condition(one_of=["yes"])}
    return section.model_copy(update=changes | {"values": events.DURATION})


def _fit_route(names: Any) -> FittedDistribution:
    """Fit the shares of what comes next, however few: another step's would be other routes."""
    labels, codes = np.unique(names.astype(str), return_inverse=True)
    return fit_categorical(Values(codes.astype(float), labels=labels.tolist(), counts=True))


def _choose_times(table: Table, section: InputSection) -> None:
    """Keep the rows of the chosen dates, days and hours."""
    columns = section.times or (section.values.start if isinstance(section.values, Span) else [])
    for column in columns:
        table.leave_out_blanks(column)
    stamps = read_stamps(table, columns)
    if "hours" in section.model_fields_set and np.isnan(stamps.clocks).all():
        raise table.cell_error(columns[0], 0, "has no time of day for hours. Add it to times.")
    moments = on_the_wall(table, stamps.written, stamps.offsets)
    keep_chosen(table, section.calendar(), moments)


def _read(table: Table, section: InputSection, family: str, time_unit: str | None) -> _Column:
    censored = (
        table.spread(meeting(table, section.censored, "censored")) if section.censored else None
    )
    unit: str | None
    if family == "categorical" and (names := _names(table, section)):
        column, values, unit = str(section.values), np.array(names, dtype=object), None
    else:
        column, values, unit = _numbers(table, section, time_unit, censored)
    marks = np.zeros(len(values), dtype=bool) if censored is None else censored[table.kept]
    return _Column(column, values, unit, marks)


def _numbers(
    table: Table, section: InputSection, time_unit: str | None, censored: Mask | None
) -> tuple[str, Floats, str | None]:
    """Return the column to name in messages, the values, and their unit if they have one."""
    unit: str | None
    if isinstance(section.values, Span):
        column, unit = section.values.end[-1], "seconds"
        values = read_spans(table, section.values, censored)
    else:
        column = str(section.values)
        values, unit = read_values(table, column)
        if unit and time_unit is None:
            problem = 'is a duration. Name the simulator\'s clock, as in time_unit = "minutes".'
            raise table.cell_error(column, 0, problem)
        if unit == section.unit and (read_as := unit or time_unit):
            warn_of_other_unit(table, column, read_as)
    if section.id:
        values = one_value_each(table, section.id, column, values)
    return column, values, unit


def _fit(
    table: Table,
    section: InputSection,
    family: str,
    column: _Column,
    timing: Timing,
    chosen: Mask,
    unit: str | None,
) -> FittedDistribution:
    values = column.values[chosen]
    if column.unit and unit:
        values = values * (SECONDS_PER[column.unit] / SECONDS_PER[unit])
    durations = bool(column.unit or unit_in_name(column.name))
    try:
        observed = observed_values(values, family, column.censored[chosen], durations=durations)
        return fit_values(
            replace(observed, rows=table.row_numbers[chosen], order=timing.order(chosen)),
            family,
            method=section.method,
            fixed=section.fixed,
            points=section.points,
            serial=section.serial,
        )
    except BadValue as error:
        index = int(np.flatnonzero(chosen)[error.index])
        fix = _filter_against(column.name, column.values, column.values[index], family)
        verb = "is a value"
        if isinstance(section.values, Span) or column.name == events.DURATION:
            fix, verb = "add above = 0, or below, beside start and end.", "ends a duration"
        bounds = f" with fixed = {shown(section.fixed)}" if section.fixed else ""
        raise table.cell_error(
            column.name,
            index,
            f'{verb} that fit = "{family}" cannot take{bounds}. Choose another fit, or, if '
            f"such rows are not real observations, leave them out: {fix}",
        ) from error


def _names(table: Table, section: InputSection) -> list[str]:
    """Read a column of categories, unless all are numbers. Case and spacing do not divide one."""
    if not isinstance(column := section.values, str):
        return []
    table.leave_out_blanks(column, labels=True)
    if column != events.NEXT and not np.isnan(numbers_or_nan(table, column)).any():
        return []
    if section.id:
        codes = pd.factorize(table.cells(column).map(fold))[0]
        one_value_each(table, section.id, column, codes.astype(np.float64))
    spellings: dict[str, str] = {}
    return [spellings.setdefault(fold(cell), cell) for cell in table.cells(column)]


def _filter_against(column: str, values: Floats, bad: float, family: str) -> str:
    key = column if re.fullmatch(r"[A-Za-z0-9_-]+", column) else shown(column)
    if family == "bernoulli":
        condition = "[0, 1]"
    elif bad <= 0:
        condition = "{ above = 0 }"
    else:
        condition = f"{{ {'below' if bad == values.max() else 'not'} = {bad:.15g} }}"
    return f"where = {{ {key} = {condition} }}"
