"""Fits to values that depend on the one before, or on those of other columns."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from itertools import combinations

import numpy as np

from simrisk.caveats import Caveat
from simrisk.errors import InputError
from simrisk.inputs.diagnostics import dependence
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.by_day import by_label
from simrisk.inputs.uncertainty.extended import JointError, SerialError

_FEWEST = 10
_MOST_GROUPS = 2000  # of rows, whose sums show the covariance between columns' errors


def fit_serial(
    observed: Values, fit_to: Callable[[Values], FittedDistribution]
) -> FittedDistribution:
    """Fit the values' own distribution with ``fit_to``, and an autoregression to their ranks."""
    if observed.total < _FEWEST or dependence.is_sorted(dependence.in_sequence(observed)):
        raise InputError(
            f"serial needs {_FEWEST} or more values in order of time, and these are too few or "
            "sorted by size. Name the column of their times, or remove serial."
        )
    scores = dependence.normal_scores(observed.values)
    order = np.arange(observed.total) if observed.order is None else observed.order
    r = float(np.clip(dependence.autocorrelation(scores[order]), 0, 0.99))
    efficiency = max((1 - r) / (1 + r), 3 / observed.total)
    fit = fit_to(replace(observed, efficiency=efficiency))
    error = SerialError(fit.error, observed.values, scores, order)
    fit = fit.with_error(error)
    fit.doubts += tuple(dependence.memory_doubts(scores[order], error.correlation))
    return fit


def joined(fits: Mapping[str, FittedDistribution]) -> dict[str, FittedDistribution]:
    """Join fits by a normal copula, estimated from the rows that all of them have."""
    rows = {}
    for name, fit in fits.items():
        if fit.observed.censored is not None or isinstance(fit.error, SerialError | JointError):
            raise InputError(
                f'"{name}" is censored, serial or joint already, so it cannot be joined.'
            )
        if fit.fit == "categorical":
            raise InputError(f'"{name}" has categories, which have no order. Use by in its place.')
        rows[name] = np.arange(fit.observations) if fit.observed.rows is None else fit.observed.rows
    common = reduce(np.intersect1d, rows.values())
    if len(common) < _FEWEST:
        raise InputError(
            f"{' and '.join(fits)} have {len(common)} rows in common, and joining them needs "
            f"{_FEWEST}. Read them from the same rows of one table."
        )
    places = {name: np.flatnonzero(np.isin(own, common)) for name, own in rows.items()}
    scores = {
        name: dependence.normal_scores(fit.values[places[name]]) for name, fit in fits.items()
    }
    # Two groups of columns must not share their random numbers, even if they share their names.
    group = " ".join(f"{name} {fit.values.sum():.6g}" for name, fit in fits.items())
    table, doubts = np.column_stack(list(scores.values())), []
    if not all(dependence.is_normal_copula(*pair) for pair in combinations(scores.values(), 2)):
        doubts.append(
            Caveat(
                f"The columns {' and '.join(fits)} depend on one another in a way that a "
                "correlation does not capture. If the rows are of several kinds, fit those "
                "with by.",
                "not_a_correlation",
            )
        )
    found = {}
    for column, (name, fit) in enumerate(fits.items()):
        error = JointError(fit.error, group, table, column, places[name])
        found[name] = fit = fit.with_error(error)
        fit.joint_with, fit.refit = [other for other in fits if other != name], None
        fit.doubts += tuple(doubts)
        if error.dimension:
            labels = np.char.add(f"{group} ", (rows[name] % _MOST_GROUPS).astype(str))
            influences = by_label(error.value_influences(fit.values), labels)
            fit.by_row = replace(influences, dated=False)
    return found
