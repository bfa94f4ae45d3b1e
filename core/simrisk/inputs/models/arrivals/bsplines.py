"""Rates that are sums of B-splines with non-negative coefficients."""

from typing import Any

import numpy as np
import scipy
from scipy import sparse

from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.models.streams import ArrivalStream, CycleStream
from simrisk.numerics import Floats


class Basis:
    """The B-splines on ``knots``, which run from 0 to the cycle's length, and their cell means.

    A cubic basis needs even knots. The rate is zero on any cell that ``closed`` marks.
    """

    def __init__(
        self, knots: Floats, degree: int, cells: Floats, *, cyclic: bool, closed: Any = False
    ) -> None:
        self.knots, self.degree, self.cells, self.cyclic = knots, degree, cells, cyclic
        # Open ends repeat their knots, which lets the rate fall to zero there at any slope.
        beyond = (knots[1] - knots[0]) * np.arange(1, degree + 1) * cyclic
        self.padded = np.concatenate((-beyond[::-1], knots, knots[-1] + beyond))
        count = len(knots) - 1 + degree
        self.size = len(knots) - 1 if cyclic else count
        self.owner = np.arange(count) % self.size
        """The coefficient of each B-spline. In a cycle, the last ones continue the first."""
        self.open = ~np.broadcast_to(closed, len(cells) - 1)
        # Two Gauss points average a cubic exactly.
        middles, offsets = (cells[1:] + cells[:-1]) / 2, np.diff(cells) / 12**0.5
        early, late = (
            scipy.interpolate.BSpline.design_matrix(middles + side * offsets, self.padded, degree)
            for side in (-1, 1)
        )
        fold = sparse.csr_array((np.ones(count), (np.arange(count), self.owner)))
        self.means: Any = sparse.diags_array(self.open / 2) @ (early + late) @ fold

    def differences(self, order: int) -> Floats:
        """Return a matrix that differences a cubic's coefficients as if on even knots."""
        if self.cyclic:
            return np.diff(
                np.eye(self.size)[np.arange(self.size + order) % self.size], order, axis=0
            )
        even, end = np.eye(self.size), np.array([[6, -6, 1], [0, 1.5, -0.5]])
        even[:2, :3], even[-2:, -3:] = end, end[::-1, ::-1]
        return np.diff(even, order, axis=0)


class SplineRate(StepRate):
    """A spline rate. It is drawn from by inversion, which is exact at the ends of its cells."""

    def __init__(self, basis: Basis, coefficients: Floats) -> None:
        super().__init__(basis.cells, basis.means @ coefficients)
        self.basis, self.coefficients = basis, coefficients

    @property
    def parameters(self) -> dict[str, Any]:
        own = {"knots": self.basis.knots.tolist(), "coefficients": self.coefficients.tolist()}
        return super().parameters | own

    def scaled(self, ratios: Floats) -> "SplineRate":
        return type(self)(self.basis, self.coefficients * ratios)

    def on_intervals(self, changes: Floats) -> Floats:
        absolute: Floats = self.basis.means @ (self.coefficients[:, None] * changes)
        return absolute / np.where(self.rates > 0, self.rates, np.inf)[:, None]

    def rate(self, t: Floats) -> Floats:
        basis = self.basis
        curve = scipy.interpolate.BSpline(
            basis.padded, self.coefficients[basis.owner], basis.degree
        )
        rate: Floats = np.maximum(curve(t % self.length), 0) * basis.open[self.interval(t)]
        return rate


class ThinnedRate(SplineRate):
    """The same process, drawn by thinning each B-spline (Morgan et al. 2019, section 4)."""

    def stream(self, rng: np.random.Generator) -> ArrivalStream:
        return CycleStream(self, rng, lambda _: self.cycle(rng))

    def cycle(self, rng: np.random.Generator) -> Floats:
        basis = self.basis
        starts, spans = basis.padded[:-4], basis.padded[4:] - basis.padded[:-4]
        peaks = np.where(spans > 3.5 * basis.knots.item(1), 2 / 3, 1)  # higher at an open end
        proposed = rng.poisson(self.coefficients[basis.owner] * peaks * spans)
        which = np.repeat(np.arange(len(spans)), proposed)
        times = starts[which] + spans[which] * rng.random(len(which))
        inside = (times >= 0) & (times < self.length) & basis.open[self.interval(times)]
        if not inside.any():
            return np.empty(0)
        times, which = times[inside], which[inside]
        heights = scipy.interpolate.BSpline.design_matrix(times, basis.padded, 3)[
            np.arange(len(times)), which
        ]
        kept: Floats = times[rng.random(len(times)) * peaks[which] < heights]
        return np.sort(kept)
