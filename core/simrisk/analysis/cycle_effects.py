"""The effect of each replayed cycle on an output, and the error of averaging over so few.

The estimate is the mean of the cycles' effects, and the cycles are a sample from the real system.
docs/real-days.md derives the variances.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simrisk.numerics import Floats

# The fewest at which to regress runs of several cycles on those cycles. Judgement: two thirds of
# the runs are then left to measure the noise.
_RUNS_PER_CYCLE = 3


@dataclass(frozen=True)
class CycleEffects:
    """What the nominal runs show of one set of replayed cycles."""

    mean: float
    """The output's mean, with every cycle weighted alike."""
    noise: float
    """The variance of ``mean`` that more runs would remove."""
    noise_freedom: float
    variance: float
    """The variance of ``mean`` that only more cycles would remove."""
    standard_error: float
    """That of ``variance``, from simulation noise."""
    degrees_of_freedom: float
    skewness: float
    """That of ``mean``."""
    influences: Floats | None
    """Each cycle's effect less their mean, over their number; None if the runs cannot tell."""


def cycle_effects(y: Floats, sequences: NDArray[np.int64], cycles: int) -> CycleEffects:
    """Analyse outputs by the cycles that each run replayed, which are the rows of ``sequences``."""
    # A level is taken out, so that a constant output has no variance at all. So is a unit, since a
    # small output's fourth power vanishes.
    level, unit = float(y[0]), float(np.ptp(y)) or 1.0
    found = _in_units((y - level) / unit, sequences, cycles)
    return replace(
        found,
        mean=level + unit * found.mean,
        noise=unit**2 * found.noise,
        variance=unit**2 * found.variance,
        standard_error=unit**2 * found.standard_error,
        influences=None if found.influences is None else unit * found.influences,
    )


def _in_units(y: Floats, sequences: NDArray[np.int64], cycles: int) -> CycleEffects:
    if sequences.shape[1] > 1 and len(y) >= _RUNS_PER_CYCLE * cycles:
        shares = np.zeros((len(y), cycles))
        np.add.at(shares, (np.arange(len(y))[:, None], sequences), 1 / sequences.shape[1])
        if shares.any(axis=0).all():
            return _by_regression(y, shares)
    return _by_sequence(y, sequences, cycles)


def _by_sequence(y: Floats, sequences: NDArray[np.int64], cycles: int) -> CycleEffects:
    """Make a one-way analysis of variance, whose groups are the runs with the same cycles."""
    means, sizes, within, freedom = _groups(y, sequences)
    groups, length = len(means), sequences.shape[1]
    centred, errors = means - means.mean(), within / sizes
    spread = float(centred @ centred) / max(groups - 1, 1)
    between = _less_noise(spread, float(errors.mean()))
    # The groups are a sample of all that could be replayed, and for single cycles may be all.
    unseen = 1 - groups / cycles if length == 1 else 1.0
    noise = _group_noise(float(errors.mean()), between, unseen) / groups
    uncertain = 4 * between * errors.mean() + 2 * (errors**2).mean() + unseen * (centred**2).var()
    uncertain = uncertain / groups + 2 * errors.mean() ** 2 / max(freedom, 1)
    return CycleEffects(
        mean=float(means.mean()),
        noise=noise,
        noise_freedom=max(freedom if not unseen else len(y) - 1, 1),
        variance=between * length / cycles,
        standard_error=math.sqrt(uncertain) * length / cycles,
        degrees_of_freedom=max(min(groups, cycles) - 1, 1),
        skewness=_skewness(centred) * math.sqrt(length / min(groups * length, cycles)),
        influences=None if unseen else centred / cycles,
    )


def _less_noise(spread: float, noise: float) -> float:
    """Return the spread of the cycles' estimated effects, less what noise adds on average."""
    return max(spread - noise, 0.0)


def _group_noise(within: float, between: float, unseen: float) -> float:
    """Return the noise in a group's mean, plus that of sampling groups if a share is ``unseen``.

    That share is the finite population correction.
    """
    return within + between * unseen


def _groups(y: Floats, sequences: NDArray[np.int64]) -> tuple[Floats, Floats, float, int]:
    """Return the groups' means and sizes, and the variance within them with its freedom."""
    group = np.unique(sequences, axis=0, return_inverse=True)[1].ravel()
    sizes = np.bincount(group).astype(float)
    means = np.bincount(group, y) / sizes
    freedom = len(y) - len(sizes)
    return means, sizes, float(((y - means[group]) ** 2).sum()) / max(freedom, 1), freedom


def _by_regression(y: Floats, shares: Floats) -> CycleEffects:
    """Regress the outputs on the share of each run that each cycle took up."""
    runs, cycles = shares.shape
    inverse = np.linalg.pinv(shares.T @ shares, hermitian=True)
    effects = inverse @ (shares.T @ y)
    covariance = inverse * ((y - shares @ effects) ** 2).sum() / (runs - cycles)
    centred, scale = effects - effects.mean(), 1 / (cycles * (cycles - 1))
    errors = covariance - covariance.mean(axis=0)
    errors -= errors.mean(axis=1, keepdims=True)
    pure = 2 * float((errors**2).sum())
    return CycleEffects(
        mean=float(effects.mean()),
        noise=float(covariance.mean()),
        noise_freedom=runs - cycles,
        variance=_less_noise(float(centred @ centred), float(np.trace(errors))) * scale,
        standard_error=math.sqrt(max(4 * float(centred @ errors @ centred) - pure, pure)) * scale,
        degrees_of_freedom=cycles - 1,
        skewness=_skewness(centred) / math.sqrt(cycles),
        influences=centred / cycles,
    )


def _skewness(centred: Floats) -> float:
    """Return the sample skewness, from unbiased cumulants."""
    n, squares = len(centred), float(centred @ centred)
    if n < 3 or not squares:
        return 0.0
    return n * math.sqrt((n - 1) / squares) / (n - 2) * float((centred**3).sum()) / squares


def chance_of_no_effect(y: Floats, first_cycles: NDArray[np.int64]) -> float:
    """Return the p-value of the F test that an output does not depend on the cycle replayed."""
    means, sizes, within, freedom = _groups(y - y[0], first_cycles[:, None])
    between = float(sizes @ (means - sizes @ means / len(y)) ** 2) / max(len(means) - 1, 1)
    if not (freedom and between):
        return 1.0
    return float(special.fdtrc(len(means) - 1, freedom, between / within)) if within else 0.0
