"""A method's answer for one column."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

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
    parts: Sequence[ErrorPart]
    """Every source but the replication noise."""

    def controls(self, count: int) -> Floats:
        """Return the control variate of each run, which is 0 for any made after the estimate."""
        known = np.atleast_1d(self.replay.control)[:count]
        return np.pad(known, (0, count - len(known)))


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
    parts = revised(parts)
    combined = combine(tangent.mean, noise, parts, logs_correlate=corrected)
    # A run of one day is one of those observed. A run of many is near their mean, which errs too.
    many = {replayed.source for replayed, _ in replay.effects if replayed.measured > 1}
    moving = [part for part in parts if part is shifted or part.name in many]
    below, above = (math.hypot(*(part.half_widths[side] for part in moving)) for side in (0, 1))
    return Estimate(
        tangent=tangent,
        variance=combined.variance,
        interval=combined.interval,
        replication_margin=noise.half_widths[0],
        curvature=curvature,
        day_influences=combined.by_day,
        days_are_named=all(replayed.names_days for replayed, _ in replay.effects),
        doubts=list(replay_doubts(replay, combined.variance.total)),
        prediction=prediction_interval(replay, tangent, (below, above), level),
        defined_share=float(np.mean(~np.isnan(nominal))),
        replications=replay.distinct,
        shifted=shifted,
        replay=replay,
        parts=parts,
    )


def with_parts(estimate: Estimate, further: Sequence[ErrorPart], level: float) -> Estimate:
    """Add sources of error that are independent of the others. They move single runs too."""
    mean, parts = estimate.tangent.mean, [*estimate.parts, *further]
    combined = combine(mean, replication_noise(estimate.tangent, level), parts)
    low, high = (
        mean
        + sign * math.hypot(max(sign * (end - mean), 0), *(p.half_widths[side] for p in further))
        for side, (sign, end) in enumerate(zip((-1, 1), estimate.prediction, strict=True))
    )
    return replace(
        estimate,
        variance=combined.variance,
        interval=combined.interval,
        prediction=(low, high),
        parts=parts,
    )
