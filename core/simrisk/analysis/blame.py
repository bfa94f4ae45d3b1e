"""Dividing the error of a replayed log among its inputs, and over the time of day."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simrisk.analysis.cycle_effects import CycleEffects
from simrisk.analysis.variance import Stretch
from simrisk.inputs.fitted import FittedArrivals
from simrisk.numerics import Floats

_SIZE = 0.05  # of the tests that an input, or a set of them, explains more of the days' effects
_STRICT_SIZE = 0.01  # of a test that overrules a run, or that names a time of day
_ROUNDING = 1e-20  # of a sum of squares


def input_shares(
    inputs: Mapping[str, FittedArrivals], effects: CycleEffects, unread: Sequence[str]
) -> dict[str, float]:
    """Divide a log's variance among its inputs, by how the days' effects follow their totals.

    Inputs of one log are busy on the same days, so an output follows even one that it never reads.
    An input gets nothing if a run showed it to be ``unread``, or if others explain the effects
    without it. Only inputs that the days cannot tell apart share by their correlation.
    """
    names = list(inputs)
    weights = np.array([name not in unread for name in names], float)
    if len(names) > 1 and effects.influences is not None and effects.influences.any():
        y = effects.influences / np.abs(effects.influences).max()
        x = np.column_stack([_totals(fitted) for fitted in inputs.values()])
        # Two days can give the same output by chance, so clear evidence overrules the run.
        read = weights.astype(bool) | (_chances(y, x) < _STRICT_SIZE / len(names))
        found = np.zeros(len(names))
        found[read] = _weights(y, x[:, read])
        weights = found if found.any() else weights
    return dict(zip(names, (weights / weights.sum()).tolist(), strict=True))


def _totals(fitted: FittedArrivals) -> Floats:
    """Return each day's arrivals, centred and of length 1 unless they are all alike."""
    totals = fitted.observed.counts.sum(axis=1)[fitted.data.order]
    centred = totals - totals.mean()
    return np.asarray(centred / (np.linalg.norm(centred) or 1.0), float)


def _weights(y: Floats, x: Floats) -> Floats:
    """Return the squared slopes on the columns that are needed, if those explain what all do."""
    needed = _chances(y, x) < _SIZE
    if not needed.any() or _chance_without(y, x, ~needed) < _SIZE:
        return np.asarray((y @ x) ** 2, float)
    slopes = np.zeros(x.shape[1])
    slopes[needed] = np.linalg.lstsq(x[:, needed], y)[0]
    return slopes**2


def _chances(y: Floats, x: Floats) -> Floats:
    return np.array([_chance_without(y, x, alone) for alone in np.eye(x.shape[1], dtype=bool)])


def _chance_without(y: Floats, x: Floats, dropped: NDArray[np.bool_]) -> float:
    """Return the p-value of the F test that some columns add nothing to the others."""
    freedom = len(y) - 1 - x.shape[1]
    if freedom < 1 or not dropped.any():
        return 1.0
    whole, rest = (
        float(((y - part @ np.linalg.lstsq(part, y)[0]) ** 2).sum()) + _ROUNDING
        for part in (x, x[:, ~dropped])
    )
    ratio = max(rest / whole - 1, 0.0) * freedom / dropped.sum()
    return float(special.fdtrc(dropped.sum(), freedom, ratio))


def stretches(fitted: FittedArrivals, effects: CycleEffects, variance: float) -> list[Stretch]:
    """Divide a variance over the cycle, by how closely the effects follow each stretch's count.

    If counts are independent, a squared correlation is exactly its stretch's share. The cycle is
    left whole unless one of them is significant.
    """
    whole, parts = [Stretch(0.0, fitted.model.length, variance)], fitted.data.rate.parts()
    if effects.influences is None or not effects.influences.any() or fitted.cycles < 3:
        return whole
    observed = fitted.data.observed
    sums = np.pad(observed.counts[fitted.data.order].cumsum(axis=1), ((0, 0), (1, 0)))
    ends = [0.0, *(part.end for part in parts)]
    counts = np.diff([np.interp(ends, observed.edges, row) for row in sums])
    counts -= counts.mean(axis=0)
    sizes = (counts**2).sum(axis=0).clip(1e-9) * (effects.influences @ effects.influences)
    squares = ((effects.influences @ counts) ** 2 / sizes).clip(0, 1)
    if special.betainc(fitted.cycles / 2 - 1, 0.5, 1 - squares.max()) * len(parts) > _STRICT_SIZE:
        return whole
    shares = (squares - 1 / (fitted.cycles - 1)).clip(0)  # less what chance gives
    shares *= variance / shares.sum()
    return [Stretch(p.start, p.end, s) for p, s in zip(parts, shares.tolist(), strict=True)]
