"""The figures by which options are shown and set against their targets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from simrisk.analysis.columns import Column
from simrisk.analysis.comparison import ScenarioResult
from simrisk.designs.points import Label
from simrisk.report.record import ResultRecord
from simrisk.report.sentences import estimate, span
from simrisk.report.text import number

_MOST_COLUMNS = 3


@dataclass(frozen=True)
class OptionFigure:
    """One scenario's figure for an output, or for a point of a curve."""

    estimate: float
    interval: tuple[float, float]
    text: str
    """The estimate, and the interval in brackets."""
    has_caveat: bool


def figure_of(case: ScenarioResult, name: str, point: Label | None = None) -> OptionFigure | None:
    """Return a figure if it is defined: that for the coming days, or else for the long run."""
    if point is None:
        if (output := case.outputs.get(name)) is None:
            return None
        if ahead := output.ahead:
            return _figure(ahead.estimate, *ahead.interval, bool(ahead.caveats))
        text = f"{estimate(output)} ({span(output, output.interval)})"
        return OptionFigure(output.estimate, output.interval, text, bool(output.caveats))
    curve = case.curves[name]
    i = curve.index.index(point)
    if curve.ahead_estimate and not math.isnan(curve.ahead_estimate[i]):
        curve = curve.coming()
    return _figure(curve.estimate[i], curve.low[i], curve.high[i], bool(curve.caveats))


def _figure(mean: float, low: float, high: float, has_caveat: bool) -> OptionFigure | None:
    if math.isnan(mean):
        return None
    text = "{} ({} to {})".format(*(number(each, (high - low) / 2) for each in (mean, low, high)))
    return OptionFigure(mean, (low, high), text, has_caveat)


@dataclass(frozen=True)
class Check:
    """A scenario's figure against one limit."""

    output: str
    point: Label | None
    target: float
    sign: int
    """1 if the figure must be below the target, and -1 if above."""
    figure: OptionFigure
    bounds: tuple[float, float] | None
    """The limits that decide. A scenario that is no candidate has none."""

    @property
    def miss(self) -> float:
        """How far the estimate is on the wrong side, as a share of the target."""
        return self.sign * (self.figure.estimate - self.target) / (abs(self.target) or 1.0)

    @property
    def ends_beyond(self) -> int:
        """How many ends are on the wrong side: 0 if the limit is surely met, and 2 if missed."""
        ends = self.bounds or self.figure.interval
        return sum(self.sign * (end - self.target) > 0 for end in ends)


def checks(result: ResultRecord, scenario: str) -> Iterator[Check]:
    """Yield a check for each limit, and for each point of a curve."""
    case, choice = result.scenarios[scenario], result.choice
    if choice is None:
        return
    for wanted in choice.goal.requirements:
        name, curve = wanted.output, case.curves.get(wanted.output)
        for point in curve.index if curve else [None]:
            figure = figure_of(case, name, point)
            bounds = choice.bounds.get(Column(name, point).title, {}).get(scenario)
            for target, sign in (wanted.below, 1), (wanted.above, -1):
                if figure and target is not None:
                    yield Check(name, point, target, sign, figure, bounds)


def worst_check(result: ResultRecord, scenario: str, name: str) -> Check | None:
    """Return an output's check that fails, or else is nearest to failing. None if it has none."""
    own = (check for check in checks(result, scenario) if check.output == name)
    return max(own, key=lambda check: (check.ends_beyond, check.miss), default=None)


def compared_outputs(result: ResultRecord) -> list[str]:
    """List the outputs by which options are shown: those that decide, and then the first others."""
    cases = result.scenarios.values()
    numbers = dict.fromkeys(name for case in cases for name in case.outputs)
    known = {*numbers, *(name for case in cases for name in case.curves)}
    deciding = [n for n in result.choice.goal.outputs if n in known] if result.choice else []
    return list(dict.fromkeys([*deciding, *numbers]))[: max(_MOST_COLUMNS, len(deciding))]


def in_grid_order(result: ResultRecord) -> list[str]:
    """List the scenarios as they were given, after any that was added as the logged system."""
    numbers = {name: point.number for name, point in result.points.items()}
    return sorted(result.scenarios, key=lambda name: numbers.get(name, -1))
