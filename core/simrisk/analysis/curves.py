"""An output with many points, such as the wait by hour."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from simrisk.analysis.findings import OutputResult
from simrisk.designs.points import Label, label_of, readable

_ABOUT = re.compile(r'The output "(?:\x1f.*?\x1f|[^"])*" ')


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
    caveats: list[str]


def curve_from(points: Mapping[str, OutputResult | None]) -> Curve:
    """Join the points, by name. Numbers go in order, and other labels stay as they came."""
    names = list(points)
    if not any(isinstance(label_of(name), str) for name in names):
        names.sort(key=lambda name: float(label_of(name)))

    def listed(entry: Callable[[OutputResult], float], absent: float = math.nan) -> list[float]:
        return [entry(point) if (point := points[name]) else absent for name in names]

    return Curve(
        index=list(map(label_of, names)),
        estimate=listed(lambda point: point.estimate),
        low=listed(lambda point: point.interval[0]),
        high=listed(lambda point: point.interval[1]),
        prediction_low=listed(lambda point: point.prediction_interval[0]),
        prediction_high=listed(lambda point: point.prediction_interval[1]),
        defined_share=listed(lambda point: point.defined_share, 0.0),
        caveats=_caveats({name: point for name in names if (point := points[name])}),
    )


def _caveats(points: Mapping[str, OutputResult]) -> list[str]:
    """Give each kind of caveat once, for its first point, and name the others that share it."""
    kinds: dict[str, tuple[str, list[Label]]] = {}
    for name, point in points.items():
        for text in point.caveats:
            own = _ABOUT.match(text)
            kind = " ".join(text[own.end() :].split()[:2]) if own else text
            kinds.setdefault(kind, (text, []))[1].extend([label_of(name)] if own else [])
    return [
        readable(text)
        + (f" The same goes for {', '.join(map(str, rest[1:]))}." if rest[1:] else "")
        for text, rest in kinds.values()
    ]
