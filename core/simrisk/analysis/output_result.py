"""The answer for one output, as the user gets it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from simrisk.analysis.ahead import Ahead
from simrisk.analysis.bias import Bias
from simrisk.analysis.collection import Advice, Forecast, Sampled
from simrisk.analysis.days import DayContribution
from simrisk.analysis.variance import Stretch
from simrisk.caveats import Caveat


@dataclass(frozen=True)
class OutputResult:
    """The answer for one output. The fields are those of result.json."""

    estimate: float
    """The simulator's mean at the fitted inputs."""
    interval: tuple[float, float]
    """The interval for the real system's mean, with both kinds of error."""
    interval_se: tuple[float, float]
    """How much each end would vary with another seed, as a standard error."""
    replication_interval: tuple[float, float]
    """The usual interval, which counts replication noise alone."""
    simulation_variance: float
    input_variance: float
    input_variance_se: float
    mse: float
    """Input variance plus squared bias."""
    contributions: dict[str, float]
    """The input variance, by input and calibrated setting. Empty under the bootstrap method."""
    contributions_se: dict[str, float]
    interval_contributions: dict[str, list[Stretch]]
    """For each arrival input, its part by stretch of the cycle."""
    bias: Bias | None
    advice: Advice
    day_contributions: list[DayContribution]
    """The days whose data cause most of it, largest first, where error is counted by day."""
    caveats: list[Caveat]
    """The known reasons why the interval may not hold."""
    prediction_interval: tuple[float, float]
    """Where a single run of the real system falls."""
    defined_share: float
    """The share of replications in which it is defined. All else is about those alone."""
    level: float
    ahead: Ahead | None = field(default=None, kw_only=True)
    """Its mean over the coming days, if the study asks about those."""

    @property
    def unaffected(self) -> bool:
        """Whether no input's error was found to affect it at all."""
        return self.input_variance == self.input_variance_se == 0


def forecast(
    inputs: Mapping[str, Sampled],
    contributions: Mapping[str, float],
    estimate: float,
    interval: tuple[float, float],
    replication_interval: tuple[float, float],
    level: float,
) -> Forecast:
    """Make the forecaster of an interval's width, from the figures that a result keeps."""
    below, above = (
        math.sqrt(max((end - estimate) ** 2 - (usual - estimate) ** 2, 0.0))
        for end, usual in zip(interval, replication_interval, strict=True)
    )
    replication = (replication_interval[1] - replication_interval[0]) / 2
    return Forecast(inputs, contributions, below, above, replication, level)
