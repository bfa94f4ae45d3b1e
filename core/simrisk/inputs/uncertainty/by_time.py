"""The error in how an input's values vary over the day."""

from dataclasses import replace

import numpy as np

from simrisk.inputs.models.by_time import Pattern
from simrisk.inputs.models.distributions.base import Distribution
from simrisk.inputs.models.distributions.timed import Timed
from simrisk.inputs.uncertainty.base import EstimationError, keep_positive
from simrisk.inputs.uncertainty.extended import ExtendedError
from simrisk.numerics import Floats

_ROUNDING = 1e-4  # of the largest variance: a direction with less is that of the overall mean


class TimeError(ExtendedError):
    """The error of the fit to all values, and then that of each period's mean against theirs."""

    def __init__(self, base: EstimationError, pattern: Pattern, influences: Floats) -> None:
        """``influences`` has a row for each value, and a column for each period's log factor."""
        variances, axes = np.linalg.eigh(influences.T @ influences)
        kept = variances > _ROUNDING * variances.max()
        # An eigenvector's sign is arbitrary, and must not differ between machines.
        axes = (
            axes[:, kept] * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])[kept]
        )
        self._pattern, self._root = pattern, axes * np.sqrt(variances[kept])
        self._influences = influences @ (axes / np.sqrt(variances[kept]))
        super().__init__(base, int(kept.sum()))

    def _extended(self, base: Distribution, extra: Floats) -> Distribution:
        if not extra.any():
            return base
        factors = self._pattern.factors * keep_positive(1 + self._root @ extra)
        return Timed(base, replace(self._pattern, factors=factors.tolist()))

    def value_influences(self, values: Floats) -> Floats:
        rows = super().value_influences(values)
        rows[:, self.base.dimension :] = self._influences
        return rows
