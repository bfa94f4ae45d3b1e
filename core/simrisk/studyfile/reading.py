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
    table = read_table(
        source,
        list(dict.fromkeys(columns)),
        name=section.data,
        sheet=section.sheet,
        words=[word for rule in rules for condition in rule.values() for word in condition.words],
        only=True,
    )
    table.decimal, table.date_order = section.decimal, section.date_order
    table.zone, table.unit, table.time_format = section.time_zone, section.unit, section.time_format
    select(table, section.where, section.exclude)
    return table
