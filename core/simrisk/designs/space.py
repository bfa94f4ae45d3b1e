"""The standard coordinates of several inputs, side by side."""

from collections.abc import Container, Mapping

import numpy as np

from simrisk.inputs.fitted import FittedInput
from simrisk.numerics import Floats


class Space:
    """One vector of coordinates for a set of inputs, whose estimates have covariance I.

    Inputs are taken in order of name, so the order in which a user lists them changes nothing.
    """

    def __init__(self, inputs: Mapping[str, FittedInput]) -> None:
        self.inputs = {name: inputs[name] for name in sorted(inputs) if inputs[name].dimension}
        self.blocks: dict[str, slice] = {}
        self.dimension = 0
        for name, fitted in self.inputs.items():
            self.blocks[name] = slice(self.dimension, self.dimension + fitted.dimension)
            self.dimension += fitted.dimension

    def mask(self, names: Container[str]) -> Floats:
        """1 for the coordinates of these inputs, 0 for the rest."""
        sizes = [fitted.dimension for fitted in self.inputs.values()]
        return np.repeat(np.array([name in names for name in self.inputs], dtype=float), sizes)

    def split(self, shift: Floats) -> dict[str, Floats]:
        return {name: shift[block] for name, block in self.blocks.items()}

    def reach(self, shift: Floats) -> float:
        """The largest multiple of ``shift`` that every input can follow both ways."""
        reaches = (self.inputs[name].reach(part) for name, part in self.split(shift).items())
        return min(reaches, default=np.inf)

    def estimator_bias(self) -> Floats:
        return np.concatenate([[], *(fitted.estimator_bias() for fitted in self.inputs.values())])

    def skewness(self, direction: Floats) -> tuple[float, float]:
        """Along a unit vector: the skewness of the estimates, and that of the score."""
        thirds = [self.inputs[name].skewness(part) for name, part in self.split(direction).items()]
        return sum(third[0] for third in thirds), sum(third[1] for third in thirds)
