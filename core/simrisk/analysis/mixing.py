"""What pooling the customers of runs with different shifts adds to a figure.

Mirrored pairs measure a mean over shifts. A pooled figure of their runs is that of a mixture, whose
tail is longer, and in which the busier shifts weigh more. To second order the excess grows with
the variance along the gradient, so a path measures it.
"""

from collections.abc import Sequence

from simrisk.analysis.columns import Column
from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.path import PathDesign, PathTarget

_LEAST_COSINE = 0.7  # at which a path has half the gradient's variance


def mixing_excess(
    outcomes: Outcomes, column: Column, paths: Sequence[PathDesign], target: PathTarget | None
) -> float:
    """Return the excess for shifts of one standard error, or 0 if no path can show it."""
    if target is None or not paths:
        return 0.0
    path = max(paths, key=lambda each: abs(float(each.direction @ target.direction)))
    if (cosine := abs(float(path.direction @ target.direction))) < _LEAST_COSINE:
        return 0.0
    low, high, both = (
        float(outcomes.values(runs, column).mean()) for runs in (path.low, path.high, path.runs)
    )
    reach = (path.steps[1] - path.steps[0]) / 2 * cosine * target.alignment
    return (both - (low + high) / 2) / reach**2
