"""Reading the table that a section names, and keeping the rows that it chooses."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from simrisk.data.files import read_table
from simrisk.data.filters import Conditions, select
from simrisk.data.table import Table
from simrisk.errors import InputError
from simrisk.studyfile.keys import DataSection
from simrisk.studyfile.parsers import shown


def data_path(section: DataSection, folder: Path) -> Path:
    """Return the file that a section of a study file in ``folder`` names."""
    if not section.data.replace("\u00a0", " ").isprintable():
        raise InputError(f"data = {shown(section.data)} is not a path. Write / in place of \\.")
    return folder / section.data.replace("\\", "/")


def read_rows(
    section: DataSection, source: Path | pd.DataFrame, columns: Iterable[str], *more: Conditions
) -> Table:
    """Read some columns. ``more`` are any other conditions that will be put to the rows."""
    rules = section.where, *more, *section.exclude
    table = written_as(read_columns(section, source, columns, rules), section)
    select(table, section.where, section.exclude)
    return table


def read_columns(
    section: DataSection,
    source: Path | pd.DataFrame,
    columns: Iterable[str],
    rules: Iterable[Conditions],
) -> Table:
    """Parse some columns, and keep every row. The words in ``rules`` help to find a code page."""
    return read_table(
        source,
        list(dict.fromkeys(columns)),
        name=section.data,
        sheet=section.sheet,
        words=[word for rule in rules for condition in rule.values() for word in condition.words],
        only=True,
    )


def written_as(parsed: Table, section: DataSection) -> Table:
    """Return a copy of a table, whose cells are read as the section says that they are written."""
    table = parsed.copy()
    table.decimal, table.date_order = section.decimal, section.date_order
    table.zone, table.unit, table.time_format = section.time_zone, section.unit, section.time_format
    return table
