"""Dividing the error of a replayed log among its inputs, and over the time of day."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from simrisk.analysis.cycle_effects import CycleEffects
from simrisk.analysis.variance import Stretch
from simrisk.inputs.fitted import FittedArrivals
from simrisk.numerics import Floats

# Of a test that overrules a run, or that names a time of day. It is the stricter usual size, and is
# divided among the candidates (Bonferroni).
_SIZE = 0.01
_ROUNDING = 1e-20  # of a sum of squares


def input_shares(
    inputs: Mapping[str, FittedArrivals], effects: CycleEffects, unread: Sequence[str]
) -> dict[str, float]:
    """Divide a log's variance among its inputs, by how the days' effects follow their totals.

    Inputs of one log are busy on the same days, so an output follows even one that it never reads.
    So each is judged with the others held fixed, and gets nothing if a run showed it ``unread``.
    """
    weights = (read := np.array([name not in unread for name in inputs])).astype(float)
    if len(inputs) > 1 and effects.influences is not None and effects.influences.any():
        y = effects.influences / np.abs(effects.influences).max()
        x = np.column_stack([_totals(fitted) for fitted in inputs.values()])
        if (freedom := len(y) - 1 - len(inputs)) > 0:
            # Two days can give the same output by chance, so clear evidence overrules the run.
            squares, variances = _slopes(y, x)
            read |= special.fdtrc(1, freedom, squares / variances) < _SIZE / len(inputs)
        found = np.zeros(len(inputs))
        found[read] = _weights(y, x[:, read])
        weights = found if found.any() else weights
    return dict(zip(inputs, (weights / weights.sum()).tolist(), strict=True))


def with_values(
    shares: Mapping[str, float],
    arrivals: Mapping[str, FittedArrivals],
    values: Mapping[str, Floats],
    effects: CycleEffects,
) -> dict[str, float]:
    """Give a part of the arrivals' shares to the replayed values, by the days' means of those.

    Each gets its squared slope less what chance gives, so one that is not read gets about nothing.
    """
    y = effects.influences
    if not values or y is None or not y.any() or len(y) - 1 <= len(arrivals) + len(values):
        return dict(shares)
    x = np.column_stack([*map(_totals, arrivals.values()), *map(_centred, values.values())])
    squares, variances = _slopes(y / np.abs(y).max(), x)
    own = (squares - variances)[len(arrivals) :].clip(0)
    total = float((squares + variances)[: len(arrivals)].sum() + own.sum())
    rest = 1 - float(own.sum()) / total
    found = dict(zip(values, (own / total).tolist(), strict=True))
    return {name: rest * share for name, share in shares.items()} | found


def _totals(fitted: FittedArrivals) -> Floats:
    return _centred(fitted.observed.counts.sum(axis=1)[fitted.data.order])


def _centred(by_day: Floats) -> Floats:
    """Return a figure for each day, centred and of length 1 unless they are all alike."""
    centred = by_day - by_day.mean()
    return np.asarray(centred / (np.linalg.norm(centred) or 1.0), float)


def _weights(y: Floats, x: Floats) -> Floats:
    """Return each slope's expected square, so that inputs which cannot be told apart share.

    With too few days for the slopes, return the squared covariances.
    """
    if len(y) - 1 <= x.shape[1]:
        return np.asarray((y @ x) ** 2, float)
    weights = np.add(*_slopes(y, x)) * x.any(axis=0)
    return np.where(weights > _ROUNDING**0.5 * weights.max(), weights, 0.0)


def _slopes(y: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return the squares of the least-squares slopes, and the slopes' variances."""
    inverse = np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
    slopes = inverse @ (y @ x)
    residual = float(((y - x @ slopes) ** 2).sum()) / (len(y) - 1 - x.shape[1])
    return slopes**2, residual * np.diag(inverse) + _ROUNDING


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
    if special.betainc(fitted.cycles / 2 - 1, 0.5, 1 - squares.max()) * len(parts) > _SIZE:
        return whole
    shares = (squares - 1 / (fitted.cycles - 1)).clip(0)  # less what chance gives
    shares *= variance / shares.sum()
    return [Stretch(p.start, p.end, s) for p, s in zip(parts, shares.tolist(), strict=True)]
