"""The standard coordinates of a study: those of its blocks of error, side by side."""

from collections.abc import Container, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.shared_days import days_of, replayed, shared_blocks
from simrisk.inputs.uncertainty.blocks import Block
from simrisk.numerics import Floats


class Space:
    """One vector of coordinates for a set of inputs, whose estimates have covariance I.

    An input that shares no days is a block alone, and the space's coordinates are then its own.
    Replayed arrivals have none. Inputs are taken in order of name, whatever the user's order.
    """

    def __init__(self, inputs: Mapping[str, FittedInput]) -> None:
        self.all_inputs = inputs
        self.days, self.replayed = days_of(inputs), replayed(inputs)
        shifted = sorted(inputs.keys() - self.replayed.keys())
        self.inputs = {name: inputs[name] for name in shifted if inputs[name].dimension}
        self.errors = {name: fitted.error for name, fitted in self.inputs.items()}
        self.slices: dict[str, slice] = {}
        """The coordinates of each input."""
        self.dimension = 0
        for name, error in self.errors.items():
            self.slices[name] = slice(self.dimension, self.dimension + error.dimension)
            self.dimension += error.dimension
        self.blocks = shared_blocks(inputs, self.days)
        self.by_day = {
            *self.replayed,
            *(name for block in self.blocks if block.days for name in block.inputs),
        }
        """The inputs whose error is counted by day."""
        self._root = self._inverse = None
        if self.blocks:
            self._root = np.eye(self.dimension)
            for block in self.blocks:
                owned = self.coordinates(block)
                self._root[np.ix_(owned, owned)] = block.root
            self._inverse = linalg.inv(self._root)
        alone = self.errors.keys() - {name for block in self.blocks for name in block.inputs}
        self.blocks += [Block((n,), self.errors[n].degrees_of_freedom) for n in sorted(alone)]

    def coordinates(self, block: Block) -> NDArray[np.int64]:
        """Return the positions of a block's coordinates."""
        return np.concatenate([np.arange(self.dimension)[self.slices[n]] for n in block.inputs])

    def mask(self, names: Container[str]) -> Floats:
        """Return 1 for the coordinates of these inputs, and 0 for the rest."""
        sizes = [error.dimension for error in self.errors.values()]
        return np.repeat(np.array([name in names for name in self.inputs], dtype=float), sizes)

    def split(self, shift: Floats) -> dict[str, Floats]:
        """Turn a shift into one for each input, in its own coordinates."""
        own = shift if self._root is None else self._root @ shift
        return {name: own[where] for name, where in self.slices.items()}

    def standardized(self, own: Floats) -> Floats:
        """Undo `split`, for the inputs' own coordinates laid side by side in each row."""
        return own if self._inverse is None else own @ self._inverse

    def reach(self, shift: Floats) -> float:
        """Return the largest multiple of ``shift`` that every input can follow both ways."""
        reaches = (self.errors[name].reach(part) for name, part in self.split(shift).items())
        return min(reaches, default=np.inf)

    def estimator_bias(self) -> Floats:
        biases = (error.estimator_bias() for error in self.errors.values())
        return self.standardized(np.concatenate([[], *biases]))

    def skewness(self, direction: Floats) -> tuple[float, float]:
        """Return the skewness of the estimates, and that of the score, along a unit vector."""
        thirds = [error.skewness(direction[self.slices[n]]) for n, error in self.errors.items()]
        return sum(third[0] for third in thirds), sum(third[1] for third in thirds)
