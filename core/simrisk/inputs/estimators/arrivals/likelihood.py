"""Maximising a penalised Poisson likelihood over non-negative coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from simrisk.inputs.estimators.arrivals.base import RateEstimate
from simrisk.inputs.models.arrivals.bsplines import Basis, SplineRate
from simrisk.numerics import Floats

_MOST_STEPS = 100
_TOLERANCE = 1e-2  # of the log-likelihood that a further step would gain


@dataclass(frozen=True)
class Solution:
    coefficients: Floats
    """In units of the mean rate, so that nothing depends on the unit of time."""
    likelihood: float
    information: Floats
    penalty: Floats
    covariance: Floats
    """The inverse of the penalised information; zero for a coefficient held at zero."""

    @property
    def freedom(self) -> float:
        """The effective number of parameters."""
        return float((self.information * self.covariance).sum())


class Likelihood:
    """The Poisson likelihood of counts in bins, each of which is a run of the basis's cells."""

    def __init__(self, basis: Basis, counts: Floats, edges: Floats, cycles: int) -> None:
        self.basis = basis
        widths = np.diff(basis.cells)
        bins = edges.searchsorted(basis.cells[:-1] + widths / 2) - 1
        gather = sparse.csr_array(
            (widths, (bins, np.arange(len(widths)))), (len(counts), len(widths))
        )
        design: Any = gather @ basis.means
        self.total = float(counts.sum())
        self._unit = self.total / cycles / design.sum()
        design = design * (self._unit * cycles)
        self._expected: Floats = design.sum(axis=0)
        self._counts = counts[counts > 0]
        self._design = design[np.flatnonzero(counts)]
        self._transpose = self._design.T.tocsr()
        self._products = _row_products(self._design)

    def maximise(self, penalty: Floats, start: Floats | None = None) -> Solution:
        """Take projected Newton steps, on the coefficients that are not pressing against zero."""
        size = self.basis.size
        c = np.ones(size) if start is None else start
        value = self._likelihood(c) - c @ penalty @ c / 2
        for _ in range(_MOST_STEPS):
            ratios = self._counts / (means := self._design @ c)
            slope = self._transpose @ ratios - self._expected - penalty @ c
            information = (self._products @ (ratios / means)).reshape(size, size)
            curvature = information + penalty + 1e-9 * self.total / size * np.eye(size)
            free = c * curvature.diagonal() + slope > 0
            part = np.ix_(free, free)
            try:
                factor = linalg.cho_factor(curvature[part], check_finite=False)
            except linalg.LinAlgError:  # rounding, when all the arrivals share an instant
                factor = linalg.cho_factor(
                    (curvature + 1e-10 * curvature.max() * np.eye(size))[part]
                )
            step = -c
            step[free] = linalg.cho_solve(factor, slope[free], check_finite=False)
            if slope @ step < _TOLERANCE:
                break
            for length in 0.5 ** np.arange(30):
                trial = np.maximum(c + length * step, 0)
                if (gained := self._likelihood(trial) - trial @ penalty @ trial / 2) > value:
                    c, value = trial, gained
                    break
            else:
                break
        covariance = np.zeros((size, size))
        covariance[part] = linalg.cho_solve(factor, np.eye(free.sum()), check_finite=False)
        return Solution(c, self._likelihood(c), information, penalty, covariance)

    def _likelihood(self, c: Floats) -> float:
        means = self._design @ c
        if means.min() <= 0:
            return -np.inf
        return float(self._counts @ np.log(means) - self._expected @ c)

    def estimate(self, solution: Solution, kind: type[SplineRate] = SplineRate) -> RateEstimate:
        """Return the rate with its inverse penalised information, which counts smoothing bias."""
        c = solution.coefficients
        # A coefficient that presses on zero is not known to be zero, so none is held here.
        curvatures, directions = np.linalg.eigh(solution.information + solution.penalty)
        root = directions / np.sqrt(curvatures.clip(1e-9 * self.total / len(c)))
        bias = -solution.covariance @ solution.penalty @ c
        sizes = np.where(c > 0, c, np.inf)
        # The penalty costs about one arrival for each degree of freedom. Put them back.
        return RateEstimate(
            kind(self.basis, c * self._unit * self.total / (self._expected @ c)),
            root / sizes[:, None],
            bias / sizes,
        )


def _row_products(design: Any) -> Any:
    """Return a matrix that takes weights to the flattened ``design.T @ diag(weights) @ design``."""
    rows, size = design.shape
    lengths = np.diff(design.indptr)
    row = np.repeat(np.arange(rows), lengths**2)
    position = np.arange(len(row)) - np.repeat(np.cumsum(lengths**2) - lengths**2, lengths**2)
    first, second = (design.indptr[row] + part for part in np.divmod(position, lengths[row]))
    cell = design.indices[first] * size + design.indices[second]
    return sparse.csc_array(
        (design.data[first] * design.data[second], (cell, row)), (size**2, rows)
    )
