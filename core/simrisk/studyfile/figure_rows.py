"""Which rows a [daily] or [observed] section reads, and in which day and period each falls."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from simrisk import limits
from simrisk.data.clocks import DAY
from simrisk.data.cycles import Calendar
from simrisk.data.dates import day_name, read_stamps
from simrisk.data.figures import Places, dated
from simrisk.data.filters import select
from simrisk.data.repeats import id_groups
from simrisk.data.table import Floats, Integers, Table
from simrisk.data.values import SECONDS_PER
from simrisk.data.zones import on_the_wall
from simrisk.errors import InputError
from simrisk.studyfile.arrival_sections import keep_arrivals
from simrisk.studyfile.figure_keys import FigureSection
from simrisk.studyfile.keys import DataSection, InputSection
from simrisk.studyfile.reading import data_path, read_columns, written_as

_MOST_PERIODS = 2016  # five minutes each, for a week
_OF_THE_LOG = ("decimal", "date_order", "time_zone", "time_format")
_DATING = ("times", "cycle_column")
_DATE = "the date"  # an added column, for ids that are used again on other days


@dataclass(frozen=True)
class Rows:
    """The rows that a section chooses."""

    table: Table
    section: FigureSection
    """With the keys that it takes from the arrivals."""
    places: Places | None = None
    """Those of the rows' arrivals, unless the section has to place its rows itself."""


class Tables:
    """The tables of some sections, each of which is parsed once."""

    def __init__(
        self,
        sections: Sequence[FigureSection],
        arrivals: InputSection | None,
        folder: Path,
        time_unit: str | None,
    ) -> None:
        self.arrivals, self.time_unit = arrivals, time_unit
        self._sections, self._folder = sections, folder
        self._parsed: dict[tuple[Path, str | None], Table] = {}

    def reads_the_log(self, section: FigureSection) -> bool:
        """Tell whether a section reads the arrivals' own table."""
        return self.arrivals is not None and self._file(section) == self._file(self.arrivals)

    def rows(self, given: FigureSection) -> Rows:
        """Read the rows that a section's rules choose."""
        section, places = self._completed(given), None
        if given.data and not section.columns:
            raise InputError('name the column of dates, as in times = "date".')
        if given.data:
            table = written_as(self._table(section), section)
        elif self.arrivals is None:
            raise InputError("there are no arrivals whose rows it could read. Name a file in data.")
        else:
            self._table(section)  # which names any column that the log lacks
            arrived = self._arrived[0]
            table, section, arrival_rows = _with_later_rows(arrived, self.arrivals, section)
            table = written_as(table, section)
            if given.model_fields_set.isdisjoint(_DATING) and self.arrivals.columns_of_time:
                days, periods, size = self.place(arrived.copy(), section)
                places = Places(days[arrival_rows], periods[arrival_rows], size)
        select(table, section.where, section.exclude)
        return Rows(table, section, places)

    @property
    def days_of_arrivals(self) -> list[str]:
        return self._arrived[1]

    def place(self, table: Table, section: FigureSection) -> Places:
        """Find each row's day and period. With no column of days, all are in one day, named ""."""
        times, length = None, 0.0
        if section.cycle_column:
            table.leave_out_blanks(section.cycle_column, labels=True)
            if section.period and section.times and self.arrivals:
                times, length = self._times_in_cycles(table, section.times[0], self.arrivals)
            days = table.cells(section.cycle_column).tolist()
        elif section.times:
            calendar = self._calendar(section)
            (days, times), length = dated(table, section.times, calendar), calendar.length
        else:
            days = [""] * int(table.kept.sum())
        if not section.period:
            return Places.of_kept(table, days, np.zeros(len(days), np.int64), 1)
        if times is None:
            raise InputError(
                "period needs each row's time within its cycle. Name the date and the time of day "
                "with times or, with cycle_column, the column of times."
            )
        count = math.ceil(round(length / section.period, 9))
        fix = "Give a longer period, in the simulator's unit of time."
        limits.check_limit("Periods in a cycle", count, _MOST_PERIODS, fix)
        periods = np.floor(np.round(times / section.period, 9)).astype(np.int64)
        return Places.of_kept(table, days, periods.clip(max=count - 1), count)

    def _times_in_cycles(
        self, table: Table, column: str, arrivals: InputSection
    ) -> tuple[Floats, float]:
        """Read times as the arrivals do, and return the cycle's length too."""
        clock, unit_of_values = arrivals.cycle_clock(self.time_unit), table.unit
        table.leave_out_blanks(column)
        table.unit = arrivals.unit
        times = clock.times(table, column, whole_hours=True)
        table.unit = unit_of_values
        return times, clock.length

    def _calendar(self, section: FigureSection) -> Calendar:
        """Return the arrivals' days and hours or, if they have none, those of the calendar."""
        if self.arrivals and self.arrivals.cycle_column:
            raise InputError(
                "the arrivals have no dates. Name the column of cycles with cycle_column."
            )
        if section.period and not self.time_unit:
            raise InputError('period needs the simulator\'s clock, as in time_unit = "minutes".')
        seconds = SECONDS_PER[self.time_unit or "seconds"]
        return self.arrivals.calendar(seconds) if self.arrivals else Calendar(seconds)

    def _completed(self, section: FigureSection) -> FigureSection:
        """Fill in how the arrivals' own table is written and dated, unless the section says."""
        if self.arrivals is None or not self.reads_the_log(section):
            return section
        keys = {*_OF_THE_LOG, *(_DATING if self.arrivals.columns_of_time else ())}
        unset = keys - section.model_fields_set
        return section.model_copy(update={key: getattr(self.arrivals, key) for key in unset})

    @cached_property
    def _arrived(self) -> tuple[Table, list[str]]:
        """The table as the arrivals leave it, and their days. Their input gives any warnings."""
        assert self.arrivals is not None
        table = written_as(self._table(self.arrivals), self.arrivals)
        select(table, self.arrivals.where, self.arrivals.exclude)
        days = keep_arrivals(table, self.arrivals, self.time_unit)
        table.warnings.clear()
        return table, days

    def _named_by(self, section: DataSection) -> DataSection:
        return section if section.data or self.arrivals is None else self.arrivals

    def _file(self, section: DataSection) -> tuple[Path, str | None]:
        named = self._named_by(section)
        return Path(named.data), named.sheet

    def _table(self, section: FigureSection | InputSection) -> Table:
        """Return a section's table, with the columns of all the sections that share it."""
        if (file := self._file(section)) not in self._parsed:
            readers = (self.arrivals, *self._sections)
            sharing = [each for each in readers if each and self._file(each) == file]
            try:
                self._parsed[file] = self._parse(section, *sharing)
            except InputError:  # another section's fault is reported in its turn, under its name
                self._parsed[file] = self._parse(section, *filter(self._is_sound, sharing))
        for column in section.columns:
            self._parsed[file].position(column)
        return self._parsed[file]

    def _is_sound(self, section: FigureSection | InputSection) -> bool:
        try:
            if section.columns:
                self._parse(section)
        except InputError:
            return False
        return True

    def _parse(self, *readers: FigureSection | InputSection) -> Table:
        named = self._named_by(readers[0])
        rules = [rule for each in readers for rule in (each.where, *each.exclude)]
        rules += [each.share for each in readers if isinstance(each, FigureSection)]
        columns = [column for each in readers for column in each.columns]
        table = read_columns(named, data_path(named, self._folder), columns, rules)
        table.without_blanks = "The figures come from the other rows."
        return table


def _with_later_rows(
    arrived: Table, arrivals: InputSection, section: FigureSection
) -> tuple[Table, FigureSection, Integers]:
    """Take the arrivals' rows and, if they have ids, the other rows of those ids.

    Also return the section with the ids by which an arrival counts once, and the position of each
    row's arrival.
    """
    table, arrival_rows = arrived.copy(), np.arange(len(arrived.kept))
    if not (ids := arrivals.id or section.id):
        return table, section, arrival_rows
    table.kept = ~table.trimmings
    table.left_out.clear()
    if table.trimmings.any():
        table.left_out["describes the data"] = int(table.trimmings.sum())
    select(table, {}, arrivals.exclude)
    dates = [each for each in ids if table.position(each) == table.position(arrivals.times[0])]
    if arrivals.cycle_column:
        ids = [*ids, arrivals.cycle_column]
    elif dates and arrivals.columns_of_time:
        for column in arrivals.times:
            table.leave_out_blanks(column)
        stamps = read_stamps(table, arrivals.times)
        days = on_the_wall(table, stamps.written, stamps.offsets) // DAY
        table.add_column(_DATE, map(day_name, days))
        ids = [*(each for each in ids if each not in dates), _DATE]
    groups, positions = id_groups(table, ids), np.flatnonzero(table.kept)
    is_arrival, arrival_of = arrived.kept[positions], np.full(groups.max() + 1, -1)
    arrival_of[groups[is_arrival][::-1]] = positions[is_arrival][::-1]  # the first one stands
    arrival_rows[positions] = np.where(is_arrival, positions, arrival_of[groups])
    table.leave_out(arrival_of[groups] < 0, "belongs to none of the arrivals")
    table.warnings.clear()
    once = section.id if arrivals.id and section.id not in ([], arrivals.id) else ids
    return table, section.model_copy(update={"id": once}), arrival_rows
