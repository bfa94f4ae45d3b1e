"""Choosing rows by the values in their cells."""

import json
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simrisk.data.durations import as_seconds
from simrisk.data.numbers import numbers, numbers_or_nan
from simrisk.data.table import Floats, Mask, Table, is_blank, listing
from simrisk.data.text import fold
from simrisk.errors import InputError, suggest

_MOST_CLASSES = 100
Value = str | bool | int | float


@dataclass(frozen=True)
class Condition:
    """The test that a cell must pass for its row to be kept. Both bounds are strict."""

    one_of: Sequence[Value] | None = None
    none_of: Sequence[Value] = ()
    above: float | None = None
    below: float | None = None

    @property
    def words(self) -> list[str]:
        """The texts that it looks for."""
        return [value for value in (*(self.one_of or ()), *self.none_of) if isinstance(value, str)]

    def __str__(self) -> str:
        parts = [] if self.one_of is None else [_either(self.one_of)]
        parts += [f"not {_either(self.none_of)}"] if self.none_of else []
        bounds = {"above": self.above, "below": self.below}
        parts += [f"{word} {bound:.15g}" for word, bound in bounds.items() if bound is not None]
        return " and ".join(parts)


Conditions = Mapping[str, Condition]
"""By column. A row meets them if it meets every one."""


def select(table: Table, where: Conditions, exclude: Sequence[Conditions] = ()) -> None:
    """Keep the rows that meet ``where`` and none of ``exclude``.

    A row that is left out is counted under the first reason found.
    """
    before = table.kept.sum()
    # Bounds come last, so that they need numbers only in the rows that the rest keep.
    for column, condition in where.items():
        if condition.one_of is not None:
            unwanted = ~_matches(table, column, condition.one_of)
            _leave_out(table, column, unwanted, f"{column} is not {_either(condition.one_of)}")
        if condition.none_of:
            unwanted = _matches(table, column, condition.none_of)
            _leave_out(table, column, unwanted, f"{column} is {_either(condition.none_of)}")
    for rule in exclude:
        reason = " and ".join(f"{column} is {condition}" for column, condition in rule.items())
        table.leave_out(meeting(table, rule, "exclude"), reason, "Change exclude.")
    for column, condition in where.items():
        if condition.above is not None or condition.below is not None:
            table.leave_out_blanks(column)
            if (seconds := as_seconds(table, column)) is not None:
                keep_between(table, seconds, condition, f"{column} in seconds")
            else:
                keep_between(table, numbers(table, column), condition, column)
    table.filtered = bool(table.kept.sum() < before)


def meeting(table: Table, conditions: Conditions, key: str) -> Mask:
    """Mark the kept rows that meet every condition. Messages name the conditions as ``key``."""
    marks = np.ones(int(table.kept.sum()), dtype=bool)
    for column, condition in conditions.items():
        if condition.one_of is not None:
            marks &= _matches(table, column, condition.one_of, key)
        if condition.none_of:
            marks &= ~_matches(table, column, condition.none_of, key)
    for column, condition in conditions.items():
        if marks.any() and (condition.above is not None or condition.below is not None):
            filled = table.copy()
            filled.kept = table.spread(marks)
            if (blank := is_blank(filled.cells(column))).all() and not marks.all():
                return np.zeros_like(marks)
            filled.leave_out(blank, f'"{column}" is blank')
            seconds = as_seconds(filled, column)
            values = numbers(filled, column) if seconds is None else seconds
            above = -np.inf if condition.above is None else condition.above
            below = np.inf if condition.below is None else condition.below
            marks &= filled.spread((above < values) & (values < below))[table.kept]
    return marks


def classes(table: Table, column: str) -> dict[str, Mask]:
    """Mark the rows, among all, that have each value. Case and spacing do not divide one."""
    table.leave_out_blanks(column, labels=True)
    codes, distinct = pd.factorize(table.cells(column))
    spellings: dict[str, list[int]] = {}
    for code, cell in enumerate(distinct):
        spellings.setdefault(fold(cell), []).append(code)
    if len(spellings) > _MOST_CLASSES:
        raise InputError(
            f'{table.file}: by = "{column}" would make {len(spellings):,} inputs, and the most is '
            f"{_MOST_CLASSES}. Name a column of classes, or choose some of them with where."
        )
    found = {distinct[own[0]]: table.spread(np.isin(codes, own)) for own in spellings.values()}
    return dict(sorted(found.items()))


def keep_between(table: Table, values: Floats, condition: Condition, name: str) -> Floats:
    """Leave out the rows whose value is beyond a bound, and return the other values."""
    for word, bound, sign in (("above", condition.above, 1), ("below", condition.below, -1)):
        if bound is not None:
            beyond = sign * values <= sign * bound
            advice = f"Change {word}: the values run from {values.min():g} to {values.max():g}."
            table.leave_out(beyond, f"{name} is not {word} {bound:.15g}", advice)
            values = values[~beyond]
    return values


def _either(values: Sequence[Value]) -> str:
    return " or ".join(json.dumps(value, ensure_ascii=False) for value in values)


def _leave_out(table: Table, column: str, unwanted: Mask, reason: str) -> None:
    advice = ""
    if unwanted.all():
        held = listing((f'"{cell}"' for cell in table.cells(column).value_counts().index), 12)
        advice = f"Change where: in those rows the column holds {held}."
    table.leave_out(unwanted, reason, advice)


def _matches(table: Table, column: str, values: Sequence[Value], key: str = "where") -> Mask:
    cells = table.cells(column)
    spellings: dict[str, list[str]] = {}
    for cell in table.whole(column).unique():
        spellings.setdefault(fold(cell), []).append(cell)
    numeric = not all(isinstance(value, str | bool) for value in values)
    as_numbers = numbers_or_nan(table, column) if numeric else np.empty(0)
    matches = np.zeros(len(cells), dtype=bool)
    for value in values:
        if value == "":
            matches |= is_blank(cells)
            continue
        same = spellings.get(fold(str(value)), [])
        found = (
            cells.isin(same).to_numpy() if isinstance(value, str | bool) else as_numbers == value
        )
        if not same and not found.any():
            known = suggest(value, (texts[0] for texts in spellings.values()))
            table.warn(f'{key} names "{value}", which no row has in "{column}". {known}')
        matches |= found
    _warn_of_near_misses(table, column, values, spellings, key)
    return matches


def _warn_of_near_misses(
    table: Table, column: str, values: Sequence[Value], spellings: Mapping[str, list[str]], key: str
) -> None:
    def bare(text: str) -> str:
        letters = unicodedata.normalize("NFD", text)
        return "".join(c for c in letters if not unicodedata.combining(c)).strip(" .,;!\"'")

    named = {fold(value) for value in values if isinstance(value, str)}
    wanted = {bare(value): value for value in named}
    for spelling, cells in spellings.items() if named else ():
        if spelling not in named and bare(spelling) in wanted:
            table.warn(
                f'"{cells[0]}" in "{column}" is taken to differ from "{wanted[bare(spelling)]}". '
                f"If they are the same, list both in {key}."
            )
