"""How a column responds to more or fewer arrivals, from runs of recent days at a few factors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.daily_series import Scale
from simrisk.analysis.slopes import Changes, standard_error
from simrisk.numerics import Floats


@dataclass(frozen=True)
class GrowthResponse:
    """A column's change on its own scale, against the logarithm of the factor."""

    slope: float
    """On the side that the log has come from, which is what its own trend shows."""
    growths: Floats
    bends: Floats
    """The change at each of those, less what the slope gives."""

    @classmethod
    def of(
        cls, column: Column, scale: Scale, changes: Changes, factors: Sequence[float]
    ) -> "GrowthResponse":
        """A bend is shrunk to 0 where it is noisy. The first factor is the one that goes back."""
        by_run, centre, growths = changes.by_run(column), changes.start(column), np.log(factors)
        ends = centre + by_run.mean(axis=0)
        moves = scale.to(ends) - scale.to(np.array(centre))
        rows = by_run / (abs(ends) + scale.offset if scale.sign else 1.0)
        bends = moves - moves[0] / growths[0] * growths
        noise = np.array([standard_error(r) for r in (rows - rows[:, :1] / growths[0] * growths).T])
        bends = np.divide(
            bends**3, bends**2 + (2 * noise) ** 2, out=np.zeros(len(bends)), where=bends != 0
        )
        order = np.argsort(np.append(growths, 0))
        return cls(
            float(moves[0] / growths[0]), np.append(growths, 0)[order], np.append(bends, 0)[order]
        )

    def beyond_the_trend(self, growths: Floats, moved: Floats) -> Floats:
        """Return what a straight trend in the column would miss, for rows of days' growths.

        ``moved`` is how far each row's trend has taken the column. Where the response flattens,
        that is undone only as far as it overshoots the model's own change.
        """
        from scipy.interpolate import PchipInterpolator

        bends = PchipInterpolator(self.growths, self.bends)(growths.clip(*self.growths[[0, -1]]))
        straight, bend = self.slope * growths.mean(axis=1), bends.mean(axis=1)
        flattens = straight * bend < 0
        share = np.divide(straight + bend - moved, bend, out=np.ones(len(bend)), where=flattens)
        return np.asarray(bends * share.clip(0, 1)[:, None])
