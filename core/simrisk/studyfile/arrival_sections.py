"""From the section of a log or of counts to its fitted arrivals."""

from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np

from simrisk.compat import FittingDefaults
from simrisk.data import counts, logs
from simrisk.data.clocks import DAY
from simrisk.data.cycles import Calendar
from simrisk.data.filters import classes
from simrisk.data.numbered_cycles import empty_cycles, in_logged_order, read_numeric_log
from simrisk.data.table import Days, Mask, Table, counted
from simrisk.errors import InputError
from simrisk.inputs.arrivals import FEWEST, fit_observed, observed_counts, observed_times, on_days
from simrisk.inputs.fitted import FittedArrivals
from simrisk.inputs.observations import Arrivals, Source
from simrisk.studyfile.keys import InputSection
from simrisk.studyfile.parsers import shown


def fit_arrival_section(
    table: Table, section: InputSection, model: str, time_unit: str | None
) -> dict[str, FittedArrivals]:
    """Fit the arrivals of each class, or all of them under the name ""."""
    cycle = section.cycle_clock(time_unit).cycle
    groups: dict[str, Mask | None] = dict(classes(table, section.by)) if section.by else {"": None}
    read = {
        name: _read(table.copy(), section, cycle, time_unit, model, only)
        for name, only in groups.items()
    }
    notes = []
    if any(observed.total >= FEWEST for _, observed in read.values()):
        for name in [name for name, (_, observed) in read.items() if observed.total < FEWEST]:
            few = counted(read.pop(name)[1].total, "arrival")
            notes.append(f'"{name}" has only {few}, too few to fit, so it has no input.')
    fits: dict[str, FittedArrivals] = {}
    for name, (own, observed) in read.items():
        settings = _settings(section, cycle, model, observed.length)
        fitted = fit_observed(observed, model, **settings)
        hours_open = "hours" not in section.model_fields_set and not section.by
        if isinstance(cycle, Calendar) and not cycle.weekly and hours_open:
            _warn_of_late_opening(own, fitted, cycle)
        clock = cycle.clock if isinstance(cycle, Calendar) else None
        warnings = (*own.warnings, *(() if fits else notes))
        weekly, left_out = isinstance(cycle, Calendar) and cycle.weekly, dict(own.left_out)
        source = Source(own.file, len(own.frame), left_out, warnings, time_unit, clock, weekly)
        if isinstance(cycle, Calendar):
            source = replace(source, calendar=cycle)
        if own.has_guessed_cycles:  # read it both ways now, so that the fit need not keep the table
            (literal := table.copy()).guesses_cycles = False
            as_written = _read(literal, section, cycle, time_unit, model, groups[name])[1]
            fitted.refit = partial(_refit, observed, as_written, model, settings)
        fits[name] = fitted.read_from(source)
    return fits


def keep_arrivals(table: Table, section: InputSection, time_unit: str | None) -> list[str]:
    """Narrow a table to the rows that are arrivals, and return the labels of the days observed."""
    if section.by:
        table.leave_out_blanks(section.by, labels=True)
    cycle, model = section.cycle_clock(time_unit).cycle, section.fit or "piecewise"
    table.empty_intervals = section.empty_intervals
    # Counts by class repeat each interval, and so can only be read a class at a time.
    by = section.by if section.counts else None
    parts = [
        _read(table.copy(), section, cycle, time_unit, model, only)
        for only in (classes(table, by).values() if by else [None])
    ]
    table.kept = np.any([part.kept for part, _ in parts], axis=0)
    table.left_out = reduce(or_, (part.left_out for part, _ in parts))
    return sorted({str(day) for _, read in parts if read.days is not None for day in read.days})


def _refit(
    with_guesses: Arrivals,
    as_written: Arrivals,
    model: str,
    settings: dict[str, Any],
    defaults: FittingDefaults,
) -> FittedArrivals:
    """Fit whichever reading of a table these defaults would have made."""
    observed = with_guesses if defaults.guesses_cycles else as_written
    return fit_observed(observed, model, defaults, **settings)


def _warn_of_late_opening(table: Table, fitted: FittedArrivals, day: Calendar) -> None:
    observed = fitted.observed
    opens = observed.edges.item(np.nansum(observed.counts, axis=0).nonzero()[0][0])
    if opens >= day.length / 6:
        table.warn(
            f"nothing arrives before {day.clock(opens)}, and the simulator's time 0 is midnight. "
            'If its day starts at opening time, say so, as in hours = ["08:00", "17:00"].'
        )


def _read(
    table: Table,
    section: InputSection,
    cycle: Calendar | float,
    time_unit: str | None,
    model: str,
    only: Mask | None,
) -> tuple[Table, Arrivals]:
    """Read the arrivals in the rows that ``only`` marks, and return the table as that leaves it."""
    times, label = section.times, section.cycle_column
    clock = section.cycle_clock(time_unit)
    days: Days | None
    if section.counts is None:
        if isinstance(cycle, Calendar) and not label:
            cycles, days = logs.read_log(table, times, cycle, section.id, only)
        else:
            cycles, days = read_numeric_log(table, times[0], label, clock, section.id, only)
        rules = section.where, section.exclude
        if label and (empty := empty_cycles(table, label, days, *rules, section.empty_days)):
            known = dict(zip(days.tolist(), cycles, strict=True))
            days = in_logged_order(table, label, [*known, *empty])
            cycles = [known.get(day, np.empty(0)) for day in days.tolist()]
        observed = observed_times(cycles, clock.length)
    else:
        table.kept &= True if only is None else only
        if isinstance(section.counts, list):
            read = counts.read_wide(table, section.counts, times[0] if times else None, cycle)
        elif isinstance(cycle, Calendar) and not label:
            read = counts.read_long(table, section.counts, times, cycle)
        else:
            read = counts.read_numeric_long(table, section.counts, times[0], label, clock)
        if section.empty_days != "zero":
            read = counts.without_closed(table, read, cycle)
        observed, days = observed_counts(read.counts, read.edges, model), read.days
    return table, replace(on_days(observed, days), seconds_per_unit=clock.seconds_per_unit)


def _settings(
    section: InputSection, cycle: Calendar | float, model: str, length: float
) -> dict[str, Any]:
    unbroken = isinstance(cycle, Calendar) and cycle.span == (7 * DAY if cycle.weekly else DAY)
    settings: dict[str, Any] = {
        "cyclic": unbroken if section.cyclic is None else section.cyclic,
        "knots": section.knots,
        "periods": section.periods,
        "generation": section.generation,
        "breaks": _breaks(section, cycle, length),
        "merge": section.merge,
        "process": section.process,
        **(section.model_extra or {}),
    }
    if isinstance(cycle, Calendar) and cycle.weekly and model == "multiresolution":
        settings["periods"] = section.periods or [cycle.length / len(cycle.day_offsets)]
    return settings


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
