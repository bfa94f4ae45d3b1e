"""Fitting an arrival process to times or counts: the checks, and the choice of model."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from simrisk.errors import InputError, suggest
from simrisk.inputs.base import Floats
from simrisk.inputs.changepoints import candidate_breaks, change_points
from simrisk.inputs.piecewise import PiecewiseFit
from simrisk.inputs.rate import FittedArrivals

_FEWEST = 3


def model_names() -> list[str]:
    return ["piecewise"]


def fit_arrivals(
    cycles: Iterable[ArrayLike],
    model: str = "piecewise",
    *,
    length: float,
    breaks: ArrayLike | None = None,
    cyclic: bool = False,
) -> FittedArrivals:
    """Fit a time-varying Poisson process to the arrival times of several cycles.

    Parameters
    ----------
    cycles
        One array per observed cycle (a day, say) of times from 0 to ``length``, in any order.
        Pass an empty array for a cycle in which nobody came.
    model
        "piecewise": a constant rate between breaks.
    length
        That of one cycle, in the simulator's time unit.
    breaks
        Where the rate may change, 0 and ``length`` included. By default the data decide.
    cyclic
        Whether the end of a cycle runs on into its start. A piecewise rate may jump there anyway.

    Returns
    -------
    An input for `quantify`, with ``parameters``, ``rate(t)``, ``cumulative(t)`` and ``warnings``.

    Examples
    --------
    >>> days = [[1.0, 6.0, 7.0, 9.0], [5.5, 8.0, 8.5, 9.5, 3.0, 9.9]]
    >>> fit_arrivals(days, length=10, breaks=[0, 5, 10]).parameters["rates"]
    [0.2, 0.8]
    """
    if not 0 < length < math.inf:
        raise InputError(f"length = {length} must be a positive number: the length of one cycle.")
    edges = candidate_breaks(length) if breaks is None else _checked_edges(breaks, "breaks")
    if not math.isclose(edges[-1], length):
        raise InputError(f"breaks must end at the cycle's length, {length:g}, not {edges[-1]:g}.")
    edges[-1] = length
    counts = [
        np.histogram(_checked_times(times, number, length), edges)[0]
        for number, times in enumerate(cycles, 1)
    ]
    if not counts:
        raise InputError("There are no cycles. Pass one array of arrival times per observed day.")
    return fit_arrival_counts(counts, edges, model, merge=breaks is None)


def fit_arrival_counts(
    counts: ArrayLike, edges: ArrayLike, model: str = "piecewise", *, merge: bool = True
) -> FittedArrivals:
    """Fit a time-varying Poisson process to a table of counts.

    Parameters
    ----------
    counts
        A row for each observed cycle and a column for each interval.
    edges
        The intervals' ends, from 0 to the length of a cycle: one more than there are columns.
    model
        As for `fit_arrivals`.
    merge
        Whether to join neighbouring intervals whose rates the data cannot tell apart.
    """
    if model not in model_names():
        raise InputError(f'Unknown arrival model "{model}". {suggest(model, model_names())}')
    breaks = _checked_edges(edges, "edges")
    table = _checked_counts(counts, len(breaks) - 1)
    if merge:
        kept = change_points(table, breaks)
        table, breaks = np.add.reduceat(table, kept[:-1], axis=1), breaks[kept]
    return PiecewiseFit(table, breaks)


def _numbers(given: ArrayLike, what: str) -> Floats:
    try:
        if np.asarray(given).dtype.kind in "mM":
            raise TypeError("convert dates and time spans to the simulator's time unit")
        return np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}.") from error


def _checked_edges(given: ArrayLike, key: str) -> Floats:
    edges = _numbers(given, key)
    rising = edges.ndim == 1 and len(edges) > 1 and (np.diff(edges) > 0).all()
    if not rising or edges[0] != 0 or not math.isfinite(edges[-1]):
        raise InputError(
            f"{key} = {edges.tolist()!s:.80} must start at 0 and rise to the length of one cycle."
        )
    return edges


def _checked_times(given: ArrayLike, number: int, length: float) -> Floats:
    times = _numbers(given, f"The times of cycle {number}")
    if times.ndim != 1:
        raise InputError(
            f"Cycle {number} is not a list of times. Pass one list per cycle; for a single cycle, "
            "write [times]."
        )
    outside = ~((times >= 0) & (times <= length))
    if outside.any():
        raise InputError(
            f"Cycle {number} has the time {times[outside][0]:g}, outside 0 to length = {length:g}. "
            "Measure each time from the start of its own cycle, in the same unit as length."
        )
    return times


def _checked_counts(given: ArrayLike, intervals: int) -> Floats:
    counts = np.atleast_2d(_numbers(given, "counts"))
    if counts.ndim != 2 or counts.shape[1] != intervals:
        raise InputError(
            f"counts has the shape {counts.shape}, but {intervals + 1} edges make {intervals} "
            "intervals. Give a row for each cycle and a column for each interval."
        )
    bad = ~(np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts)))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"counts, cycle {row + 1}, interval {column + 1}: {counts[row, column]:g} is not a "
            "number of arrivals. Give each cycle's own whole counts, not rates or averages."
        )
    if counts.sum() < _FEWEST:
        raise InputError(
            f"Too few observations: {counts.sum():.0f} arrivals. A fit needs at least {_FEWEST}, "
            "and a sound interval about 40. Collect more, or select more rows."
        )
    return counts
