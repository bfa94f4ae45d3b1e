"""An output's mean and gradient at the fitted inputs, from every run that bears on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.mirrored import MirroredDesign
from simrisk.designs.runs import RunSpec
from simrisk.inputs.base import Floats

_REWEIGHTINGS = 3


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
    scores: Floats,
    mirrored: MirroredDesign,
) -> Tangent:
    """One weighted regression over two kinds of evidence about the same gradient.

    A nominal output rises with the run's scores (Wieland and Schmeiser 2006), and half a mirrored
    pair's difference rises with its signs. Which is sharper depends on the model, so each kind is
    weighted by its own residual variance. The covariance is a sandwich over seeds, since rows on
    one seed share their noise and outputs are seldom homoscedastic.
    """
    y = outcomes.column(nominal, output)
    rise = outcomes.column(mirrored.up, output) - outcomes.column(mirrored.down, output)
    n = len(y)
    centre = scores.mean(axis=0)
    level = float(y[0] + (y - y[0]).mean())  # exact when the output is constant
    rows = np.vstack((scores - centre, mirrored.signs * mirrored.steps[:, None]))
    targets = np.concatenate((y - level, rise / 2))
    kinds = [kind for kind in (slice(0, n), slice(n, len(targets))) if kind.stop > kind.start]

    residuals, spare = targets, np.ones(len(targets))
    floor = max(1e-6 * float(np.abs(targets).max()), 1e-150)
    weights = np.ones(len(targets))
    for _ in range(_REWEIGHTINGS):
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
    by_seed[: len(rise)] += by_row[n:]
    of_mean = errors[:n] / n - by_seed @ centre
    return Tangent(
        mean=level - float(centre @ gradient),
        mean_variance=float(of_mean @ of_mean),
        degrees_of_freedom=max(float(spare[:n].sum()), 1.0),
        gradient=gradient,
        covariance=by_seed.T @ by_seed,
    )


def paired_mean(differences: Floats, twins: Floats, tangent: Tangent) -> tuple[float, float]:
    """The mean of differences from nominal runs whose outputs were ``twins``, and its variance.

    The twins' own mean is known better from all the nominal runs, which makes them a control
    variate. That helps most when the runs pair badly.
    """
    n = len(differences)
    mean, centred = float(differences.mean()), twins - twins.mean()
    if n < 10 or np.ptp(twins) == 0:
        return mean, float(differences.var(ddof=1)) / n
    slope = float(centred @ differences / (centred @ centred))
    variance = float((differences - slope * centred).var(ddof=2)) / n
    adjusted = mean - slope * (float(twins.mean()) - tangent.mean)
    return adjusted, variance + slope**2 * tangent.mean_variance
