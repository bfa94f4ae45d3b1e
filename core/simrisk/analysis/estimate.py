"""A method's answer for one output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simrisk.analysis.days import replay_doubts
from simrisk.analysis.gradient import Tangent
from simrisk.analysis.interval import Interval
from simrisk.analysis.prediction import prediction_interval
from simrisk.analysis.replay import Replay
from simrisk.analysis.surface import Curvature
from simrisk.analysis.variance import InputVariance
from simrisk.designs.space import Space
from simrisk.numerics import Floats


@dataclass(frozen=True)
class Estimate:
    """An output's mean, input variance and interval."""

    tangent: Tangent
    variance: InputVariance
    interval: Interval
    curvature: Curvature | None
    """From mirrored pairs, if there were any."""
    day_influences: Mapping[str, float] = field(default_factory=dict)
    doubts: Sequence[str] = ()
    prediction: tuple[float, float] = (0.0, 0.0)
    defined_share: float = 1.0

    def completed(self, nominal: Floats, replay: Replay, space: Space) -> "Estimate":
        """Do as `with_days`, and add what the ``nominal`` outputs show of single runs."""
        return replace(
            self.with_days(replay, space),
            prediction=prediction_interval(replay.outputs, self.tangent, self.interval, replay),
            defined_share=float(np.mean(~np.isnan(nominal))),
        )

    def with_days(self, replay: Replay, space: Space) -> "Estimate":
        """Add the error of replayed cycles to an estimate that counts the shifted inputs'."""
        variance, interval = replay.joined(self.tangent, self.variance, self.interval, space)
        influences = replay.influences(self.tangent, space)
        doubts = list(replay_doubts(replay, variance.total))
        return Estimate(self.tangent, variance, interval, self.curvature, influences, doubts)
