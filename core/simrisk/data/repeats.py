"""Tables with several rows for one arrival, told apart by an id."""

import re
from collections.abc import Sequence
from unicodedata import normalize

import numpy as np
import pandas as pd

from simrisk.caveats import Caveat
from simrisk.data.clocks import DAY
from simrisk.data.table import Floats, Integers, Mask, Table, counted, is_unlabelled, listing, shown

_OVERLAP = 0.3  # of two columns' shares, below which they hold other things
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def keep_earliest(
    table: Table, ids: Sequence[str], times: Floats, *, date_column: str | None = None
) -> Mask:
    """Keep the earliest row of each id, and return which rows those are.

    ``date_column`` is the one that ``times`` came from. Among the ids it stands for the date.
    """
    dated = [c for c in ids if date_column and table.position(c) == table.position(date_column)]
    groups = id_groups(table, [column for column in ids if column not in dated])
    if dated:
        groups = _combined(groups, (times // DAY).astype(np.int64))
    earliest = pd.Series(times).groupby(groups).transform("idxmin").to_numpy()
    first: Mask = earliest == np.arange(len(times))
    late = times - times[earliest] > DAY / 2
    if dated and (own := [column for column in ids if column not in dated]):
        _warn_of_later_steps(table, own, times, first)
    elif (
        date_column
        and late.sum() > 0.05 * (~first).sum()
        and not _are_steps(table, ids, first, _first_of_day(groups, times) & late)
    ):
        table.warn(
            f"took {counted(int(late.sum()), 'row')} as part of an arrival over 12 hours earlier "
            f"(row {listing(table.row_numbers[late])}). If ids are used again on other days, set "
            f'id = ["{ids[0]}", "{date_column}"]. If those are later steps of one case, do not.'
        )
    table.leave_out(~first, f"repeats an earlier {ids[0]}")
    return first


def _first_of_day(groups: Integers, times: Floats) -> Mask:
    days = _combined(groups, (times // DAY).astype(np.int64))
    return np.asarray(pd.Series(times).groupby(days).transform("idxmin") == np.arange(len(times)))


def _are_steps(table: Table, ids: Sequence[str], first: Mask, later: Mask) -> bool:
    """Tell whether some column, such as the activity, sets the later rows apart from the first."""
    for position in {*range(len(table.names))} - {*map(table.position, ids)}:
        codes, distinct = pd.factorize(table.frame[position].to_numpy()[table.kept])
        worded = any(re.search(r"[^\W\d]{2}", shown(cell)) for cell in distinct[:100])
        if later.any() and worded and len(np.unique(codes[first])) <= max(first.sum() / 5, 1):
            shares = (
                np.bincount(codes[m], minlength=len(distinct)) / m.sum() for m in (first, later)
            )
            if np.minimum(*shares).sum() < _OVERLAP and not any(
                shown(c).casefold()[:3] in _DAYS for c in distinct[:3]
            ):
                return True
    return False


def _warn_of_later_steps(table: Table, ids: Sequence[str], times: Floats, kept: Mask) -> None:
    earliest = pd.Series(times).groupby(id_groups(table, ids)).transform("idxmin").to_numpy()
    first = earliest == np.arange(len(times))
    if _are_steps(table, ids, first, kept & ~first):
        table.warnings.append(
            Caveat(
                f"{table.file}: {int((kept & ~first).sum()):,} of the arrivals look like later "
                f'steps of {int(first.sum()):,} cases. To count each once, set id = "{ids[0]}".',
                "steps_as_arrivals",
            )
        )


def one_value_each(table: Table, ids: Sequence[str], column: str, values: Floats) -> Floats:
    """Keep one row of each id. Its rows must agree, since any choice among them is a guess."""
    groups = id_groups(table, ids)
    earliest = np.unique(groups, return_index=True)[1][groups]
    table.refuse(
        column,
        values != values[earliest],
        f"gives another value than an earlier row with the same {ids[0]}. Choose one row for "
        "each with where, or add the columns that tell them apart to id.",
    )
    first: Mask = earliest == np.arange(len(values))
    table.leave_out(~first, f"repeats an earlier {ids[0]}")
    return values[first]


def id_groups(table: Table, ids: Sequence[str]) -> Integers:
    groups = np.zeros(int(table.kept.sum()), dtype=np.int64)
    for column in ids:
        cells = table.cells(column)
        codes, names = pd.factorize(cells)
        if not "".join(distinct := names.tolist()).isascii():  # full-width digits, say
            codes = pd.factorize(np.array([normalize("NFKC", n) for n in distinct], object))[0][
                codes
            ]
        codes = codes.astype(np.int64)
        if (blank := is_unlabelled(cells)).any():
            codes[blank] = len(codes) + np.arange(blank.sum())
            table.warn(
                f'took {counted(int(blank.sum()), "row")} with no "{column}" as separate '
                f"(row {listing(table.row_numbers[blank])})."
            )
        groups = _combined(groups, codes)
    return groups


def _combined(groups: Integers, codes: Integers) -> Integers:
    """Number the distinct pairs from 0."""
    return pd.factorize(groups * (np.ptp(codes) + 1) + codes)[0].astype(np.int64)
