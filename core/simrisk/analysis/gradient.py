"""An output's mean and gradient at the fitted inputs, from every run that bears on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.scores import Scores
from simrisk.designs.mirrored import MirroredDesign
from simrisk.designs.runs import RunSpec
from simrisk.numerics import Floats

FEWEST_FOR_A_CONTROL = 10


@dataclass(frozen=True)
class Tangent:
    """An output's first-order behaviour, in standard coordinates."""

    mean: float
    mean_variance: float
    degrees_of_freedom: float
    """Those of ``mean_variance``."""
    gradient: Floats
    covariance: Floats
    """That of ``gradient``, from simulation noise."""


def fit_tangent(
    output: str,
    outcomes: Outcomes,
    nominal: Sequence[RunSpec],
    scores: Scores,
    mirrored: MirroredDesign | None = None,
) -> Tangent:
    """Combine two kinds of evidence about the same gradient.

    A nominal output rises with the run's scores (Wieland and Schmeiser 2006), and half a mirrored
    pair's difference rises with its shift. The pair's own scores and its twin's output explain
    much of the noise in that difference, so a second pass takes it out.
    """
    if mirrored and outcomes.failed:  # pair j must stand beside its twin
        paired = {twin.id for twin in mirrored.nominal}
        nominal = [*mirrored.nominal, *(run for run in nominal if run.id not in paired)]
    y, x = outcomes.column(nominal, output), scores.of(nominal)
    if mirrored is None or not mirrored.up:
        return regress(y, x)
    shifts = mirrored.signs * mirrored.steps[:, None] * scores.active
    rises = (outcomes.column(mirrored.up, output) - outcomes.column(mirrored.down, output)) / 2
    first = regress(y, x, _Pairs(shifts, rises, np.zeros(len(rises))))
    if len(rises) < FEWEST_FOR_A_CONTROL:
        return first
    predicted = shifts @ first.gradient
    luck = (scores.of(mirrored.up) - scores.of(mirrored.down)) @ first.gradient / 2
    twins = y[: len(rises)]
    # A busy replication is also a sensitive one.
    swing = predicted * (twins - first.mean) * (np.ptp(twins) > 0)
    # Fitted along with a rescaling of the gradient, whose error would otherwise leak into them.
    controls = np.column_stack((luck, swing, predicted))
    units = np.abs(controls).max(axis=0).clip(1e-300)
    of_luck, of_swing, _ = np.linalg.lstsq(controls / units, rises)[0] / units
    steadied = rises - of_luck * luck - of_swing * swing
    return regress(y, x, _Pairs(shifts, steadied, of_swing * predicted))


class _Pairs(NamedTuple):
    shifts: Floats
    rises: Floats
    reliance: Floats
    """How much each rise moves with the estimate of the mean, having been adjusted by it."""


def regress(y: Floats, x: Floats, pairs: _Pairs | None = None) -> Tangent:
    """Least squares of ``y`` on ``x`` and, with the same slopes, of pairs' rises on shifts.

    Which kind of row is sharper depends on the model, so each is weighted by its own residual
    variance. The covariance is a sandwich over seeds, since pair j shares its noise with row j and
    outputs are seldom homoscedastic. A direction in which nothing varies gets a slope of zero.
    """
    n = len(y)
    centre = x.mean(axis=0)
    level = float(y[0] + (y - y[0]).mean())  # exact when the output is constant
    rows, targets, kinds = x - centre, y - level, [slice(0, n)]
    if pairs is not None:
        rows, targets = np.vstack((rows, pairs.shifts)), np.concatenate((targets, pairs.rises))
        kinds.append(slice(n, None))

    residuals, spare = targets, np.ones(len(targets))
    floor = max(1e-6 * float(np.abs(targets).max()), 1e-150)
    weights = np.ones(len(targets))
    for _ in range(1 if pairs is None else 3):
        for kind in kinds:
            spread = np.sqrt((residuals[kind] ** 2).sum() / spare[kind].sum())
            weights[kind] = floor / max(spread, floor)
        solver = np.linalg.pinv(rows * weights[:, None], 1e-12) * weights
        gradient = solver @ targets
        residuals = targets - rows @ gradient
        spare = 1 - np.einsum("ij,ji->i", rows, solver)
        spare[:n] -= 1 / n
        spare = spare.clip(1e-3)

    errors = residuals / np.sqrt(spare)
    by_row = solver.T * errors[:, None]
    by_seed = by_row[:n]
    by_seed[: len(targets) - n] += by_row[n:]
    of_mean = errors[:n] / n - by_seed @ centre
    if pairs is not None:
        by_seed += np.outer(of_mean, solver[:, n:] @ pairs.reliance)
    return Tangent(
        mean=level - float(centre @ gradient),
        mean_variance=float(of_mean @ of_mean),
        degrees_of_freedom=max(float(spare[:n].sum()), 1.0),
        gradient=gradient,
        covariance=by_seed.T @ by_seed,
    )
