"""Blocks of error: inputs whose estimates err together, and independently of all others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.numerics import Floats


@dataclass(frozen=True, eq=False)
class Block:
    """The names of one or more inputs, with the joint covariance of their estimates."""

    inputs: tuple[str, ...]
    degrees_of_freedom: float
    root: Floats | None = None
    """The symmetric root of the covariance of the inputs' own coordinates, laid side by side. Of
    all roots it keeps each coordinate nearest to its input. An input alone needs none."""
    days: Sequence[str] = ()
    """The days by which the error is counted, if it is."""
    influences: Floats | None = None
    """Each of those days' influence on the estimates, in the block's standard coordinates."""


def inflation_root(residuals: Floats) -> Floats:
    """Return the symmetric root of the covariance between days, which a model puts at I.

    With fewer days than coordinates the sample covariance is zero in most directions, so no
    direction is allowed less than the model's variance.
    """
    values, vectors = np.linalg.eigh(residuals.T @ residuals / (len(residuals) - 1))
    root: Floats = (vectors * np.sqrt(np.maximum(values, 1.0))) @ vectors.T
    return root
