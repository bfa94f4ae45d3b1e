"""What a smooth model's fitting function returns, and the input made from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simrisk.inputs.changepoints import round_grid
from simrisk.inputs.dispersion import coarsened
from simrisk.inputs.fitted import Part
from simrisk.inputs.observed import Observed
from simrisk.inputs.process import FittedArrivals
from simrisk.inputs.rate import StepRate
from simrisk.numerics import Floats

FINE = 480
"""The fewest intervals by which a smooth rate is represented."""
# Where a rate is near zero its standard error can dwarf it, which would stall every shift.
_MOST_RELATIVE_ERROR = 0.7
# A direction is dropped when the fit leaves it under this share of the Poisson variance.
_LEAST_SHARE = 0.1
_MOST_DIRECTIONS = 120


@dataclass(frozen=True)
class Shape:
    model: StepRate
    root: Floats
    """Any square root of the covariance, under Poisson arrivals, of the relative errors in the
    quantities that ``model.scaled`` takes."""
    bias: Floats | None = None
    """The mean of those errors, if smoothing causes one."""


class SmoothFit(FittedArrivals):
    """Any shape, shifted along the leading directions of its error."""

    def __init__(self, name: str, observed: Observed, fitter: Callable[[Observed], Shape]) -> None:
        self.fit = name
        self._fitter = fitter
        shape = fitter(observed)
        model = shape.model
        errors = np.linalg.norm(shape.root, axis=1, keepdims=True)
        root = shape.root * _MOST_RELATIVE_ERROR / np.maximum(errors, _MOST_RELATIVE_ERROR)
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
        if shape.bias is not None:
            # Taking out an estimated bias brings noise of its own, as smoothing twice would.
            kept_shares = shares[kept].clip(0, 1)
            directions *= np.sqrt(kept_shares * (2 - kept_shares) ** 2).clip(1)
        super().__init__(observed, model, root @ directions, coarsened(observed.whole))
        self._stretches = round_grid(model.length, 7, 28, 12)
        self._bias = np.zeros(self.dimension)
        if shape.bias is not None:
            bias = model.on_intervals(shape.bias.clip(-1, 1)[:, None])[:, 0]
            bias -= counts @ bias / counts.sum()  # the fit keeps the total
            weights = np.sqrt(counts)
            self._bias[:] = np.linalg.lstsq(self._relative * weights[:, None], bias * weights)[0]

    def estimator_bias(self) -> Floats:
        return self._bias

    def resampled(self, rng: np.random.Generator) -> StepRate:
        """A whole refit, with the smoothing chosen anew."""
        while True:
            if self.overdispersed and len(self.observed.whole) == self.cycles:
                again = self.observed.select(rng.integers(self.cycles, size=self.cycles))
            else:
                again = self.observed.simulated(self.model, rng)
            if again.total:  # data without arrivals would not have been fitted
                return self._fitter(again).model

    def moments(self, model: StepRate) -> Floats:
        return np.diff(model.cumulative(self._stretches))

    def parts(self) -> list[Part]:
        """The nearest orthonormal map from coordinates to intervals says when each one acts."""
        weighted = self._relative * np.sqrt(self.model.rates * self._widths)[:, None]
        left, _, right = np.linalg.svd(weighted, full_matrices=False)
        spread, ends = left @ right, self._stretches.tolist()
        within = self._stretches.searchsorted(self.model.breaks[:-1] + self._widths / 2) - 1
        return [
            Part(ends[i], ends[i + 1], np.asarray(np.linalg.qr(spread[within == i], mode="r")))
            for i in range(len(ends) - 1)
        ]


def subdivided(edges: Floats, fewest: int = FINE) -> Floats:
    """The edges with each interval cut into equal parts, at least ``fewest`` in all."""
    intervals = len(edges) - 1
    parts = -(-fewest // intervals)
    return np.interp(np.arange(intervals * parts + 1) / parts, np.arange(intervals + 1), edges)
