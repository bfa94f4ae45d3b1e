"""Which way to widen a grid, from how the figures that decide move along each option."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

from simrisk.analysis.choice import Goal
from simrisk.analysis.comparison import ScenarioResult
from simrisk.designs.scenarios import GridPoint
from simrisk.report.option_figures import Check, OptionFigure, checks, figure_of
from simrisk.report.record import ResultRecord

Reader = Callable[[ScenarioResult], OptionFigure | None]


@dataclass(frozen=True)
class _Line:
    """The scenarios that differ from one of them in a numeric option alone, by its value."""

    option: str
    value: float
    cases: Mapping[float, ScenarioResult]

    def gain(self, read: Reader, sign: int) -> int:
        """Return 1 if ``sign`` times a figure clearly falls with the option, and -1 if it rises.

        It is 0 if neither, or both. A change is clear if each figure is outside the other's
        interval, so that noise between scenarios with unequal runs is seldom taken for one.
        """
        own, ways = read(self.cases[self.value]), set()
        for value, case in self.cases.items():
            if own and (other := read(case)) and _outside(own, other) and _outside(other, own):
                slope = sign * (other.estimate - own.estimate) * (value - self.value)
                ways.add(1 if slope < 0 else -1)
        return sum(ways)

    def next_value(self, way: int) -> float | None:
        """Return the grid's next value that way, if it has one."""
        further = (value for value in self.cases if way * (value - self.value) > 0)
        return min(further, key=lambda value: way * value, default=None)

    def beyond(self, way: int) -> str:
        """Word the values past the grid's end, if this is that end. Nothing lies below 0."""
        if not way or self.next_value(way) is not None or (way < 0 and self.value == 0):
            return ""
        return f"{self.option} {'above' if way > 0 else 'below'} {self.value:.12g}"

    def between(self, way: int, unmet: Sequence[Check]) -> str:
        """Word the values short of the next, if that one passes the checks that this does not."""
        other = self.next_value(way)
        if other is None or not _has_room(self.value, other):
            return ""
        for check in unmet:
            figure = _reader(check)(self.cases[other])
            if figure is None or replace(check, figure=figure).miss > 0:
                return ""
        low, high = sorted((self.value, other))
        return f"{self.option} between {low:.12g} and {high:.12g}"


def towards_the_target(result: ResultRecord, points: Mapping[str, GridPoint]) -> str:
    """Say where to look, when none of these scenarios surely meets the target."""
    found = {name: own for name in points if (own := list(checks(result, name)))}
    if not found:
        return ""
    nearest = min(found, key=lambda name: _distance(found[name]))
    unmet = [check for check in found[nearest] if check.ends_beyond]
    if not (unmet and (lines := list(_lines(result, points, nearest)))):
        return ""
    ways = [(line, sum({line.gain(_reader(c), c.sign) for c in unmet})) for line in lines]
    beyond = [text for line, way in ways if (text := line.beyond(way))]
    between = [text for line, way in ways if (text := line.between(way, unmet))]
    if beyond:
        return f"Widen the grid: try {' and '.join(beyond)}."
    if between:
        return f"Refine the grid: try {' and '.join(between)}."
    outputs = " and ".join(dict.fromkeys(check.output for check in unmet))
    return f"The grid shows no clear way to meet the target for {outputs} by widening it."


def past_the_best(result: ResultRecord, points: Mapping[str, GridPoint], best: str) -> str:
    """Say so if the best that meets the target is at an end of the grid, and better lies beyond."""
    assert result.choice
    goal = result.choice.goal
    read, sign = partial(_objective, goal), -1 if goal.maximize else 1
    ways = [line.beyond(line.gain(read, sign)) for line in _lines(result, points, best)]
    said = " or ".join(filter(None, ways))
    return said and f"A better option may lie outside the grid: try {said}."


def _distance(own: Sequence[Check]) -> tuple[float, float]:
    """Rank a scenario by all that it misses, and then by its narrowest margin."""
    return sum(max(check.miss, 0.0) for check in own), max(check.miss for check in own)


def _reader(check: Check) -> Reader:
    return partial(figure_of, name=check.output, point=check.point)


def _objective(goal: Goal, case: ScenarioResult) -> OptionFigure | None:
    """Return the objective, which is an output or else an option."""
    assert goal.objective
    if (figure := figure_of(case, goal.objective)) or goal.objective not in case.options:
        return figure
    value = case.options[goal.objective]
    return OptionFigure(value, (value, value), f"{value}", has_caveat=False)


def _lines(result: ResultRecord, points: Mapping[str, GridPoint], name: str) -> Iterator[_Line]:
    own = points[name]
    for option in own.values:
        cases = [
            result.scenarios[other]
            for other, point in points.items()
            if point.scenario == own.scenario
            and {**point.values, option: ""} == {**own.values, option: ""}
        ]
        values = [case.options[option] for case in cases]
        if values[1:] and all(isinstance(v, Real) and not isinstance(v, bool) for v in values):
            by_value = dict(zip(values, cases, strict=True))
            yield _Line(option, result.scenarios[name].options[option], by_value)


def _outside(one: OptionFigure, other: OptionFigure) -> bool:
    return not other.interval[0] <= one.estimate <= other.interval[1]


def _has_room(one: float, other: float) -> bool:
    """Tell whether an option could lie between two values, which it cannot if it counts things."""
    return not (isinstance(one, int) and isinstance(other, int) and abs(one - other) == 1)
