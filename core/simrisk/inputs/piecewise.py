"""The piecewise-constant Poisson process."""

import numpy as np

from simrisk.inputs.changepoints import change_points, round_grid
from simrisk.inputs.fitted import Part
from simrisk.inputs.observed import Observed
from simrisk.inputs.process import FittedArrivals
from simrisk.inputs.rate import StepRate
from simrisk.numerics import Floats


def steps(observed: Observed, breaks: Floats | None) -> Observed:
    """The counts between the breaks, which are found if not given. Counts keep their own."""
    if observed.times is not None:
        grid = round_grid(observed.length, 100, 340, 240) if breaks is None else breaks
        observed = Observed.of_times(observed.times, grid)
    counts, edges = observed.counts, observed.edges
    if breaks is None:
        kept = change_points(counts, edges)
        counts, edges = np.add.reduceat(counts, kept[:-1], axis=1), edges[kept]
    return Observed(counts, edges, observed.times)


def step_rate(observed: Observed) -> StepRate:
    return StepRate(observed.edges, observed.counts.mean(axis=0) / np.diff(observed.edges))


class PiecewiseFit(FittedArrivals):
    """One rate per interval. Each interval that had arrivals has one coordinate."""

    fit = "piecewise"

    def __init__(self, observed: Observed) -> None:
        totals = observed.counts.sum(axis=0)
        self._open = np.flatnonzero(totals)
        self._owned = np.eye(len(totals))[:, self._open]
        limits = self._owned / np.sqrt(totals[self._open])
        super().__init__(observed, step_rate(observed), limits, observed.counts)

    def resampled(self, rng: np.random.Generator) -> StepRate:
        counts, totals = self.observed.counts, np.zeros(len(self._widths))
        while not totals.any():  # data without arrivals would not have been fitted
            if self.overdispersed:
                totals = counts[rng.integers(self.cycles, size=self.cycles)].sum(axis=0)
            else:
                totals = np.asarray(rng.poisson(counts.sum(axis=0)), dtype=float)
        return StepRate(self.model.breaks, totals / (self.cycles * self._widths))

    def moments(self, model: StepRate) -> Floats:
        return model.rates[self._open]

    def coordinates(self) -> tuple[list[str], Floats]:
        root = (self.limits * self.model.rates[:, None])[self._open]
        return [f"rates[{i}]" for i in self._open], root

    def parts(self) -> list[Part]:
        breaks = self.model.breaks.tolist()
        return [Part(breaks[i], breaks[i + 1], row[None]) for i, row in enumerate(self._owned)]
