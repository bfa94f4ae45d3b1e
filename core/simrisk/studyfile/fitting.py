"""From an input's section to its fit: the place where data and input models meet."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simrisk.data import counts, logs
from simrisk.data.cycles import Calendar
from simrisk.data.dates import DAY
from simrisk.data.files import read_table
from simrisk.data.filters import select
from simrisk.data.numbers import numbers_or_nan
from simrisk.data.table import Floats, Table
from simrisk.data.text import fold
from simrisk.data.values import SECONDS_PER, read_values, warn_of_other_unit
from simrisk.errors import InputError, suggest
from simrisk.inputs.arrivals import fit_arrival_counts, fit_arrivals, model_names
from simrisk.inputs.base import FittedInput, Source
from simrisk.inputs.distributions import BadValue, family_names, fit_distribution
from simrisk.inputs.flexible.opinion import fit_opinion
from simrisk.studyfile.keys import InputSection, OpinionSection, shown


def data_path(section: InputSection, folder: Path) -> Path:
    """The file that a section of a study file in ``folder`` names."""
    if not section.data.replace("\u00a0", " ").isprintable():
        raise InputError(f"data = {shown(section.data)} is not a path. Write / in place of \\.")
    return folder / section.data.replace("\\", "/")


def fit_input(section: InputSection, path: Path, time_unit: str | None) -> FittedInput:
    """Read, select, convert and fit, and record on the result where its data came from.

    The experiment service passes its clients' sections here. So ``path`` is the only file that may
    be opened, and ``section.data`` is only its name in messages.
    """
    scale = SECONDS_PER[section.unit] / SECONDS_PER[time_unit] if section.unit and time_unit else 1
    if section.opinion is not None:
        return _fit_opinion(section.opinion, section.fit or "beta", scale)
    if section.values is not None:
        fit = _known(section.fit or "auto", family_names(), "values")
    else:
        fit = _known(section.fit or "piecewise", model_names(), "arrivals")
    table = _read(section, path)
    unit, clock = time_unit, None
    if section.values is not None:
        if read_as := section.unit or time_unit:
            warn_of_other_unit(table, section.values, read_as)
        fitted = _fit_values(table, section.values, scale, fit, section)
        unit = time_unit if section.unit else None
    else:
        cycle = _cycle(section, time_unit)
        clock = cycle.clock if isinstance(cycle, Calendar) else None
        fitted = _fit_arrivals(table, section, cycle, scale, fit)
    left_out, warnings = dict(table.left_out), tuple(table.warnings)
    return fitted.read_from(Source(table.file, len(table.frame), left_out, warnings, unit, clock))


def _known(fit: str, known: list[str], kind: str) -> str:
    if fit not in known:
        raise InputError(f'fit = "{fit}" is not a fit for {kind}. {suggest(fit, known)}')
    return fit


def _read(section: InputSection, path: Path) -> Table:
    table = read_table(
        path,
        section.columns,
        name=section.data,
        sheet=section.sheet,
        words=[word for condition in section.where.values() for word in condition.words],
    )
    table.decimal, table.date_order = section.decimal, section.date_order
    select(table, section.where)
    return table


def _fit_opinion(opinion: OpinionSection, family: str, scale: float) -> FittedInput:
    given = opinion.model_dump(exclude_none=True)
    fit_opinion(family, **given)  # so that any complaint quotes the numbers as they were written
    for key in given.keys() - {"widen", "z", "sample_size", "quantiles"}:
        given[key] = np.multiply(given[key], scale).tolist()
    given["quantiles"] = [(level, value * scale) for level, value in opinion.quantiles]
    return fit_opinion(family, **given)


def _fit_values(
    table: Table, column: str, scale: float, family: str, section: InputSection
) -> FittedInput:
    fit = partial(
        fit_distribution,
        family=family,
        method=section.method,
        fixed=section.fixed,
        points=section.points,
    )
    if family == "categorical" and (names := _names(table, column)):
        return fit(names)
    values = read_values(table, column)
    try:
        return fit(values * scale)
    except BadValue as error:
        fix = _filter_against(column, values, values[error.index], family)
        bounds = f" with fixed = {shown(section.fixed)}" if section.fixed else ""
        raise table.cell_error(
            column,
            error.index,
            f'is a value that fit = "{family}" cannot take{bounds}. Choose another fit, or, if '
            f"such rows are not real observations, leave them out: {fix}",
        ) from error


def _names(table: Table, column: str) -> list[str]:
    """A column of categories, unless they are all numbers. Case and spacing do not divide one."""
    table.leave_out_blanks(column)
    if not np.isnan(numbers_or_nan(table, column)).any():
        return []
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
    if section.cycle == "week":
        return Calendar(SECONDS_PER[time_unit], span=7 * DAY)
    start, end = section.hours
    return Calendar(SECONDS_PER[time_unit], start, (end - start) % DAY or DAY, section.days)


def _fit_arrivals(
    table: Table, section: InputSection, cycle: Calendar | float, scale: float, model: str
) -> FittedInput:
    times, label = section.times, section.cycle_column
    unbroken = isinstance(cycle, Calendar) and cycle.span >= DAY
    settings: dict[str, Any] = {
        "cyclic": unbroken if section.cyclic is None else section.cyclic,
        "knots": section.knots,
        "periods": section.periods,
        "generation": section.generation,
    }
    if isinstance(cycle, Calendar) and cycle.weekly and model == "multiresolution":
        settings["periods"] = section.periods or [cycle.length / 7]
    if section.counts is None:
        if isinstance(cycle, Calendar):
            cycles, length = logs.read_log(table, times, cycle), cycle.length
        else:
            cycles, length = logs.read_numeric_log(table, times[0], label, cycle, scale), cycle
        return fit_arrivals(
            cycles, model, length=length, breaks=_breaks(section, cycle, length), **settings
        )
    if isinstance(section.counts, list):
        read = counts.read_wide(table, section.counts, times[0] if times else None, cycle)
    elif isinstance(cycle, Calendar):
        read = counts.read_long(table, section.counts, times, cycle)
    else:
        read = counts.read_numeric_long(table, section.counts, times[0], label, cycle, scale)
    return fit_arrival_counts(read.counts, read.edges, model, merge=section.merge, **settings)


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
