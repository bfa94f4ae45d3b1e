"""The gap between model and log for each logged column, and its error.

The days are the replicates: each gives the mean of its runs less what happened. A gap's error is
kept as a vector, so that any sum of gaps, such as a calibrated setting, has the sum of theirs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.analysis.abc_step import abc_step
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.logged import Beside, Logged
from simrisk.analysis.sources import Pair
from simrisk.analysis.spells import spells
from simrisk.designs.space import Space
from simrisk.inputs.days import in_order
from simrisk.numerics import Floats, critical_value

_MOST_ACCELERATION = 0.25  # judgement: skewness then widens one side by at most 1.8 times
_MOST_SKEWNESS = 1.0  # of a mean, up to which a Cornish-Fisher quantile keeps its order


@dataclass(frozen=True)
class Gap:
    """One column's mean in the model and in the log."""

    simulated: float
    logged: float
    error: Floats
    """As `Errors` lays it out."""
    days: Sequence[str]
    logged_by_day: Floats
    simulated_by_day: Floats | None
    """None unless the runs were paired with their days."""

    @property
    def size(self) -> float:
        return self.simulated - self.logged


class Errors:
    """The layout of a gap's error, whose four parts lie side by side in one vector.

    They are how far each day moves the gap; its gradient in the shifted inputs; the runs'
    scatter, scaled to the chance in the log if the model is right; and the same, scaled to any
    error of the model's mean that the days do not show.
    """

    def __init__(self, space: Space, days: set[str], run_days: Sequence[str | None]) -> None:
        blocks = [block for block in space.blocks if block.influences is not None]
        self.days = in_order([*sorted(days), *(day for block in blocks for day in block.days)])
        places = {day: place for place, day in enumerate(self.days)}
        self._run_days = np.array([places.get(day or "", -1) for day in run_days])
        self._influences = np.zeros((len(self.days), space.dimension))
        for block in blocks:
            rows = np.array([places[day] for day in block.days], np.int64)
            self._influences[np.ix_(rows, space.coordinates(block))] = block.influences
        self._freedom = min((block.degrees_of_freedom for block in space.blocks), default=math.inf)
        self._cuts = np.cumsum([len(self.days), space.dimension, len(run_days)])
        self._size = self._cuts[-1] + len(run_days)

    def paired(self, beside: Beside, estimate: Estimate) -> Gap:
        """Compare each day with the runs that replayed it."""
        error, kept = np.zeros(self._size), np.flatnonzero(beside.weights)
        by_day, gradient, chance, _ = np.split(error, self._cuts)
        days, group = np.unique(self._run_days[kept], return_inverse=True)
        runs, weights = np.bincount(group), beside.weights[kept]
        shares = np.bincount(group, weights) / runs
        relative = weights / shares[group]
        y = beside.simulated[kept] - estimate.controls(len(beside.weights))[kept]
        simulated, logged = (
            np.bincount(group, relative * x) / runs for x in (y, beside.logged[kept])
        )
        shares /= shares.sum()
        gaps = simulated - logged
        by_day[days] = shares * (gaps - shares @ gaps)
        gradient[: len(estimate.tangent.gradient)] = estimate.tangent.gradient
        if repeated := float(shares**2 @ (runs > 1)):
            scale = shares * np.sqrt((1 + 1 / runs) / np.maximum(runs - 1, 1))
            scale *= math.sqrt(float(shares @ shares) / repeated)
            chance[kept] = scale[group] * (y - simulated[group])
        if len(days) == 1:  # which shows no spread, and is taken to err as much as days differ
            known = np.isfinite(beside.simulated)
            scatter = beside.simulated[known] - beside.simulated[known].mean()
            chance[known] = scatter / math.sqrt(len(scatter))
        labels = [self.days[day] for day in days]
        means = float(shares @ simulated), float(shares @ logged)
        return Gap(*means, error, labels, logged, simulated)

    def unpaired(self, beside: Beside, estimate: Estimate, logged: Logged, worth: float) -> Gap:
        """Compare two means. A logged one with no days is taken as that of ``worth`` runs."""
        error, y = np.zeros(self._size), beside.linearised()[0]
        by_day, gradient, chance, apart = np.split(error, self._cuts)
        days = [day for day in self.days if day in logged.by_day]
        figures = np.array([logged.by_day[day] for day in days])
        controlled = y - estimate.controls(len(y))
        by_day[np.isin(self.days, days)] = (logged.mean - figures) / max(len(days), 1)
        gradient[: len(estimate.tangent.gradient)] = estimate.tangent.gradient
        scatter = controlled if len(days) > 1 else y
        chance[: len(y)] = (scatter - scatter.mean()) / math.sqrt(len(y) * (len(days) or worth))
        own = estimate.tangent.mean_variance + sum(e.variance for _, e in estimate.replay.effects)
        if estimate.shifted and not len(estimate.tangent.gradient):  # as under the bootstrap
            own += estimate.shifted.variance.total
        centred = controlled - controlled.mean()
        apart[: len(y)] = centred * math.sqrt(own) / (np.linalg.norm(centred) or 1.0)
        return Gap(float(controlled.mean()), logged.mean, error, days, figures, None)

    def of_the_log(self, error: Floats) -> Floats:
        """Return an unpaired error without the parts that are the model's."""
        by_day, gradient, chance, apart = np.split(error, self._cuts)
        return np.concatenate((by_day, 0 * gradient, chance, 0 * apart))

    def by_day(self, error: Floats) -> dict[str, float]:
        """Return how far each day's outcomes move it."""
        return {day: float(x) for day, x in zip(self.days, error, strict=False) if x}

    def variance(self, error: Floats) -> float:
        """Return the variance that the days show, if they are taken as independent."""
        days, _, inputs, apart = self._parts(error)
        return _squares(days) + inputs + apart

    def half_widths(
        self, error: Floats, level: float, *, leaning: Pair = (1.0, 1.0), skewed: bool = True
    ) -> Pair:
        """Return how far below and above the estimate the truth may lie.

        Days that lack their rare bad ones vary too little, just when their mean is too low. So they
        are taken to vary at least as the model's runs of one day do. ``leaning`` stretches the
        error of inputs that are not counted by day.
        """
        days, chance, inputs, apart = self._parts(error)
        factor, freedom = spells(days) if len(days) else (1.0, 1.0)
        z, t = critical_value(level), critical_value(level, freedom)
        a_hat = _skewness(days) / 6 * skewed
        runs_a_day = np.count_nonzero(chance) / max(len(days), 1)
        bend = _skewness(chance, math.sqrt(max(runs_a_day, 1))) * (z * z - 1) / 6 * skewed

        def half_width(sign: int, lean: float) -> float:
            step = max(abs(abc_step(a_hat + sign * t, a_hat, _MOST_ACCELERATION)), t)
            seen = step * math.sqrt(factor * _squares(days))
            expected = max(z + sign * bend, 0.0) * float(np.linalg.norm(chance))
            shifted = lean * critical_value(level, self._freedom) * math.sqrt(inputs)
            return math.hypot(max(seen, expected), shifted, z * math.sqrt(apart))

        return half_width(-1, leaning[0]), half_width(1, leaning[1])

    def _parts(self, error: Floats) -> tuple[Floats, Floats, float, float]:
        """Return the days' influences, the chance, and the variances of the two other parts.

        A day with long talk times had long waits, and lengthens the fitted talk times too. Where
        both are counted by day, the two cancel (Liang and Zeger 1986).
        """
        by_day, gradient, chance, apart = np.split(error, self._cuts)
        through_inputs = self._influences @ gradient * by_day.any()
        counted = _squares(through_inputs[through_inputs != 0])
        days = (by_day + through_inputs)[(by_day != 0) | (through_inputs != 0)]
        return days, chance, max(float(gradient @ gradient) - counted, 0.0), float(apart @ apart)


def _squares(influences: Floats) -> float:
    return float(influences @ influences) * len(influences) / max(len(influences) - 1, 1)


def _skewness(influences: Floats, factor: float = 1.0) -> float:
    """Return the skewness of a sum of independent influences, times a factor."""
    if not influences.any():
        return 0.0
    scaled = influences / np.abs(influences).max()
    skewness = factor * float((scaled**3).sum()) / float(scaled @ scaled) ** 1.5
    return min(max(skewness, -_MOST_SKEWNESS), _MOST_SKEWNESS)
