"""The one interface behind which every fitted input stands."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from simrisk.inputs.models.streams import Stream
from simrisk.numerics import Floats

# A shift may take a positive quantity down to this share of its fitted value in a straight line.
_FLOOR = 0.1


def keep_positive(ratio: Floats) -> Floats:
    """Leave ratios of shifted to fitted value alone, but bend them so that none reaches zero."""
    if ratio.min(initial=1.0) >= _FLOOR:
        return ratio
    return np.where(ratio >= _FLOOR, ratio, _FLOOR**2 / (2 * _FLOOR - np.minimum(ratio, _FLOOR)))


@dataclass(frozen=True)
class Source:
    """Where an input's observations came from, when a study file named them."""

    file: str
    rows: int
    """Data rows in the file."""
    left_out: Mapping[str, int] = field(default_factory=dict)
    """How many rows were not used, by reason."""
    warnings: tuple[str, ...] = ()
    unit: str | None = None
    """The unit of the fitted values or times, if they have one."""
    clock: Callable[[float], str] | None = None
    """Names a time in the cycle as the user would, such as "09:30". Must be picklable."""


@dataclass(frozen=True)
class Part:
    """A stretch of the cycle. It owns ``|projection @ gradient|**2`` of its input's variance."""

    start: float
    end: float
    projection: Floats


class Model(ABC):
    """One state of an input: as fitted, shifted or resampled. It is what a run draws from."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """Numbers, or lists of numbers, by name. A new copy each time."""

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def stream(self, rng: np.random.Generator) -> Stream:
        """Draws by inversion, so that nearby states give nearby draws from the same generator."""


class FittedInput(ABC):
    """An input model together with what is known of its estimation error.

    The error is described in *standard coordinates*: ``dimension`` numbers, zero at the fit, in
    which the estimates have unit covariance. Shifts, scores and gradients are all in these
    coordinates, so no method needs to know what kind of input it is working on.
    """

    kind: str
    """Either "distribution" or "arrivals"."""
    fit: str
    """The name of the family or arrival model."""
    observations: int
    model: Model
    limits: Floats
    """One row per quantity that must stay positive: its relative change per unit of each
    coordinate. The number of columns is the dimension."""
    degrees_of_freedom: float = math.inf
    """Those of the covariance, where it was estimated from the spread of the data."""
    warnings: tuple[str, ...] = ()
    ranking: Sequence[Mapping[str, Any]] = ()
    """If the fit was chosen automatically, a row for each candidate, best first."""
    source: Source | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        """The fitted parameters, by name."""
        return self.model.parameters

    @property
    def dimension(self) -> int:
        return int(self.limits.shape[1])

    @abstractmethod
    def shifted(self, shift: Floats) -> Model:
        """The model ``shift`` standard errors from the fit. Valid for any shift."""

    def reach(self, shift: Floats) -> float:
        """The largest multiple of ``shift``, either way, that keeps to a straight line."""
        steepest = float(np.abs(self.limits @ shift).max(initial=0.0))
        return (1 - _FLOOR) / steepest if steepest else math.inf

    @abstractmethod
    def resampled(self, rng: np.random.Generator) -> Model:
        """The model as it might be fitted if the data were collected again."""

    @abstractmethod
    def score(self, stream: Any) -> Floats | None:
        """The summed score, under the fit, of a run's draws; None if there is none."""

    @abstractmethod
    def information(self, exposures: Floats) -> Floats:
        """The covariance of ``score`` over runs whose streams ended with these exposures."""

    @abstractmethod
    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        """What ``score`` averages over shifted runs: a row for each of these exposures."""

    @abstractmethod
    def moments(self, model: Any) -> Floats:
        """The few numbers by which the mean-variance method tells one state from another."""

    def coordinates(self) -> tuple[list[str], Floats]:
        """Names for the quantities that shifts move, and their change per standard coordinate."""
        return [f"direction {i + 1}" for i in range(self.dimension)], np.eye(self.dimension)

    @property
    def sample_size(self) -> int:
        """The amount of data, in the units in which more can be collected."""
        return self.observations

    def estimator_bias(self) -> Floats:
        """The mean error of the estimates."""
        return np.zeros(self.dimension)

    @abstractmethod
    def skewness(self, direction: Floats) -> tuple[float, float]:
        """Third cumulants along ``direction``: of the estimates, and of the data's score.

        Both are cubic in ``direction``, so those of independent inputs add.
        """

    def parts(self) -> list[Part]:
        """The stretches of time among which this input's variance divides, if any."""
        return []

    def summary(self) -> dict[str, Any]:
        """This input's entry in result.json."""
        entry: dict[str, Any] = {"fit": self.fit, "observations": self.observations}
        entry |= self._details() | {"parameters": self.parameters, "warnings": list(self.warnings)}
        if self.ranking:
            entry["ranking"] = [dict(row) for row in self.ranking]
        if source := self.source:
            entry["source"] = {
                "file": source.file,
                "rows": source.rows,
                "left_out": dict(source.left_out),
                "unit": source.unit,
            }
        return entry

    @abstractmethod
    def _details(self) -> dict[str, Any]:
        """What this kind of input adds to its summary."""

    def read_from(self, source: Source) -> Self:
        """A copy that remembers its file, and the doubts raised in reading it."""
        other = copy(self)
        other.source = source
        other.warnings = (*source.warnings, *self.warnings)
        return other

    def __repr__(self) -> str:
        return f"<{self.fit} fit to {self.observations} observations: {self.parameters!s:.300}>"
