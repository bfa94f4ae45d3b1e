"""Drafting the arrivals: from a log, or from counts in rows or in columns."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simrisk.data.clocks import DAY
from simrisk.data.counts import named_time
from simrisk.data.cycles import WEEKDAYS, weekday
from simrisk.numerics import Floats
from simrisk.studyfile.drafts.columns import DURATION_WORDS, Column
from simrisk.studyfile.drafts.section import Draft, quoted
from simrisk.studyfile.drafts.times import Moment

_COUNT_WORDS = ("count", "counts", "cnt", "arrivals", "calls", "volume", "visits", "n", "total")
_ONE_ARRIVAL = ("case", "transaction", "order", "invoice", "receipt", "ticket", "call", "trace")
_FEWEST_COLUMNS = 4
_ENOUGH = 100  # rows, from which an hour or weekday with none is taken to be closed


def counts_in_columns(columns: Sequence[Column], moments: Sequence[Moment]) -> Draft | None:
    numbers = [column for column in columns if column.is_whole]
    timed = [c for c in numbers if not np.isnan(named_time(c.name))]
    weekly = [c for c in numbers if re.fullmatch(rf"({'|'.join(WEEKDAYS)})\D*\d+(:00)?", c.name)]
    plain = [c for c in numbers if c.name.isdecimal()]
    counts = weekly if len(weekly) == 168 else timed or plain
    if len(counts) < _FEWEST_COLUMNS:
        return None
    draft = Draft("arrivals", {"counts": [column.name for column in counts]})
    starts = [
        named_time(c.name) if timed else 3600.0 * int(c.name)
        for c in counts
        if counts is not weekly
    ]
    if counts is weekly:
        draft.keys["cycle"] = "week"
    elif 0 < (width := (starts[1] - starts[0]) % (DAY / 2)) * len(counts) < DAY:
        draft.keys["hours"] = [_clock(starts[0]), _clock(starts[0] + width * len(counts))]
        draft.ask("Do the names give the start of each interval? If not, change hours.")
    if dated := next((each for each in moments if each.columns[0].kind == "dates"), None):
        draft.keys |= {"times": dated.columns[0].name, **dated.keys}
        draft.ask(dated.columns[0].question)
        _one_series(draft, [c for c in columns if c not in counts], dated.columns[0].values)
    return draft


def arrivals_in_rows(
    columns: Sequence[Column], moment: Moment, case: Column | None
) -> Draft | None:
    draft, times = Draft("arrivals", {"times": moment.names, **moment.keys}), moment.values
    draft.ask(moment.columns[0].question)
    if not moment.is_dated:
        return _in_sessions(draft, columns)
    known = times[~np.isnan(times)]
    others = [column for column in columns if column not in moment.columns]
    counted = any(column.is_whole and column.has(*_COUNT_WORDS) for column in others)
    if case is None and _is_a_grid(known, sparse=counted):
        return _counts_in_rows(draft, others, times)
    if moment.last.kind == "dates":
        return draft if case else None
    if one := case or _shared_by_rows(others, times):
        draft.keys["id"] = one.name
        known = np.asarray(pd.Series(times).groupby(one.cells.to_numpy()).min().dropna(), float)
    elif len(np.unique(known)) < len(known) / 2:
        draft.ask(
            "Most rows share their time with another. Is each row one arrival? If not, name "
            "the column that those of one arrival share.",
            id="...",
        )
    _opening(draft, known)
    for column in others:
        sized = column.has(*{*_COUNT_WORDS, "party"} - {"total"})
        if column.is_whole and sized and column.known.max() > 1:
            draft.ask(f'Each row is taken as one arrival, whatever "{column.name}" says.')
    return draft


def case_column(columns: Sequence[Column]) -> tuple[Column, Column] | None:
    """Find the cases and the activities of an event log."""
    steps = [c for c in columns if c.kind == "text" and 1 < c.distinct < len(c.cells) / 2]
    steps = [
        c
        for c in steps
        if c.name == "concept:name" or c.has("activity", "task", "step", "operation", "event")
    ]
    cases = [c for c in columns if c not in steps and 1 < c.distinct < len(c.cells) / 1.2]
    cases = [
        c
        for c in cases
        if c.kind in ("text", "numbers")
        and (c.has(*_ONE_ARRIVAL, "caseid", "job", "patient", "incident") or c.is_id)
    ]
    if not (steps and cases):
        return None
    case = max(
        cases,
        key=lambda c: (c.name == "case:concept:name", c.has("case", "caseid"), c.is_id, c.distinct),
    )
    return case, max(
        steps, key=lambda c: (c.name == "concept:name", c.has("activity"), not c.is_id)
    )


def _is_a_grid(times: Floats, *, sparse: bool) -> bool:
    """Tell whether the times start intervals, most of which have a row unless ``sparse``."""
    steps = np.diff(np.unique(times))
    if len(steps) < 7 or (step := float(steps.min())) < 300 or DAY % step or (steps % step).any():
        return False
    return bool((steps == step).mean() > 0.7 or (sparse and len(steps) == len(times) - 1))


def _counts_in_rows(draft: Draft, others: Sequence[Column], times: Floats) -> Draft | None:
    calendar = ("hour", "hr", "year", "yr", "month", "mnth", "day", "weekday", "week", "season")
    counts = [c for c in others if c.is_whole and not c.is_id and c.known.max() > 1]
    counts = [c for c in counts if c.has(*_COUNT_WORDS) or not c.has(*calendar, *DURATION_WORDS)]
    repeats = pd.Series(times).value_counts()
    if not any(c.has(*_COUNT_WORDS) for c in counts) and repeats.nunique() > 3:
        draft.ask("The times are rounded, and each row is taken as one arrival. Is that so?")
        return draft if (times % DAY > 0).any() else None
    if not counts:
        return None
    chosen = max(counts, key=lambda c: (c.has(*_COUNT_WORDS), c.known.sum()))
    draft.keys["counts"] = chosen.name
    if rest := [c.name for c in counts if c is not chosen] or not chosen.has(*_COUNT_WORDS):
        more = f" Others that could be: {quoted(rest)}." if isinstance(rest, list) else ""
        draft.ask(f'Is "{chosen.name}" the number that arrived in each interval?{more}')
    _one_series(draft, [c for c in others if c not in counts], times)
    known = times[~np.isnan(times)]
    width = np.diff(np.unique(known)).min()
    if (window := (known % DAY).max() + width - (start := (known % DAY).min())) < DAY:
        draft.keys["hours"] = [_clock(start), _clock(start + window)]
    _closed_days(draft, known)
    in_a_day = np.unique(known // DAY, return_counts=True)[1]
    # Large counts rarely fall to 0, but gaps in most days are no accident of the logging.
    usual = chosen.known.min() <= 2 or (in_a_day < window / width).mean() > 0.5
    if chosen.known.min() and usual and len({*in_a_day[1:-1]}) > 1 and "where" not in draft.keys:
        draft.keys["empty_intervals"] = "zero"
        draft.ask('No count is 0, and some intervals have no row. Were they 0? If not, use "skip".')
    return draft


def _one_series(draft: Draft, others: Sequence[Column], times: Floats) -> None:
    """Keep the first row's series, if several share the times."""
    rows, where = np.ones(len(times), dtype=bool), {}
    labels = [c for c in others if c.distinct > 1 and (c.kind == "text" or c.is_id)]

    def repeats(kept: Any) -> int:
        return int(pd.Index(times[kept]).duplicated().sum())

    def narrowed(column: Column) -> Any:
        return rows & (column.cells == column.cells.iloc[0]).to_numpy()

    if repeats(rows) < len(times) / 10:  # as when the clocks go back
        return
    labels = [c for c in labels if len(np.unique(times[narrowed(c)])) > 1]
    while repeats(rows) and (useful := [c for c in labels if repeats(narrowed(c)) < repeats(rows)]):
        column = max(
            useful,
            key=lambda c: (
                len(np.unique(times[narrowed(c)])) / narrowed(c).sum(),
                narrowed(c).sum(),
            ),
        )
        rows, where[column.name] = narrowed(column), column.cells.iloc[0]
    if where:
        draft.keys["where"] = where
        draft.ask("The table has several series, and this is the first. Is it the one you want?")


def _shared_by_rows(others: Sequence[Column], times: Floats) -> Column | None:
    """Find the id of a till or an order book, whose rows for one arrival have one time."""
    for column in others:
        repeated = len(times) / 200 < column.distinct < 0.97 * len(times)
        if repeated and (column.has(*_ONE_ARRIVAL) or column.is_id) and column.kind != "moments":
            spans = pd.Series(times).groupby(column.cells.to_numpy()).agg(["min", "max", "size"])
            if ((spans["max"] - spans["min"])[spans["size"] > 1] <= 60).mean() > 0.9:
                return column
    return None


def _in_sessions(draft: Draft, columns: Sequence[Column]) -> Draft:
    named = ("session", "shift", "clinic", "day", "run", "replication")
    if label := next((c for c in columns if c.has(*named) and c.distinct < len(c.cells) / 2), None):
        draft.keys["cycle_column"] = label.name
    else:
        draft.keys["cycle"] = 24 * 60
        draft.ask(
            "The times have no date, and are taken as one day's. Are they? If not:",
            cycle_column="...",
        )
    return draft


def _opening(draft: Draft, times: Floats) -> None:
    """Set the hours and days to those that have rows, so that none is lost."""
    if len(times) < _ENOUGH:
        return
    hours = np.bincount((times % DAY // 3600).astype(int), minlength=24)
    busy = np.flatnonzero(hours > 0.002 * len(times))
    seen = np.flatnonzero(hours)
    if np.ptp(seen) < 21:
        draft.keys["hours"] = [_clock(3600.0 * seen[0]), _clock(3600.0 * (seen[-1] + 1))]
        draft.ask("The simulator's time 0 is the start of hours. Is that when it opens?")
    if np.ptp(busy) < np.ptp(seen) - 2:
        outside = len(times) - hours[busy[0] : busy[-1] + 1].sum()
        opening = f"{_clock(3600.0 * busy[0])} and {_clock(3600.0 * (busy[-1] + 1))}"
        draft.ask(f"All but {outside:,} come between {opening}. Are those the opening hours?")
    _closed_days(draft, times)


def _closed_days(draft: Draft, times: Floats) -> None:
    days = np.unique(times // DAY).astype(np.int64)
    if len(days) >= 10 and len(open_ := np.unique(weekday(days))) < 7:
        draft.keys["days"] = [WEEKDAYS[day] for day in open_]
    elif len(days) >= 14:
        means = pd.Series(times // DAY).value_counts().groupby(lambda d: (d + 3) % 7).mean()
        if len(slow := means.index[means < means.median() / 2]):
            usual = [WEEKDAYS[int(day)] for day in means.index if day not in slow]
            draft.ask(
                "Some weekdays are much quieter. Is the model for the others alone?", days=usual
            )


def _clock(seconds: float) -> str:
    minutes = round(seconds / 60)
    return f"{minutes // 60 if minutes == 1440 else minutes // 60 % 24:02d}:{minutes % 60:02d}"
