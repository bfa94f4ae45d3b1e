"""The error of an estimated arrival rate."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Self

import numpy as np

from simrisk.inputs.diagnostics.dispersion import coarsened, is_overdispersed
from simrisk.inputs.estimators.arrivals.base import RateEstimate
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.models.streams import ArrivalStream
from simrisk.inputs.observations import Arrivals
from simrisk.inputs.uncertainty.base import EstimationError, Part
from simrisk.inputs.uncertainty.blocks import inflation_root
from simrisk.numerics import Floats

# Where a rate is near zero its standard error can dwarf it, which would stall every shift.
_MOST_RELATIVE_ERROR = 0.7
# A direction is dropped when the fit leaves it under this share of the Poisson variance.
_LEAST_SHARE = 0.1
_MOST_DIRECTIONS = 120


class RateError(EstimationError):
    """The error of a rate that is constant on each of its intervals, and moves linearly in a shift.

    ``root`` is given for Poisson data. If the cycles are overdispersed it is widened by a
    symmetric root of their covariance, which keeps each coordinate close to what it was.
    """

    model: StepRate
    _unshifted: Floats | float = 0.0
    """Each interval's relative variance in directions too slight to be coordinates."""

    def __init__(self, observed: Arrivals, model: StepRate, root: Floats, tested: Floats) -> None:
        super().__init__(model, observed.cycles)
        self.observed = observed
        self.tested = tested
        """The counts on which dispersion is tested, a row for each whole cycle."""
        self.overdispersed = is_overdispersed(tested)
        self._widths = np.diff(model.breaks)
        self._exposure = observed.total / model.total  # in cycles
        self.relative_root = root
        self._relative = model.on_intervals(root)
        self._influences: Floats | None = None
        if self.overdispersed:
            self._widen()

    def influences(self) -> Floats:
        if self._influences is not None:
            return self._influences
        whole = self.observed.whole
        scores: Floats = (whole - whole.mean(axis=0)) @ self._on_bins(self._relative)
        return scores

    def _widen(self) -> None:
        scores = self.influences()
        inflation = inflation_root(scores * np.sqrt(self._exposure))
        self._influences = np.linalg.solve(inflation, scores.T).T.astype(float)
        self.degrees_of_freedom = len(scores) - 1
        self.relative_root = self.relative_root @ inflation
        self._relative = self.model.on_intervals(self.relative_root)

    def by_cycle(self) -> Self:
        """Return this error as the spread between cycles shows it, whatever the test found."""
        if self.overdispersed:
            return self
        widened = copy(self)
        widened.overdispersed = True
        widened._widen()
        return widened

    def _on_bins(self, changes: Floats) -> Floats:
        """Average relative changes in the intervals' rates over each of the data's bins."""
        mass = self.model.rates * self._widths
        sums = np.vstack((np.zeros(changes.shape[1]), (mass[:, None] * changes).cumsum(axis=0)))
        edges = self.observed.edges
        binned = np.diff([np.interp(edges, self.model.breaks, column) for column in sums.T]).T
        expected = np.diff(self.model.cumulative(edges))
        return binned / np.where(expected > 1e-9 * self.model.total, expected, np.inf)[:, None]

    def relative_errors(self) -> Floats:
        """Return the standard error of each interval's rate, as a share of it."""
        return np.asarray(np.sqrt((self._relative**2).sum(axis=1) + self._unshifted), float)

    def shifted(self, shift: Floats) -> StepRate:
        return self.model.scaled(self.ratios(shift))

    def resampled(self, rng: np.random.Generator) -> StepRate:
        raise NotImplementedError

    def _spent(self, exposures: Floats) -> Floats:
        """Return the time spent in each interval, a row for each exposure."""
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


class StepRateError(RateError):
    """The error of a piecewise-constant rate. Each interval that had arrivals has a coordinate."""

    def __init__(self, observed: Arrivals, model: StepRate) -> None:
        totals = observed.counts.sum(axis=0)
        self._open = np.flatnonzero(totals)
        self._owned = np.eye(len(totals))[:, self._open]
        root = self._owned / np.sqrt(totals[self._open])
        super().__init__(observed, model, root, observed.counts)

    def resampled(self, rng: np.random.Generator) -> StepRate:
        counts, cycles = self.observed.counts, self.sample_size
        totals = np.zeros(len(self._widths))
        while not totals.any():  # data without arrivals would not have been fitted
            if self.overdispersed:
                totals = counts[rng.integers(cycles, size=cycles)].sum(axis=0)
            else:
                totals = np.asarray(rng.poisson(counts.sum(axis=0)), dtype=float)
        return StepRate(self.model.breaks, totals / (cycles * self._widths))

    def moments(self, model: StepRate) -> Floats:
        return model.rates[self._open]

    def coordinates(self) -> tuple[list[str], Floats]:
        root = (self.relative_root * self.model.rates[:, None])[self._open]
        return [f"rates[{i}]" for i in self._open], root

    def parts(self) -> list[Part]:
        breaks = self.model.breaks.tolist()
        return [Part(breaks[i], breaks[i + 1], row[None]) for i, row in enumerate(self._owned)]


class SmoothRateError(RateError):
    """The error of any other rate, along the leading directions of its covariance."""

    def __init__(self, observed: Arrivals, estimator: Callable[..., RateEstimate]) -> None:
        estimate = estimator(observed)
        self._estimator, self._held, model = estimator, estimate.held, estimate.model
        errors = np.linalg.norm(estimate.root, axis=1, keepdims=True)
        root = estimate.root * _MOST_RELATIVE_ERROR / np.maximum(errors, _MOST_RELATIVE_ERROR)
        changes = model.on_intervals(root)
        counts = observed.total * model.rates * np.diff(model.breaks) / model.total
        shares, directions = np.linalg.eigh((changes.T * counts) @ changes)
        kept = np.flatnonzero(shares >= _LEAST_SHARE * min(shares[-1], 1))[::-1][:_MOST_DIRECTIONS]
        directions = directions[:, kept]
        # An eigenvector's sign is arbitrary, and must not depend on the machine or the time unit.
        directions *= np.sign(
            np.arange(1.0, len(changes) + 1) ** 0.5 @ changes @ directions + 1e-300
        )
        self._unshifted = (
            (changes**2).sum(axis=1) - ((changes @ directions) ** 2).sum(axis=1)
        ).clip(0)
        if estimate.bias is not None:
            # Taking out an estimated bias brings noise of its own, as smoothing twice would.
            kept_shares = shares[kept].clip(0, 1)
            directions *= np.sqrt(kept_shares * (2 - kept_shares) ** 2).clip(1)
        super().__init__(observed, model, root @ directions, coarsened(observed.whole))
        self._stretches = observed.clock_grid(7, 28, 12)
        self._bias = np.zeros(self.dimension)
        if estimate.bias is not None:
            bias = model.on_intervals(estimate.bias.clip(-1, 1)[:, None])[:, 0]
            bias -= counts @ bias / counts.sum()  # the fit keeps the total
            weights = np.sqrt(counts)
            self._bias[:] = np.linalg.lstsq(self._relative * weights[:, None], bias * weights)[0]

    def estimator_bias(self) -> Floats:
        return self._bias

    def resampled(self, rng: np.random.Generator) -> StepRate:
        """Refit the rate whole, with the smoothing chosen anew."""
        observed, cycles = self.observed, self.sample_size
        while True:
            if self.overdispersed and len(observed.whole) == cycles:
                again = observed.select(rng.integers(cycles, size=cycles))
            else:
                again = observed.simulated(self.model, rng)
            if again.total:  # data without arrivals would not have been fitted
                return self._estimator(again, **self._held).model

    def moments(self, model: StepRate) -> Floats:
        return np.diff(model.cumulative(self._stretches))

    def parts(self) -> list[Part]:
        """Say when each coordinate acts, by the nearest orthonormal map from them to intervals."""
        weighted = self._relative * np.sqrt(self.model.rates * self._widths)[:, None]
        left, _, right = np.linalg.svd(weighted, full_matrices=False)
        spread, ends = left @ right, self._stretches.tolist()
        within = self._stretches.searchsorted(self.model.breaks[:-1] + self._widths / 2) - 1
        return [
            Part(ends[i], ends[i + 1], np.asarray(np.linalg.qr(spread[within == i], mode="r")))
            for i in range(len(ends) - 1)
        ]


def _chunks(exposures: Floats) -> Sequence[Floats]:
    """Split exposures into lots so small that a table of them by interval is too."""
    return [exposures[start : start + 256] for start in range(0, len(exposures), 256)]
