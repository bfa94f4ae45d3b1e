"""The plots of options side by side, and of curves."""

import numpy as np
from matplotlib.axes import Axes

from simrisk.analysis.choice import Requirement
from simrisk.analysis.curves import Curve
from simrisk.report.canvas import AMBER, BLUE, GREY, SERIES, Plot, drawing, label, name_rows
from simrisk.report.choice_sentences import compared_outputs
from simrisk.report.record import ResultRecord

_LOG_FROM = 30  # the ratio of the largest estimate to the target, past which the target is lost
_MOST_TICKS = 8


def plot_options(result: ResultRecord) -> dict[str, Plot]:
    """Draw every option's interval for each output that is compared, against any target."""
    if not (result.scenarios and (result.choice or result.gridded)):
        return {}
    return {name: _options(result, name) for name in compared_outputs(result)}


def _options(result: ResultRecord, name: str) -> Plot:
    choice, cases = result.choice, result.scenarios
    bounds = choice.bounds.get(name, {}) if choice else {}
    with drawing(f"{name}, by option", 1.1 + 0.22 * len(cases)) as (figure, axes):
        for row, (scenario, case) in enumerate(cases.items()):
            if output := case.outputs.get(name):
                colour = _colour(result, scenario)
                if scenario in bounds:
                    low, high = bounds[scenario]
                    floor = 0 if output.interval[0] >= 0 else low
                    axes.plot([max(low, floor), high], [row, row], color=colour, lw=1)
                axes.plot(output.interval, [row, row], color=colour, lw=6, solid_capstyle="butt")
                same = output.interval[0] == output.interval[1]
                axes.plot(output.estimate, row, "o" if same else "|", color=colour if same else "k")
        name_rows(axes, list(cases))
        axes.locator_params(axis="x", nbins=5)
        largest = max(
            case.outputs[name].estimate for case in cases.values() if name in case.outputs
        )
        for target in _targets(result, name):
            axes.axvline(target, color="k", lw=1, ls="--")
            axes.annotate(f" target {target:g}", (target, -0.7), va="bottom", annotation_clip=False)
            if 0 < _LOG_FROM * target < largest:
                axes.set_xscale("symlog", linthresh=2 * target)
                ticks = [0, *(2 * target * 10.0 ** np.arange(np.log10(largest / target)))]
                axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
                axes.set_xlim(left=-0.1 * target)
    return figure


def _colour(result: ResultRecord, scenario: str) -> str:
    choice = result.choice
    if choice is None:
        return BLUE
    if not choice.goal.requirements:
        return BLUE if scenario in choice.possibly_best else GREY
    return BLUE if scenario in choice.meets else GREY if scenario in choice.fails else AMBER


def _targets(result: ResultRecord, name: str) -> list[float]:
    wanted: list[Requirement] = [*result.choice.goal.requirements] if result.choice else []
    limits = (at for each in wanted if each.output == name for at in (each.above, each.below))
    return [at for at in limits if at is not None]


def plot_curve(result: ResultRecord, name: str) -> Plot:
    """Draw a curve with its band: in each scenario if they are few, or else in the one in focus."""
    curves = {case: found.curves[name] for case, found in result.scenarios.items()}
    if len(curves) > len(SERIES):
        curves = {case: curve for case, curve in curves.items() if case == result.focus}
    with drawing(name, 2.9) as (figure, axes):
        drawn = curves or {"": result.curves[name]}
        for number, (case, curve) in enumerate(drawn.items()):
            _band(axes, curve, SERIES[number], label(case), 0.15 * (number - (len(drawn) - 1) / 2))
        for target in _targets(result, name):
            axes.axhline(target, color="k", lw=1, ls="--")
        if curves:
            figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _band(axes: Axes, curve: Curve, colour: str, name: str, offset: float) -> None:
    if not any(isinstance(each, str) for each in curve.index):
        x = np.array(curve.index, dtype=float)
        axes.fill_between(x, curve.low, curve.high, color=colour, alpha=0.22, lw=0)
        axes.plot(x, curve.estimate, ".-", color=colour, ms=4, label=name)
        axes.locator_params(axis="x", integer=bool((x == x.round()).all()))
        return
    # Nothing lies between two wards, so they are not joined.
    x = np.arange(len(curve.index)) + offset
    axes.vlines(x, curve.low, curve.high, color=colour, alpha=0.35, lw=min(7, 150 / len(x)))
    axes.plot(x, curve.estimate, "o", color=colour, ms=4, label=name)
    shown = range(0, len(x), -(-len(x) // (2 * _MOST_TICKS)))
    names = [label(str(curve.index[i]), 14) for i in shown]
    slanted = sum(map(len, names)) > 40
    axes.set_xticks(
        shown, names, rotation=45 * slanted, ha="right" if slanted else "center", parse_math=False
    )
    axes.set_xlim(-0.6, len(x) - 0.4)
