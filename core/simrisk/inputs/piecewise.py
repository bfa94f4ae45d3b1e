"""The piecewise-constant Poisson process."""

import numpy as np

from simrisk.inputs.base import Floats, Part, keep_positive
from simrisk.inputs.dispersion import (
    cycle_doubts,
    inflation_root,
    is_overdispersed,
    total_dispersion,
)
from simrisk.inputs.rate import FittedArrivals, StepRate
from simrisk.inputs.streams import ArrivalStream


class PiecewiseFit(FittedArrivals):
    """One rate per interval. Each interval that had arrivals has one coordinate.

    Under overdispersion the coordinates come from a symmetric root of the covariance, which keeps
    each as close to its own interval as correlated rates allow.
    """

    fit = "piecewise"

    def __init__(self, counts: Floats, breaks: Floats) -> None:
        self.counts = counts
        self.cycles = len(counts)
        self.observations = int(counts.sum())
        self._widths = np.diff(breaks)
        self.model = StepRate(breaks, counts.mean(axis=0) / self._widths)
        self.dispersion = total_dispersion(counts)
        self.overdispersed = is_overdispersed(counts)
        self.warnings = tuple(cycle_doubts(counts))

        self._open = np.flatnonzero(self.model.rates)
        means = counts.mean(axis=0)[self._open]
        root = np.eye(len(means))
        self._influences: Floats | None = None
        if self.overdispersed:
            residuals = (counts[:, self._open] - means) / np.sqrt(means)
            root = inflation_root(residuals)
            self._influences = np.linalg.solve(root, residuals.T).T / np.sqrt(self.cycles)
            self.degrees_of_freedom = self.cycles - 1
        self.limits = root / np.sqrt(means * self.cycles)[:, None]

    def shifted(self, shift: Floats) -> StepRate:
        rates = self.model.rates.copy()
        rates[self._open] *= keep_positive(1 + self.limits @ shift)
        return StepRate(self.model.breaks, rates)

    def resampled(self, rng: np.random.Generator) -> StepRate:
        totals = np.zeros(len(self._widths))
        while not totals.any():  # data without arrivals would not have been fitted
            if self.overdispersed:
                totals = self.counts[rng.integers(self.cycles, size=self.cycles)].sum(axis=0)
            else:
                totals = np.asarray(rng.poisson(self.counts.sum(axis=0)), dtype=float)
        return StepRate(self.model.breaks, totals / (self.cycles * self._widths))

    def _expected(self, exposure: Floats) -> Floats:
        """Arrivals expected in each open interval, up to each of the times ``exposure``."""
        cycles, within = np.divmod(exposure[:, None], self.model.length)
        spent = cycles * self._widths + (within - self.model.breaks[:-1]).clip(0, self._widths)
        expected: Floats = (spent * self.model.rates)[:, self._open]
        return expected

    def score(self, stream: ArrivalStream) -> Floats:
        seen = np.bincount(self.model.interval(stream.seen), minlength=len(self._widths))
        surplus: Floats = seen[self._open] - self._expected(np.array([stream.exposure]))[0]
        return surplus @ self.limits

    def information(self, exposures: Floats) -> Floats:
        information: Floats = (self.limits.T * self._expected(exposures).mean(axis=0)) @ self.limits
        return information

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        return (
            self._expected(exposures) * (keep_positive(1 + self.limits @ shift) - 1) @ self.limits
        )

    def moments(self, model: StepRate) -> Floats:
        return model.rates[self._open]

    def coordinates(self) -> tuple[list[str], Floats]:
        return [f"rates[{i}]" for i in self._open], self.limits * self.moments(self.model)[:, None]

    def skewness(self, direction: Floats) -> tuple[float, float]:
        if self._influences is None:
            third = float(direction**3 @ self.limits.diagonal())
        else:
            third = float(((self._influences @ direction) ** 3).sum())
        return third, third

    def parts(self) -> list[Part]:
        breaks = self.model.breaks.tolist()
        owned = np.eye(len(self._widths))[:, self._open]
        return [Part(breaks[i], breaks[i + 1], owned[i : i + 1]) for i in range(len(owned))]
