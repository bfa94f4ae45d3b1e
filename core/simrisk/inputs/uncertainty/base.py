"""The interface behind which every input's estimation error stands."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simrisk.inputs.models.base import Model
from simrisk.numerics import Floats

# A shift may take a positive quantity down to this share of its fitted value in a straight line.
_FLOOR = 0.1


def keep_positive(ratio: Floats) -> Floats:
    """Leave ratios of shifted to fitted value alone, but bend them so that none reaches zero."""
    if ratio.min(initial=1.0) >= _FLOOR:
        return ratio
    return np.where(ratio >= _FLOOR, ratio, _FLOOR**2 / (2 * _FLOOR - np.minimum(ratio, _FLOOR)))


def whitened(scores: Floats) -> Floats:
    """Centre the columns, and make them orthonormal with the least change."""
    scores = scores - scores.mean(axis=0)
    sizes, axes = np.linalg.eigh(scores.T @ scores)
    scales = np.where(sizes > 1e-12 * sizes.max(initial=0), sizes, np.inf) ** -0.5
    return np.asarray(scores @ (axes * scales) @ axes.T, float)


@dataclass(frozen=True)
class Part:
    """A stretch of the cycle. It owns ``|projection @ gradient|**2`` of its input's variance."""

    start: float
    end: float
    projection: Floats


class EstimationError:
    """The error in one input's estimates. This base class counts none.

    The error is described in *standard coordinates*: ``dimension`` numbers, zero at the fit, in
    which the estimates have unit covariance. Shifts, scores and gradients are all in these
    coordinates, so no method needs to know what kind of input it is working on.
    """

    relative_root: Floats = np.empty((0, 0))
    """The covariance root of the quantities that must stay positive, relative to their estimates.
    It has a row for each of them, and a column for each coordinate."""
    degrees_of_freedom: float = math.inf
    """Those of the covariance, where it was estimated from the spread of the data."""

    def __init__(self, model: Model, sample_size: int) -> None:
        self.model = model
        self.sample_size = sample_size
        """The amount of data, in the units in which more can be collected."""

    @property
    def dimension(self) -> int:
        return int(self.relative_root.shape[1])

    def shifted(self, shift: Floats) -> Model:
        """Return the model ``shift`` standard errors from the fit. Any shift is valid."""
        return self.model

    def ratios(self, shift: Floats) -> Floats:
        """Return the factors by which a shift multiplies the positive quantities."""
        return keep_positive(1 + self.relative_root @ shift)

    def reach(self, shift: Floats) -> float:
        """Return the largest multiple of ``shift``, either way, that keeps to a straight line."""
        steepest = float(np.abs(self.relative_root @ shift).max(initial=0.0))
        return (1 - _FLOOR) / steepest if steepest else math.inf

    def resampled(self, rng: np.random.Generator) -> Model:
        """Return the model as it might be fitted if the data were collected again."""
        return self.model

    def score(self, stream: Any) -> Floats | None:
        """Return the summed score, under the fit, of a run's draws; None if there is none."""
        return None

    def value_scores(self, values: Floats) -> Floats:
        """Return the score of each of a distribution's values, as a row."""
        raise NotImplementedError

    def value_influences(self, values: Floats) -> Floats:
        """Return each observed value's influence on the estimates, as a row.

        They are scaled so that independent values have covariance I. A coordinate that no value
        bears on has a column of zeros.
        """
        return whitened(self.value_scores(values))

    def influences(self) -> Floats:
        """Return each whole cycle's influence on the estimates of an arrival process, as a row."""
        raise NotImplementedError

    def information(self, exposures: Floats) -> Floats:
        """Return the covariance of `score` over runs whose streams ended with these exposures."""
        return np.eye(self.dimension) * float(exposures.mean()) / self.sample_size

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        """Return what `score` averages over shifted runs: a row for each of these exposures."""
        raise NotImplementedError

    def moments(self, model: Any) -> Floats:
        """Return the few numbers by which the mean-variance method tells states apart."""
        return np.array([model.mean(), model.variance()][: self.dimension])

    def coordinates(self) -> tuple[list[str], Floats]:
        """Name the quantities that shifts move, and give their change per standard coordinate."""
        return [f"direction {i + 1}" for i in range(self.dimension)], np.eye(self.dimension)

    def estimator_bias(self) -> Floats:
        """Return the mean error of the estimates."""
        return np.zeros(self.dimension)

    def skewness(self, direction: Floats) -> tuple[float, float]:
        """Return third cumulants along ``direction``: of the estimates, and of the data's score.

        Both are cubic in ``direction``, so those of independent inputs add.
        """
        return 0.0, 0.0

    def parts(self) -> list[Part]:
        """Return the stretches of time among which this input's variance divides, if any."""
        return []
