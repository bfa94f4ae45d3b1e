"""From an input's section to its fit: the place where data and input models meet."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simrisk.data import counts, logs
from simrisk.data.clocks import DAY
from simrisk.data.cycles import Calendar
from simrisk.data.dates import read_stamps
from simrisk.data.files import read_table
from simrisk.data.filters import select
from simrisk.data.numbers import numbers_or_nan
from simrisk.data.observed_cycles import keep_chosen
from simrisk.data.repeats import one_value_each
from simrisk.data.spans import Span, read_spans
from simrisk.data.table import Days, Floats, Table
from simrisk.data.text import fold
from simrisk.data.values import SECONDS_PER, read_values, warn_of_other_unit
from simrisk.data.zones import on_the_wall
from simrisk.errors import InputError, suggest
from simrisk.inputs.arrivals import fit_observed, observed_counts, observed_times, on_days
from simrisk.inputs.distributions import fit_distribution
from simrisk.inputs.fitted import FittedArrivals, FittedDistribution, FittedInput, Kind
from simrisk.inputs.models.distributions.base import BadValue
from simrisk.inputs.observations import Source
from simrisk.inputs.opinion import fit_opinion
from simrisk.inputs.registry import input_models
from simrisk.studyfile.dating import dating_section, days_of_rows
from simrisk.studyfile.keys import InputSection, OpinionSection
from simrisk.studyfile.parsers import shown


def data_path(section: InputSection, folder: Path) -> Path:
    """Return the file that a section of a study file in ``folder`` names."""
    if not section.data.replace("\u00a0", " ").isprintable():
        raise InputError(f"data = {shown(section.data)} is not a path. Write / in place of \\.")
    return folder / section.data.replace("\\", "/")


def fit_input(
    section: InputSection,
    source: Path | pd.DataFrame,
    time_unit: str | None,
    others: Iterable[InputSection] = (),
) -> FittedInput:
    """Read, select, convert and fit, and record on the result where its data came from.

    The experiment service passes its clients' sections here. So ``source`` is the only file that
    may be opened, and ``section.data`` is only its name in messages. ``others`` read the same
    file, and may say on which day each value was observed.
    """
    scale = SECONDS_PER[section.unit] / SECONDS_PER[time_unit] if section.unit and time_unit else 1
    if section.opinion is not None:
        return _fit_opinion(section.opinion, section.fit or "beta", scale)
    if section.values is not None:
        fit = _known(section.fit or "auto", "distribution", "values")
    else:
        fit = _known(section.fit or "piecewise", "arrivals", "arrivals")
    dating = dating_section(section, others)
    table = _read(section, source, dating.columns_of_time if dating else [])
    fitted: FittedInput
    unit, clock = time_unit, None
    if section.values is not None:
        if section.chooses_times:
            _choose_times(table, section)
        values, unit = _fit_values(table, section, fit, time_unit)
        values.observed = replace(values.observed, rows=table.row_numbers)
        days = days_of_rows(table, section, dating)
        fitted = values if days is None else values.on_days(days)
    else:
        cycle = _cycle(section, time_unit)
        clock = cycle.clock if isinstance(cycle, Calendar) else None
        fitted = _fit_arrivals(table, section, cycle, time_unit, scale, fit)
        if (
            isinstance(cycle, Calendar)
            and not cycle.weekly
            and "hours" not in section.model_fields_set
        ):
            _warn_of_late_opening(table, fitted, cycle)
    left_out, warnings = dict(table.left_out), tuple(table.warnings)
    return fitted.read_from(Source(table.file, len(table.frame), left_out, warnings, unit, clock))


def _warn_of_late_opening(table: Table, fitted: FittedArrivals, day: Calendar) -> None:
    observed = fitted.observed
    opens = observed.edges.item(np.nansum(observed.counts, axis=0).nonzero()[0][0])
    if opens >= day.length / 6:
        table.warn(
            f"nothing arrives before {day.clock(opens)}, and the simulator's time 0 is midnight. "
            'If its day starts at opening time, say so, as in hours = ["08:00", "17:00"].'
        )


def _known(fit: str, kind: Kind, data: str) -> str:
    if fit not in (known := input_models(kind)):
        raise InputError(f'fit = "{fit}" is not a fit for {data}. {suggest(fit, known)}')
    return fit


def _read(section: InputSection, source: Path | pd.DataFrame, more: list[str]) -> Table:
    table = read_table(
        source,
        list(dict.fromkeys(section.columns + more)),
        name=section.data,
        sheet=section.sheet,
        words=[word for condition in section.where.values() for word in condition.words],
        only=True,
    )
    table.decimal, table.date_order = section.decimal, section.date_order
    table.zone, table.unit = section.time_zone, section.unit
    select(table, section.where)
    return table


def _fit_opinion(opinion: OpinionSection, family: str, scale: float) -> FittedInput:
    given = opinion.model_dump(exclude_none=True)
    fit_opinion(family, **given)  # so that any complaint quotes the numbers as they were written
    for key in given.keys() - {"widen", "z", "sample_size", "quantiles"}:
        given[key] = np.multiply(given[key], scale).tolist()
    given["quantiles"] = [(level, value * scale) for level, value in opinion.quantiles]
    return fit_opinion(family, **given)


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


def _observations(
    table: Table, section: InputSection, time_unit: str | None
) -> tuple[str, Floats, str | None]:
    """Return the column to name in messages, the values, and their unit if they have one."""
    unit: str | None
    if isinstance(section.values, Span):
        column, values, unit = section.values.end[-1], read_spans(table, section.values), "seconds"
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


def _fit_values(
    table: Table, section: InputSection, family: str, time_unit: str | None
) -> tuple[FittedDistribution, str | None]:
    """Return the fit and its unit."""
    fit = partial(
        fit_distribution,
        family=family,
        method=section.method,
        fixed=section.fixed,
        points=section.points,
    )
    if family == "categorical" and (names := _names(table, section)):
        return fit(names), None
    column, values, unit = _observations(table, section, time_unit)
    try:
        if unit and time_unit:
            return fit(values * (SECONDS_PER[unit] / SECONDS_PER[time_unit])), time_unit
        return fit(values), None
    except BadValue as error:
        fix = _filter_against(column, values, values[error.index], family)
        verb = "is a value"
        if isinstance(section.values, Span):
            fix, verb = "add above = 0, or below, beside start and end.", "ends a duration"
        bounds = f" with fixed = {shown(section.fixed)}" if section.fixed else ""
        raise table.cell_error(
            column,
            error.index,
            f'{verb} that fit = "{family}" cannot take{bounds}. Choose another fit, or, if '
            f"such rows are not real observations, leave them out: {fix}",
        ) from error


def _names(table: Table, section: InputSection) -> list[str]:
    """Read a column of categories, unless all are numbers. Case and spacing do not divide one."""
    if not isinstance(column := section.values, str):
        return []
    table.leave_out_blanks(column)
    if not np.isnan(numbers_or_nan(table, column)).any():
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


def _cycle(section: InputSection, time_unit: str | None) -> Calendar | float:
    if not isinstance(section.cycle, str):
        return section.cycle
    assert time_unit is not None
    return section.calendar(SECONDS_PER[time_unit])


def _fit_arrivals(
    table: Table,
    section: InputSection,
    cycle: Calendar | float,
    time_unit: str | None,
    scale: float,
    model: str,
) -> FittedArrivals:
    times, label = section.times, section.cycle_column
    days: Days | None
    unbroken = isinstance(cycle, Calendar) and cycle.span == (7 * DAY if cycle.weekly else DAY)
    settings: dict[str, Any] = {
        "cyclic": unbroken if section.cyclic is None else section.cyclic,
        "knots": section.knots,
        "periods": section.periods,
        "generation": section.generation,
        "merge": section.merge,
        "process": section.process,
        **(section.model_extra or {}),
    }
    if isinstance(cycle, Calendar) and cycle.weekly and model == "multiresolution":
        settings["periods"] = section.periods or [cycle.length / len(cycle.day_offsets)]
    if section.counts is None:
        if isinstance(cycle, Calendar):
            (cycles, days), length = logs.read_log(table, times, cycle, section.id), cycle.length
        else:
            length = cycle
            cycles, days = logs.read_numeric_log(table, times[0], label, length, scale, section.id)
        settings["breaks"] = _breaks(section, cycle, length)
        observed = observed_times(cycles, length)
    else:
        if isinstance(section.counts, list):
            read = counts.read_wide(table, section.counts, times[0] if times else None, cycle)
        elif isinstance(cycle, Calendar):
            read = counts.read_long(table, section.counts, times, cycle)
        else:
            read = counts.read_numeric_long(table, section.counts, times[0], label, cycle, scale)
        observed = observed_counts(read.counts, read.edges, model)
        days = read.days
    unit = SECONDS_PER[time_unit] if time_unit else None
    observed = replace(on_days(observed, days), seconds_per_unit=unit)
    return fit_observed(observed, model, **settings)


def _breaks(section: InputSection, cycle: Calendar | float, length: float) -> list[float] | None:
    if section.breaks is None:
        return None
    times = {0.0, length}
    for given in section.breaks:
        if not isinstance(given, str):
            time = given
        elif isinstance(cycle, Calendar):
            time = cycle.time_of(given)
        else:
            raise InputError(f'breaks: "{given}" must be a number, since the cycle is a length.')
        if not 0 <= time <= length:
            span = (
                f" ({cycle.clock(0)} to {cycle.clock(length)})"
                if isinstance(cycle, Calendar)
                else ""
            )
            raise InputError(
                f"breaks: {shown(given)} is outside the cycle, 0 to {length:g}{span}. Remove it."
            )
        times.add(time)
    return sorted(times)
