"""Tables with several rows for one arrival, told apart by an id."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simrisk.data.clocks import DAY
from simrisk.data.table import Floats, Integers, Mask, Table, counted, is_blank, listing


def keep_earliest(
    table: Table, ids: Sequence[str], times: Floats, *, date_column: str | None = None
) -> Mask:
    """Keep the earliest row of each id, and return which rows those are.

    ``date_column`` is the one that ``times`` came from. Among the ids it stands for the date.
    """
    dated = [c for c in ids if date_column and table.position(c) == table.position(date_column)]
    groups = _groups(table, [column for column in ids if column not in dated])
    if dated:
        groups = _combined(groups, (times // DAY).astype(np.int64))
    earliest = pd.Series(times).groupby(groups).transform("idxmin").to_numpy()
    first: Mask = earliest == np.arange(len(times))
    late = times - times[earliest] > DAY / 2
    if date_column and not dated and late.sum() > 0.05 * (~first).sum():
        table.warn(
            f"took {counted(int(late.sum()), 'row')} as part of an arrival over 12 hours earlier "
            f"(row {listing(table.row_numbers[late])}). If ids are used again on other days, set "
            f'id = ["{ids[0]}", "{date_column}"].'
        )
    table.leave_out(~first, f"repeats an earlier {ids[0]}")
    return first


def one_value_each(table: Table, ids: Sequence[str], column: str, values: Floats) -> Floats:
    """Keep one row of each id. Its rows must agree, since any choice among them is a guess."""
    groups = _groups(table, ids)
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


def _groups(table: Table, ids: Sequence[str]) -> Integers:
    groups = np.zeros(int(table.kept.sum()), dtype=np.int64)
    for column in ids:
        cells = table.cells(column)
        codes = pd.factorize(cells)[0].astype(np.int64)
        if (blank := is_blank(cells)).any():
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
