"""An output's mean and gradient at the fitted inputs, from every run that bears on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.scores import Scores
from simrisk.designs.mirrored import MirroredDesign
from simrisk.designs.runs import RunSpec
from simrisk.numerics import Floats

# Fitting two control variates on n seeds multiplies a variance by (n - 2) / (n - 4): 1.33 at 10.
FEWEST_FOR_A_CONTROL = 10
_REWEIGHTINGS = 3  # judgement: one round on the raw spreads, and two on residuals


@dataclass(frozen=True)
class Tangent:
    """A tangent holds an output's mean and gradient at the fit, in standard coordinates."""

    mean: float
    mean_variance: float
    degrees_of_freedom: float
    """Those of ``mean_variance``."""
    gradient: Floats
    covariance: Floats
    """That of ``gradient``, from simulation noise."""
    level_slope: float = 0.0
    """How much more a run responds to the inputs, as a share, for each unit of its own output."""


def fit_tangent(
    column: Column,
    outcomes: Outcomes,
    nominal: Sequence[RunSpec],
    scores: Scores,
    mirrored: MirroredDesign | None = None,
) -> Tangent:
    """Estimate an output's mean and gradient from the nominal runs and the mirrored pairs.

    A nominal output rises with the run's scores (Wieland and Schmeiser 2006), and half a mirrored
    pair's difference rises with its shift. A second pass applies two control variates to those
    differences: the pair's own scores, and the output of its twin, the nominal run on its seed.
    """
    if mirrored:  # pair j must stand beside its twin
        paired = {twin.id for twin in mirrored.nominal}
        nominal = [*mirrored.nominal, *(run for run in nominal if run.id not in paired)]
    y, x = outcomes.values(nominal, column), scores.of(nominal)
    if mirrored is None or not mirrored.up:
        return regress(y, x)
    shifts = mirrored.signs * mirrored.steps[:, None] * scores.active
    deltas = (outcomes.values(mirrored.up, column) - outcomes.values(mirrored.down, column)) / 2
    first = regress(y, x, _Pairs(shifts, deltas, np.zeros(len(deltas))))
    if len(deltas) < FEWEST_FOR_A_CONTROL:
        return first
    predicted = shifts @ first.gradient
    score_control = (scores.of(mirrored.up) - scores.of(mirrored.down)) @ first.gradient / 2
    twins = y[: len(deltas)]
    # A pair's difference grows with its nominal run's output.
    level_control = predicted * (twins - first.mean) * (np.ptp(twins) > 0)
    score_slope, level_slope = _control_slopes(deltas, score_control, level_control, predicted)
    adjusted = deltas - score_slope * score_control - level_slope * level_control
    tangent = regress(y, x, _Pairs(shifts, adjusted, level_slope * predicted))
    return replace(tangent, level_slope=level_slope)


def _control_slopes(
    deltas: Floats, score_control: Floats, level_control: Floats, predicted: Floats
) -> tuple[float, float]:
    """Return the slopes of the pairs' half-differences on their two control variates.

    The ``predicted`` ones are fitted too, or the gradient's error would leak into those slopes.
    """
    controls = np.column_stack((score_control, level_control, predicted))
    units = np.where(controls.any(axis=0), np.abs(controls).max(axis=0), np.inf)  # 0 gets slope 0
    score_slope, level_slope, _ = np.linalg.lstsq(controls / units, deltas)[0] / units
    return float(score_slope), float(level_slope)


def average(y: Floats) -> Tangent:
    """Return the plain mean of some replications, with no gradient."""
    return regress(y, np.empty((len(y), 0)))


class _Pairs(NamedTuple):
    shifts: Floats
    deltas: Floats
    """Half of each pair's difference."""
    mean_derivative: Floats
    """The derivative of each adjusted delta with respect to the estimated mean."""


def regress(y: Floats, x: Floats, pairs: _Pairs | None = None) -> Tangent:
    """Regress ``y`` on ``x`` and, with the same slopes, the pairs' half-differences on shifts.

    This is feasible weighted least squares, with a residual variance for each kind of row. The
    covariance is the HC2 sandwich (MacKinnon and White 1985), clustered by seed since pair j shares
    its noise with row j. A direction in which nothing varies gets a slope of zero.
    """
    n = len(y)
    centre = x.mean(axis=0)
    level = float(y[0] + (y - y[0]).mean())  # exact when the output is constant
    rows, targets, kinds = x - centre, y - level, [slice(0, n)]
    if pairs is not None:
        rows, targets = np.vstack((rows, pairs.shifts)), np.concatenate((targets, pairs.deltas))
        kinds.append(slice(n, None))

    residuals, freedom = targets, np.ones(len(targets))
    floor = 1e-6 * float(np.abs(targets).max()) or 1.0
    weights = np.ones(len(targets))
    for _ in range(1 if pairs is None else _REWEIGHTINGS):
        for kind in kinds:
            weights[kind] = _row_weight(residuals[kind], freedom[kind], floor)
        solver = np.linalg.pinv(rows * weights[:, None], 1e-12) * weights
        gradient = solver @ targets
        residuals = targets - rows @ gradient
        freedom = 1 - np.einsum("ij,ji->i", rows, solver)  # 1 - leverage
        freedom[:n] -= 1 / n
        freedom = freedom.clip(1e-3)

    errors = _undo_leverage(residuals, freedom)
    seed_influence = _by_seed(solver.T * errors[:, None], n)
    mean_influence = _mean_influence(errors[:n] / n, seed_influence, centre)
    if pairs is not None:
        seed_influence += np.outer(mean_influence, solver[:, n:] @ pairs.mean_derivative)
    return Tangent(
        mean=level - float(centre @ gradient),
        mean_variance=float(mean_influence @ mean_influence),
        degrees_of_freedom=max(float(freedom[:n].sum()), 1.0),
        gradient=gradient,
        covariance=seed_influence.T @ seed_influence,
    )


def _row_weight(residuals: Floats, freedom: Floats, floor: float) -> float:
    """Return the weight of one kind of row: ``floor`` over its residuals' spread, at most 1."""
    return floor / max(float(np.sqrt((residuals**2).sum() / freedom.sum())), floor)


def _undo_leverage(residuals: Floats, freedom: Floats) -> Floats:
    """Enlarge each residual by as much as its own row pulled the fit towards it (HC2)."""
    return residuals / np.sqrt(freedom)


def _by_seed(influences: Floats, seeds: int) -> Floats:
    """Add each pair's row to that of its twin, in place, since the two share their noise."""
    influences[: len(influences) - seeds] += influences[seeds:]
    return influences[:seeds]


def _mean_influence(direct: Floats, on_slopes: Floats, centre: Floats) -> Floats:
    """Return each seed's influence on the intercept, which is the mean less centre @ slopes."""
    return direct - on_slopes @ centre
