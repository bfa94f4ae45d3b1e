"""The interface of an input model."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from simrisk.inputs.models.streams import Stream


class Model(ABC):
    """One state of an input: as fitted, shifted or resampled. It is what a run draws from."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """A new copy of the numbers, or lists of numbers, by name."""

    @abstractmethod
    def mean(self) -> float:
        """Return the mean value or, for arrivals, the mean gap over a cycle."""

    @abstractmethod
    def stream(self, rng: np.random.Generator) -> Stream:
        """Draw by inversion, so that nearby states give nearby draws from the same generator."""

    def in_run(self, seed: int, name: str) -> "Model":
        """Return the model as the run on this seed has it, if that differs from run to run."""
        return self
