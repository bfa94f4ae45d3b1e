"""Fitting an arrival process to a user's times or counts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simrisk import limits
from simrisk.compat import TODAY, FittingDefaults
from simrisk.errors import InputError, suggest
from simrisk.inputs.days import day_labels
from simrisk.inputs.fitted import FittedArrivals
from simrisk.inputs.observations import FINE, Arrivals
from simrisk.inputs.registry import input_model
from simrisk.numerics import Floats, unmasked

FEWEST = 3
_GENERATIONS = ("inversion", "thinning")


def fit_arrivals(
    cycles: Iterable[ArrayLike],
    model: str = "piecewise",
    *,
    length: float,
    breaks: ArrayLike | None = None,
    cyclic: bool = False,
    knots: int | None = None,
    periods: Sequence[float] | None = None,
    generation: str | None = None,
    observed: ArrayLike | None = None,
    process: str = "auto",
    day: ArrayLike | None = None,
    **settings: Any,
) -> FittedArrivals:
    """Fit a time-varying arrival process to the arrival times of several cycles.

    Parameters
    ----------
    cycles
        One array per observed cycle (a day, say) of times from 0 to ``length``, in any order.
        Pass an empty array for a cycle in which nobody came.
    model
        "piecewise", "spline", "adaptive-spline", "linear", "quadratic", "leemis" or
        "multiresolution"; or "auto", for the one that best predicts cycles left out of the fit.
    length
        That of one cycle, in the simulator's time unit.
    breaks
        The ends of the pieces of a piecewise, linear or quadratic rate, 0 and ``length`` included.
        By default the data decide.
    cyclic
        Whether the end of a cycle runs on into its start. A piecewise rate may jump there anyway.
    knots
        For a spline, their number, both ends included. By default the data decide.
    periods
        For "multiresolution", the lengths of the cycles nested in ``length``. By default they are
        detected.
    generation
        For a spline, "thinning" in place of "inversion". Runs then pair less well.
    observed
        For "leemis", the start and end of the time for which each cycle was watched.
    process
        How simulated cycles are made. "replay" repeats observed ones. "cox" varies the rate at
        random between and within cycles. "poisson" keeps to the mean rate. "auto" replays ten or
        more cycles, and otherwise takes the better of the other two.
    day
        The date or label of each cycle, by which it is matched with other inputs' days.
    **settings
        Those of a model that a plugin provides.

    Returns
    -------
    An input for `quantify`, with ``parameters``, ``rate(t)``, ``cumulative(t)``, ``band(t)``,
    ``process`` and ``warnings``.

    Examples
    --------
    >>> days = [[1.0, 6.0, 7.0, 9.0], [5.5, 8.0, 8.5, 9.5, 3.0, 9.9]]
    >>> fit_arrivals(days, length=10, breaks=[0, 5, 10]).parameters["rates"]
    [0.2, 0.8]
    """
    settings |= {"breaks": breaks, "knots": knots, "periods": periods, "generation": generation}
    data = on_days(observed_times(cycles, length, observed), day)
    return fit_observed(data, model, cyclic=cyclic, process=process, **settings)


def fit_arrival_counts(
    counts: ArrayLike,
    edges: ArrayLike,
    model: str = "piecewise",
    *,
    merge: bool = True,
    cyclic: bool = False,
    knots: int | None = None,
    periods: Sequence[float] | None = None,
    generation: str | None = None,
    process: str = "auto",
    day: ArrayLike | None = None,
    **settings: Any,
) -> FittedArrivals:
    """Fit a time-varying arrival process to a table of counts.

    Parameters
    ----------
    counts
        A row for each observed cycle and a column for each interval. For "leemis", NaN marks an
        interval that was not watched.
    edges
        The intervals' ends, from 0 to the length of a cycle: one more than there are columns.
    model, cyclic, knots, periods, generation, process, day, **settings
        As for `fit_arrivals`.
    merge
        Whether a piecewise, linear or quadratic rate may join neighbouring intervals.
    """
    settings |= {"knots": knots, "periods": periods, "generation": generation}
    data = on_days(observed_counts(counts, edges, model), day)
    return fit_observed(data, model, cyclic=cyclic, merge=merge, process=process, **settings)


def on_days(observed: Arrivals, day: ArrayLike | None) -> Arrivals:
    """Label the cycles, if there are labels."""
    if day is None:
        return observed
    days = day_labels(day, observed.cycles, "cycles")
    if len(np.unique(days)) < len(days):
        raise InputError("day gives two cycles the same label. Give each its own.")
    return replace(observed, days=days)


def observed_times(
    cycles: Iterable[ArrayLike], length: float, watched: ArrayLike | None = None
) -> Arrivals:
    """Check the arguments of `fit_arrivals` that hold its data."""
    if not 0 < length < math.inf:
        raise InputError(f"length = {length} must be a positive number: the length of one cycle.")
    times = [_checked_times(cycle, number, length) for number, cycle in enumerate(cycles, 1)]
    if not times:
        raise InputError("There are no cycles. Pass one array of arrival times per observed day.")
    windows = None if watched is None else _checked_windows(watched, times, length)
    return Arrivals.of_times(times, np.linspace(0, length, FINE + 1), windows)


def observed_counts(counts: ArrayLike, edges: ArrayLike, model: str) -> Arrivals:
    """Check the arguments of `fit_arrival_counts` that hold its data."""
    ends = _checked_edges(edges, "edges")
    return Arrivals(_checked_counts(counts, len(ends) - 1, gaps=model == "leemis"), ends)


def fit_observed(
    observed: Arrivals,
    name: str,
    defaults: FittingDefaults = TODAY.fitting,
    /,
    *,
    cyclic: bool,
    process: str,
    merge: bool = True,
    **given: Any,
) -> FittedArrivals:
    """Fit the named model. A setting of None counts as not given."""
    model = input_model("arrivals", name)
    model.check(settings := {key: value for key, value in given.items() if value is not None})
    _check_settings(settings, observed.length)
    limits.check_limit(
        "Arrivals in one cycle, and so in one run",
        np.nansum(observed.counts, axis=1).max(initial=0),
        limits.DRAWS,
        "Check that the counts are numbers of arrivals, or use a shorter cycle.",
    )
    if not merge and "breaks" in model.keys:
        limits.check_limit("Breaks", len(observed.edges) - 2, limits.BREAKS, "Let them merge.")
        settings["breaks"] = observed.edges
    if observed.total < FEWEST:
        raise InputError(
            f"Too few observations: {observed.total} arrivals. A fit needs at least {FEWEST}, "
            "and a sound interval about 40. Collect more, or select more rows."
        )
    if name != "leemis" and len(observed.whole) < observed.cycles:
        raise InputError(
            f'Some cycles were observed only in part, which "{name}" cannot allow for. Use '
            '"leemis", or leave those cycles out.'
        )
    unit = observed.seconds_per_unit if defaults.uses_time_unit else 1.0
    data = replace(observed, seconds_per_unit=unit, breaks_by_shape=defaults.finds_breaks_by_shape)
    fitted: FittedArrivals = model.fit(data, cyclic=cyclic, **settings)
    fitted.refit = partial(fit_observed, observed, name, cyclic=cyclic, process=process, **settings)
    last = observed.edges[np.flatnonzero(np.nansum(observed.counts, axis=0)).max(initial=0) + 1]
    if last < observed.length / 12:
        fitted.doubts += (
            f"Nothing arrives after time {last:.3g}, though the cycle runs to {observed.length:g}. "
            "Check that the times and the length are in the same unit.",
        )
    if process == "auto" and not defaults.chooses_process:
        process = "poisson"
    return fitted.using(fitted.data.process(process))


def _check_settings(settings: dict[str, Any], length: float) -> None:
    if "breaks" in settings:
        breaks = settings["breaks"] = _checked_edges(settings["breaks"], "breaks")
        limits.check_limit("breaks", len(breaks) - 2, limits.BREAKS, "Give fewer, or none.")
        if not math.isclose(breaks[-1], length):
            raise InputError(
                f"breaks must end at the cycle's length, {length:g}, not {breaks[-1]:g}."
            )
        breaks[-1] = length
    knots = settings.get("knots", 5)
    if not (isinstance(knots, Integral) and 5 <= int(knots) <= 1001):
        raise InputError(f"knots = {knots!r} must be a whole number from 5 to 1001.")
    if (way := settings.get("generation", "inversion")) not in _GENERATIONS:
        raise InputError(f'Unknown generation "{way}". {suggest(way, _GENERATIONS)}')


def _numbers(given: ArrayLike, what: str) -> Floats:
    try:
        if np.asarray(given := unmasked(given)).dtype.kind in "mM":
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
    return np.sort(times)


def _checked_windows(given: ArrayLike, times: Sequence[Floats], length: float) -> Floats:
    windows = _numbers(given, "observed")
    if windows.shape != (len(times), 2):
        raise InputError(
            f"observed must have a start and an end for each of the {len(times)} cycles."
        )
    for number, ((start, end), cycle) in enumerate(zip(windows, times, strict=True), 1):
        if not 0 <= start < end <= length or ((cycle < start) | (cycle > end)).any():
            raise InputError(
                f"observed: cycle {number} runs from {start:g} to {end:g}, which must lie within "
                f"0 to {length:g} and take in all of its arrivals."
            )
    return windows


def _checked_counts(given: ArrayLike, intervals: int, *, gaps: bool) -> Floats:
    counts = np.atleast_2d(_numbers(given, "counts"))
    if counts.ndim != 2 or counts.shape[1] != intervals:
        raise InputError(
            f"counts has the shape {counts.shape}, but {intervals + 1} edges make {intervals} "
            "intervals. Give a row for each cycle and a column for each interval."
        )
    bad = ~(np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts)))
    if gaps:
        bad &= ~np.isnan(counts)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"counts, cycle {row + 1}, interval {column + 1}: {counts[row, column]:g} is not a "
            "number of arrivals. Give each cycle's own whole counts, not rates or averages."
        )
    return counts
