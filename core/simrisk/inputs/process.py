"""What all fitted arrival processes share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simrisk.inputs.dispersion import (
    cycle_doubts,
    inflation_root,
    is_overdispersed,
    total_dispersion,
)
from simrisk.inputs.fitted import FittedInput, keep_positive
from simrisk.inputs.models.streams import ArrivalStream
from simrisk.inputs.observed import Observed
from simrisk.inputs.rate import StepRate
from simrisk.numerics import Floats, critical_value


class FittedArrivals(FittedInput):
    """A Poisson process whose rate, constant on each of its intervals, moves linearly in a shift.

    ``limits`` is given for Poisson data. If the cycles are overdispersed it is widened by a
    symmetric root of their covariance, which keeps each coordinate close to what it was.
    """

    kind = "arrivals"
    model: StepRate
    _unshifted: Floats | float = 0.0
    """Each interval's relative variance in directions too slight to be coordinates."""

    def __init__(self, observed: Observed, model: StepRate, limits: Floats, tested: Floats) -> None:
        """``tested`` has the counts on which to test dispersion, a row for each whole cycle."""
        self.observed = observed
        self.model = model
        self.cycles = observed.cycles
        self.observations = observed.total
        self.dispersion = total_dispersion(tested)
        """Variance over mean of the arrivals per cycle: 1 for Poisson. None for a single cycle."""
        self.overdispersed = is_overdispersed(tested)
        self.warnings = tuple(cycle_doubts(tested))
        self._widths = np.diff(model.breaks)
        self._exposure = self.observations / model.total  # in cycles
        self._influences: Floats | None = None
        if self.overdispersed:
            whole = observed.whole
            scores = (whole - whole.mean(axis=0)) @ self._on_bins(model.on_intervals(limits))
            root = inflation_root(scores * np.sqrt(self._exposure))
            self._influences = np.linalg.solve(root, scores.T).T
            self.degrees_of_freedom = len(whole) - 1
            limits = limits @ root
        self.limits = limits
        self._relative = model.on_intervals(limits)

    def _on_bins(self, changes: Floats) -> Floats:
        """Relative changes in the intervals' rates, averaged over each of the data's bins."""
        mass = self.model.rates * self._widths
        sums = np.vstack((np.zeros(changes.shape[1]), (mass[:, None] * changes).cumsum(axis=0)))
        edges = self.observed.edges
        binned = np.diff([np.interp(edges, self.model.breaks, column) for column in sums.T]).T
        expected = np.diff(self.model.cumulative(edges))
        return binned / np.where(expected > 1e-9 * self.model.total, expected, np.inf)[:, None]

    def rate(self, t: ArrayLike) -> Any:
        """Arrivals per unit of time at ``t``; a number for a number, else an array."""
        return np.asarray(self.model.rate(np.asarray(t, dtype=float)))[()]

    def cumulative(self, t: ArrayLike) -> Any:
        """Arrivals expected from 0 to ``t``; a number for a number, else an array."""
        return self.model.cumulative(np.asarray(t, dtype=float))[()]

    def band(self, t: ArrayLike) -> tuple[Any, Any]:
        """The lower and upper ends of a 95% interval for the rate at each time ``t``."""
        spread = np.sqrt((self._relative**2).sum(axis=1) + self._unshifted)
        critical = critical_value(self.degrees_of_freedom)
        margin = critical * spread[self.model.interval(np.asarray(t, dtype=float))]
        return self.rate(t) * np.maximum(1 - margin, 0), self.rate(t) * (1 + margin)

    def shifted(self, shift: Floats) -> StepRate:
        return self.model.scaled(keep_positive(1 + self.limits @ shift))

    def _spent(self, exposures: Floats) -> Floats:
        """The time spent in each interval, a row for each exposure."""
        cycles, within = np.divmod(exposures[:, None], self.model.length)
        spent: Floats = (within - self.model.breaks[:-1]).clip(0, self._widths)
        return spent + cycles * self._widths

    def score(self, stream: ArrivalStream) -> Floats:
        seen = np.bincount(self.model.interval(stream.seen), minlength=len(self._widths))
        expected = self._spent(np.array([stream.exposure]))[0] * self.model.rates
        score: Floats = (seen - expected) @ self._relative
        return score

    def information(self, exposures: Floats) -> Floats:
        spent = sum(self._spent(chunk).sum(axis=0) for chunk in _chunks(exposures))
        expected = spent * self.model.rates / len(exposures)
        information: Floats = (self._relative.T * expected) @ self._relative
        return information

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        surplus = self.shifted(shift).rates - self.model.rates
        return np.vstack([self._spent(c) * surplus @ self._relative for c in _chunks(exposures)])

    def skewness(self, direction: Floats) -> tuple[float, float]:
        if self._influences is None:
            counts = self._exposure * self.model.rates * self._widths
            third = float(counts @ (self._relative @ direction) ** 3)
        else:
            third = float(((self._influences @ direction) ** 3).sum())
        return third, third

    @property
    def sample_size(self) -> int:
        return self.cycles

    def _details(self) -> dict[str, Any]:
        return {
            "cycles": self.cycles,
            "per_cycle": self.model.total,
            "dispersion": self.dispersion,
            "overdispersed": self.overdispersed,
        }


def _chunks(exposures: Floats) -> Sequence[Floats]:
    """Few enough at a time that a table of them by interval stays small."""
    return [exposures[start : start + 256] for start in range(0, len(exposures), 256)]
