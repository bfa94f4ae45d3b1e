"""Pooled outputs: the figures wanted over all customers, and what one run keeps for them."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simrisk.numerics import Floats

Pooling = Mapping[str, Mapping[str, Sequence[float]]]
"""By output, its "percentiles" and the limits that values are to be "below"."""
Sketch = Sequence[float]
"""A run's number of values and then, if percentiles are wanted, those at `kept_ranks`."""
KEPT = 100  # values a run, between which any percentile is found to about a part in a thousand


class Figure(NamedTuple):
    """One figure of a pooled output."""

    output: str
    statistic: Literal["mean", "percentile", "share"]
    at: float = 0.0
    """The percentile, or the limit."""

    def of(self, values: Floats) -> float:
        """Return the figure for one run's sorted values, or NaN if it has none."""
        if not len(values):
            return math.nan
        if self.statistic == "mean":
            return float(values.mean())
        if self.statistic == "share":
            return float(values.searchsorted(self.at)) / len(values)
        return values.item(max(math.ceil(round(self.at / 100 * len(values), 9)), 1) - 1)


def figures_of(pooling: Pooling) -> dict[str, Figure]:
    """Return the figures by the names under which they are outputs."""
    figures = {}
    for name, wanted in pooling.items():
        figures[name] = Figure(name, "mean")
        for at in wanted.get("percentiles", ()):
            figures[f"{name} p{at:.15g}"] = Figure(name, "percentile", at)
        for at in wanted.get("below", ()):
            figures[f"{name} below {at:.15g}"] = Figure(name, "share", at)
    return figures


@lru_cache(maxsize=4096)
def kept_ranks(count: int) -> NDArray[np.int64]:
    """Return the ranks, from 1, of the values that a run keeps.

    They are closest in the tails, as on the arcsine scale of the t-digest (Dunning and Ertl 2019).
    """
    if count <= KEPT:
        return np.arange(1, count + 1)
    spare = (count - KEPT) * np.sin(np.linspace(0, np.pi / 2, KEPT)) ** 2
    return np.asarray(np.arange(1, KEPT + 1) + np.rint(spare), np.int64)


def sketch_of(values: Floats, wanted: Mapping[str, Sequence[float]]) -> Sketch:
    """Return what is to be kept of one run's sorted values."""
    kept = values[kept_ranks(len(values)) - 1].tolist() if wanted.get("percentiles") else []
    return (float(len(values)), *kept)
