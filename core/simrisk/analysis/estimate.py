"""A method's answer for one column."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.analysis.days import replay_doubts
from simrisk.analysis.gradient import Tangent
from simrisk.analysis.prediction import prediction_interval
from simrisk.analysis.replay import Replay
from simrisk.analysis.sources import ErrorPart, Interval, Pair, combine, replication_noise
from simrisk.analysis.surface import Curvature
from simrisk.analysis.variance import Variance
from simrisk.caveats import Caveat
from simrisk.numerics import Floats


@dataclass(frozen=True)
class Estimate:
    """A column's mean, input variance and interval."""

    tangent: Tangent
    variance: Variance
    interval: Interval
    replication_margin: float
    """The half-width from replication noise alone."""
    curvature: Curvature | None
    """From mirrored pairs, if there were any."""
    day_influences: Mapping[str, float]
    days_are_named: bool
    """Whether those days' labels are true of every input."""
    doubts: Sequence[Caveat]
    prediction: Pair
    defined_share: float
    replications: Floats
    """The nominal outputs, less any that only repeat another's on the same days."""
    shifted: ErrorPart | None
    replay: Replay
    """With ``shifted``, the sources of error that it was made from."""


def estimate_from(
    nominal: Floats,
    tangent: Tangent,
    shifted: ErrorPart | None,
    replay: Replay,
    curvature: Curvature | None,
    level: float,
    *,
    corrected: bool = True,
    revised: Callable[[list[ErrorPart]], list[ErrorPart]] = list,
) -> Estimate:
    """Combine a column's sources of error, and add what its ``nominal`` outputs show of one run.

    If not ``corrected``, the error of replayed days is counted as under earlier defaults. A source
    that only a question knows of is added by having the parts ``revised``.
    """
    noise = replication_noise(tangent, level)
    parts = [*filter(None, [shifted]), *replay.parts(level, small_is_share=not corrected)]
    combined = combine(tangent.mean, noise, revised(parts), logs_correlate=corrected)
    half_widths = shifted.half_widths if shifted else (0.0, 0.0)
    return Estimate(
        tangent=tangent,
        variance=combined.variance,
        interval=combined.interval,
        replication_margin=noise.half_widths[0],
        curvature=curvature,
        day_influences=combined.by_day,
        days_are_named=all(replayed.names_days for replayed, _ in replay.effects),
        doubts=list(replay_doubts(replay, combined.variance.total)),
        prediction=prediction_interval(replay, tangent, half_widths, level),
        defined_share=float(np.mean(~np.isnan(nominal))),
        replications=replay.distinct,
        shifted=shifted,
        replay=replay,
    )
