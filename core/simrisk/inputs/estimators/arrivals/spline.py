"""Penalised cubic splines (Morgan, Nelson, Titman and Worthington 2019)."""

from functools import partial
from typing import Any

import numpy as np
import scipy

from simrisk.inputs.diagnostics.dispersion import coarsened, shape_dispersion
from simrisk.inputs.estimators.arrivals.base import RateEstimate, subdivided
from simrisk.inputs.estimators.arrivals.likelihood import Likelihood, Solution
from simrisk.inputs.models.arrivals.bsplines import Basis, SplineRate, ThinnedRate
from simrisk.inputs.observations import FINE, Arrivals
from simrisk.numerics import Floats

_FEWEST_SPANS, _MOST_SPANS = 48, 384
_BINS_PER_SPAN = 5
_CLOSED = 15  # arrivals on each side of an empty stretch, in as long a time, that show it closed
_PENALTY_STEP = 6.0
_ROUNDS = 20
_PULL = 0.12  # degrees of freedom by which a local variance is drawn to the common one


def spline(
    observed: Arrivals,
    *,
    cyclic: bool,
    knots: int | None = None,
    adaptive: bool = False,
    generation: str = "inversion",
) -> RateEstimate:
    """Fit a penalised cubic spline.

    Unless their number is given, the knots double while the fit uses most of its freedom. A week
    so gets more than a day, although neither the length nor its unit says which it is.
    """
    dispersion = shape_dispersion(coarsened(observed.counts))
    most = _MOST_SPANS
    if observed.times is None:
        most = min(max(len(observed.edges) - 1, 4), most)
    spans = knots - 1 if knots else min(_FEWEST_SPANS * (2 if adaptive else 1), most)
    near = None
    while True:
        likelihood = _likelihood(observed, spans, cyclic)
        solution, penalty = _by_information_criterion(likelihood, dispersion, near)
        room = 0.8 * spans * likelihood.basis.open.mean()
        if knots or spans >= most or solution.freedom < room:
            break
        # The same roughness, in the finer knots' units.
        near, spans = penalty * (min(2 * spans, most) / spans) ** 3, min(2 * spans, most)
    if adaptive:
        solution = _adapted(likelihood, solution, penalty, dispersion)
    return likelihood.estimate(solution, ThinnedRate if generation == "thinning" else SplineRate)


def _likelihood(observed: Arrivals, spans: int, cyclic: bool) -> Likelihood:
    fine = max(FINE, _BINS_PER_SPAN * spans)
    counts, edges = observed.totals(fine)
    cells = subdivided(edges, fine)
    closed = np.repeat(_closed(counts), (len(cells) - 1) // len(counts))
    knots = np.linspace(0, observed.length, spans + 1)
    basis = Basis(knots, 3, cells, cyclic=cyclic, closed=closed)
    return Likelihood(basis, counts, edges, observed.cycles)


def _closed(counts: Floats) -> Any:
    """Mark empty stretches far too long for chance, whose ends no smooth curve could follow."""
    closed = np.zeros(len(counts), dtype=bool)
    for (empty,) in scipy.ndimage.find_objects(scipy.ndimage.label(counts == 0)[0]):
        length = empty.stop - empty.start
        sides = (counts[max(empty.start - length, 0) : empty.start], counts[empty.stop :][:length])
        closed[empty] = all(side.sum() >= _CLOSED for side in sides if len(side))
    return closed


def _roughness(basis: Basis) -> Floats:
    """Return the quadratic form that integrates the squared second derivative."""
    bends = basis.differences(2)
    left, right = (bends, np.roll(bends, -1, axis=0)) if basis.cyclic else (bends[:-1], bends[1:])
    return (left.T @ left + right.T @ right + (left + right).T @ (left + right)) / 6


def _by_information_criterion(
    likelihood: Likelihood, dispersion: float, near: float | None
) -> tuple[Solution, float]:
    """Find the fit and penalty that minimise the RIC, searching down from flat or from ``near``."""
    roughness, size = _roughness(likelihood.basis), likelihood.basis.size
    highest = near * _PENALTY_STEP**2 if near else likelihood.total * size**3 / 81
    penalty, step = highest, np.log(_PENALTY_STEP)
    solutions: list[Solution] = []
    scores: list[float] = []
    while penalty > 1e-5 * likelihood.total / size or not scores:
        start = solutions[-1].coefficients if solutions else None
        solutions.append(last := likelihood.maximise(penalty * roughness, start))
        scores.append(last.freedom - last.likelihood / dispersion)
        # The criterion can rise before it falls, as with seven days in a week, so look well on.
        if scores[-1] > min(scores) + 2 and (near or last.freedom > 0.35 * size):
            break
        penalty /= _PENALTY_STEP
    best = int(np.argmin(scores))
    penalty = highest / _PENALTY_STEP**best
    if not 0 < best < len(scores) - 1:
        return solutions[best], penalty
    before, at, after = scores[best - 1 : best + 2]
    penalty *= float(np.exp(-step * (before - after) / (2 * (before - 2 * at + after))))
    return likelihood.maximise(penalty * roughness, solutions[best].coefficients), penalty


def _adapted(
    likelihood: Likelihood, solution: Solution, penalty: float, dispersion: float
) -> Solution:
    """Give each third difference of the coefficients a variance of its own.

    Each round sets it to the squared differences nearby over the freedom that they used, drawn
    towards a common level and never below it. A sharp peak so frees itself, and the rest of the
    day is smoothed as if there were none.
    """
    basis = likelihood.basis
    differences = basis.differences(3)
    # The stiffest allowed still bends three times, since a bare parabola would be far too sure.
    least = (3 * np.pi / basis.size) ** 6 * basis.size / likelihood.total
    nearby = partial(
        scipy.ndimage.gaussian_filter1d, sigma=1, mode="wrap" if basis.cyclic else "reflect"
    )
    variances = np.full(len(differences), 1 / penalty)
    for _ in range(_ROUNDS):
        local = (differences.T / variances) @ differences
        solution = likelihood.maximise(local, solution.coefficients)
        squares = (differences @ solution.coefficients) ** 2 / dispersion
        left = ((differences @ solution.covariance) * differences).sum(axis=1)
        freedom = (1 - left / variances).clip(1e-9)
        common = float((squares * variances.min() / variances).sum() / freedom.sum())
        common = max(common, least)
        variances = ((nearby(squares) + _PULL * common) / (nearby(freedom) + _PULL)).clip(common)
    return solution
