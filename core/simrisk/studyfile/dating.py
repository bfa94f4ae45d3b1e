"""The day on which each of an input's values was observed."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from simrisk.data.dates import read_stamps
from simrisk.data.spans import Span
from simrisk.data.table import Table, is_blank
from simrisk.data.zones import on_the_wall
from simrisk.errors import InputError
from simrisk.inputs.days import Labels
from simrisk.inputs.diagnostics.cycles import FEW_CYCLES
from simrisk.studyfile.keys import InputSection

_UNDATED = "rows with no date"


def dating_section(section: InputSection, others: Iterable[InputSection]) -> InputSection | None:
    """Find the section by whose times a section's values are dated.

    Arrivals come first, since their days may run past midnight or make up weeks.
    """
    if section.values is None:
        return None
    alike = [each for each in others if each.sheet == section.sheet and each.columns_of_time]
    if section.times:
        return next((e for e in alike if e.is_arrivals and e.times == section.times), section)
    return min(alike, key=lambda each: not each.is_arrivals, default=None)


def days_of_rows(table: Table, section: InputSection, dating: InputSection | None) -> Labels | None:
    """Label each kept row with its day, if the table says. No row is left out for the lack."""
    span = section.values if isinstance(section.values, Span) else None
    if not (columns := dating.columns_of_time if dating else span and span.start):
        return None
    try:
        return _labels(table, dating or section, list(columns))
    except InputError as error:
        if section.times:
            raise
        if dating:  # a start may well be a clock time or a number
            table.warn(f"the values' error is not counted by day, for this reason: {error}")
        return None


def _labels(table: Table, dating: InputSection, columns: list[str]) -> Labels:
    trial = replace(table, zone=dating.time_zone, date_order=dating.date_order, warnings=[])
    dated = ~np.any([is_blank(table.cells(column)) for column in columns], axis=0)
    if not dated.any():
        raise table.cell_error(columns[0], 0, "is blank, as in every other row that is used.")
    trial.kept[:] = False
    trial.kept[np.flatnonzero(table.kept)[dated]] = True
    labels = np.full(len(dated), _UNDATED, dtype=object)
    if dating.cycle_column:
        labels[dated] = trial.cells(dating.cycle_column)
    else:
        stamps = read_stamps(trial, columns, whole_hours=True)
        calendar = dating.calendar()
        days = calendar.locate(on_the_wall(trial, stamps.written, stamps.offsets))[0]
        days = np.where(np.isnan(stamps.clocks), stamps.days, days).astype(np.int64)
        if len(np.unique(starts := calendar.cycle_start(days))) >= FEW_CYCLES:
            days = starts
        labels[dated] = days.astype("M8[D]").astype(str)
    return labels.astype(str)
