"""An output with many points, such as the wait by hour."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from simrisk.analysis.findings import OwnCaveat
from simrisk.analysis.output_result import OutputResult
from simrisk.caveats import FORECAST_ALLOWS_FOR, Caveat
from simrisk.designs.points import Label


@dataclass(frozen=True)
class Curve:
    """The answer for one curve, as lists with an entry for each point. NaN is for undefined."""

    index: list[Label]
    estimate: list[float]
    low: list[float]
    high: list[float]
    """With ``low``, each point's own interval for the real system's mean."""
    prediction_low: list[float]
    prediction_high: list[float]
    defined_share: list[float]
    caveats: list[Caveat]
    ahead_estimate: list[float] = field(default_factory=list)
    ahead_low: list[float] = field(default_factory=list)
    ahead_high: list[float] = field(default_factory=list)
    """With the two before, each point's mean over the coming days. Empty unless that was asked."""

    def coming(self) -> "Curve":
        """Return the curve with the coming days' figures in place of those for the long run."""
        caveats = [text for text in self.caveats if text.code not in FORECAST_ALLOWS_FOR]
        return replace(
            self,
            estimate=self.ahead_estimate,
            low=self.ahead_low,
            high=self.ahead_high,
            caveats=caveats,
        )


def curve_from(points: Sequence[tuple[Label, OutputResult | None]]) -> Curve:
    """Join the points. Numbers go in order, and other labels stay as they came."""
    if not any(isinstance(label, str) for label, _ in points):
        points = sorted(points, key=lambda point: float(point[0]))

    def listed(entry: Callable[[OutputResult], float], absent: float = math.nan) -> list[float]:
        return [entry(point) if point else absent for _, point in points]

    aheads = [point and point.ahead for _, point in points]
    ahead = [(each.estimate, *each.interval) if each else (math.nan,) * 3 for each in aheads]
    return Curve(
        index=[label for label, _ in points],
        estimate=listed(lambda point: point.estimate),
        low=listed(lambda point: point.interval[0]),
        high=listed(lambda point: point.interval[1]),
        prediction_low=listed(lambda point: point.prediction_interval[0]),
        prediction_high=listed(lambda point: point.prediction_interval[1]),
        defined_share=listed(lambda point: point.defined_share, 0.0),
        caveats=_caveats([(label, point) for label, point in points if point]),
        **{
            f"ahead_{key}": [each[place] for each in ahead if any(aheads)]
            for place, key in enumerate(("estimate", "low", "high"))
        },
    )


def _caveats(points: Sequence[tuple[Label, OutputResult]]) -> list[Caveat]:
    """Give each kind of caveat once, for its first point, and name the others that share it."""
    kinds: dict[str, tuple[Caveat, list[Label]]] = {}
    for label, point in points:
        for caveat in point.caveats:
            if isinstance(caveat, OwnCaveat):
                kinds.setdefault(caveat.code, (caveat, []))[1].append(label)
            else:
                kinds.setdefault(caveat, (caveat, []))
    return [
        Caveat(f"{caveat} The same goes for {', '.join(map(str, labels[1:]))}.", caveat.code)
        if labels[1:]
        else caveat
        for caveat, labels in kinds.values()
    ]
