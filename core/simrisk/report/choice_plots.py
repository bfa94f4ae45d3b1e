"""The plots of options side by side, and of curves."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from simrisk.analysis.choice import Requirement
from simrisk.analysis.curves import Curve
from simrisk.numerics import Floats
from simrisk.report.charts import (
    ACROSS,
    AMBER,
    BLACK,
    BLUE,
    GREY,
    SERIES,
    Axis,
    Chart,
    Note,
    label,
    rows,
)
from simrisk.report.option_figures import (
    Check,
    compared_outputs,
    figure_of,
    in_grid_order,
    worst_check,
)
from simrisk.report.record import ResultRecord

_LOG_FROM = 30  # the ratio of the largest estimate to the target, past which the target is lost
_MOST_TICKS = 8
_LONGEST_POINT = 14  # characters beside a row's name


def option_charts(result: ResultRecord) -> dict[str, Chart]:
    """Draw every option's interval for each output that is compared, against any target."""
    if not (result.scenarios and (result.choice or result.gridded)):
        return {}
    return {name: _options(result, name) for name in compared_outputs(result)}


def _options(result: ResultRecord, name: str) -> Chart:
    worst = {case: worst_check(result, case, name) for case in in_grid_order(result)}
    figures = {
        case: check.figure if check else figure_of(result.scenarios[case], name)
        for case, check in worst.items()
    }
    by, axis = _rows(result, worst)
    chart = Chart(f"{name}, by {by}", 1.1 + 0.22 * len(worst), y=axis)
    largest = max((figure.estimate for figure in figures.values() if figure), default=0.0)
    targets = _targets(result, name)
    knee = next((2 * target for target in targets if 0 < _LOG_FROM * target < largest), None)

    def at(values: ArrayLike) -> Floats:
        """Place values evenly up to the knee, if there is one, and by their logarithm beyond."""
        x = np.asarray(values, dtype=float)
        return x if knee is None else np.minimum(x / knee, 1) + np.log10(np.maximum(x / knee, 1))

    if knee:
        ticks = [0, *(knee * 10.0 ** np.arange(np.log10(2 * largest / knee)))]
        chart.x = Axis(start=-0.05, ticks=[(float(at(tick)), f"{tick:g}") for tick in ticks])
    for row, (scenario, figure) in enumerate(figures.items()):
        if figure:
            colour = _colour(result, scenario)
            if (check := worst[scenario]) and check.bounds:
                low, high = check.bounds
                floor = 0 if figure.interval[0] >= 0 else low
                chart.add("line", at([max(low, floor), high]), row, colour, 1)
            chart.add("line", at(figure.interval), row, colour, 6)
            if figure.interval[0] == figure.interval[1]:
                chart.add("dots", at(figure.estimate), row, colour, 6)
            else:
                chart.add("notches", at(figure.estimate), row, BLACK, 6)
    for target in targets:
        chart.add("dashes", at(target), ACROSS, BLACK, 1)
        chart.notes.append(
            Note(f"target {target:g}", float(at(target)), -0.7, (3, 3), centred=False)
        )
    return chart


def _rows(result: ResultRecord, worst: Mapping[str, Check | None]) -> tuple[str, Axis]:
    """Return what the rows differ in, and their axis. Long names give only the grid's values."""
    names, by = {name: name for name in worst}, "option"
    if result.gridded and any(label(name) != name for name in names):
        several = len({point.scenario for point in result.points.values()}) > 1
        for name, point in result.points.items():
            names[name] = ", ".join([point.scenario] * several + [*point.values.values()])
            by = ", ".join(point.values)
    axis = rows(names.values())
    points = ("" if c is None or c.point is None else f" at {c.point}" for c in worst.values())
    axis.ticks = [
        (row, text + label(point, _LONGEST_POINT))
        for (row, text), point in zip(axis.ticks or (), points, strict=True)
    ]
    return by, axis


def _colour(result: ResultRecord, scenario: str) -> str:
    choice = result.choice
    if choice is None:
        return BLUE
    if scenario not in result.points:  # it is there as logged, and is no candidate
        return BLACK
    if not choice.goal.requirements:
        return BLUE if scenario in choice.possibly_best else GREY
    return BLUE if scenario in choice.meets else GREY if scenario in choice.fails else AMBER


def _targets(result: ResultRecord, name: str) -> list[float]:
    wanted: list[Requirement] = [*result.choice.goal.requirements] if result.choice else []
    limits = (at for each in wanted if each.output == name for at in (each.above, each.below))
    return [at for at in limits if at is not None]


def curve_chart(result: ResultRecord, name: str) -> Chart:
    """Draw a curve with its band: in each scenario if they are few, or else in the one in focus."""
    curves = {case: result.scenarios[case].curves[name] for case in in_grid_order(result)}
    if len(curves) > len(SERIES):
        curves = {case: curve for case, curve in curves.items() if case == result.focus}
    chart, drawn = Chart(name, 2.9), curves or {"": result.curves[name]}
    for number, (case, curve) in enumerate(drawn.items()):
        _band(chart, curve, SERIES[number], label(case), 0.15 * (number - (len(drawn) - 1) / 2))
    for target in _targets(result, name):
        chart.add("dashes", ACROSS, target, BLACK, 1)
    return chart


def _band(chart: Chart, curve: Curve, colour: str, name: str, offset: float) -> None:
    if not any(isinstance(each, str) for each in curve.index):
        x = np.array(curve.index, dtype=float)
        chart.band(x, curve.low, curve.high, colour, opacity=0.22)
        chart.add("line", x, curve.estimate, colour, name=name)
        chart.add("dots", x, curve.estimate, colour, 3)
        chart.x = Axis(whole=bool((x == x.round()).all()))
        return
    # Nothing lies between two wards, so they are not joined.
    x = np.arange(len(curve.index)) + offset
    bars = np.column_stack((curve.low, curve.high, np.full(len(x), np.nan))).ravel()
    chart.add("line", x.repeat(3), bars, colour, min(7, 150 / len(x)), opacity=0.35)
    chart.add("dots", x, curve.estimate, colour, 4, name)
    shown = range(0, len(x), -(-len(x) // (2 * _MOST_TICKS)))
    ticks = [(i, label(str(curve.index[i]), 14)) for i in shown]
    slanted = sum(len(text) for _, text in ticks) > 40
    chart.x = Axis("", -0.6, len(x) - 0.4, ticks, slanted=slanted)
