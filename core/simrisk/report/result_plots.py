"""The plots of a study's findings."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from simrisk.analysis.bias import Bias
from simrisk.analysis.collection import MULTIPLES
from simrisk.analysis.findings import OutputResult
from simrisk.analysis.variance import Stretch
from simrisk.inputs.days import day_name
from simrisk.inputs.fitted import FittedArrivals
from simrisk.numerics import at_level, critical_value
from simrisk.report import canvas
from simrisk.report.canvas import AMBER, BLUE, GREY, PALE, Plot, drawing, label, name_rows
from simrisk.report.record import ResultRecord
from simrisk.report.sentences import error_shares, span
from simrisk.report.text import percent

_MOST_DAYS = 5


def plot_output(result: ResultRecord, name: str) -> dict[str, Plot]:
    """Draw what applies of "interval", "sources", "time/INPUT", "days", "bias" and the rest."""
    output, plots = result.outputs[name], {}
    if output.interval[0] < output.interval[1]:
        plots["interval"] = _interval(name, output)
    if shares := error_shares(output):
        plots["sources"] = _shares(f"{name}: share of the error", shares)
    for source, stretches in output.interval_contributions.items():
        fitted = result.inputs[source]
        if fitted.kind == "arrivals" and len(stretches) > 1 and output.contributions[source]:
            plots[f"time/{source}"] = _by_time(
                f"{name}: error from {source}, by time", stretches, fitted
            )
    if output.day_contributions:
        plots["days"] = _days(name, output)
    if output.bias and output.bias.threshold:
        with at_level(result.level):
            plots["bias"] = _bias(name, output.bias)
    differences = {
        case: s.differences[name] for case, s in result.scenarios.items() if name in s.differences
    }
    if differences and not result.choice:
        plots["scenarios"] = _differences(name, next(iter(result.scenarios)), differences)
    if output.input_variance:
        plots["data"] = _more_data(name, output)
    return plots


def _range(
    axes: Axes, row: int, output: OutputResult, ends: tuple[float, float], colour: str
) -> None:
    axes.plot(ends, [row, row], color=colour, lw=7, solid_capstyle="butt")
    axes.plot(output.estimate, row, "|", color="black", ms=13)
    middle = (ends[0] + ends[1]) / 2
    axes.annotate(
        span(output, ends), (middle, row), (0, 9), textcoords="offset points", ha="center"
    )


def _interval(name: str, output: OutputResult) -> Plot:
    with drawing(name, 1.7) as (figure, axes):
        _range(axes, 0, output, output.interval, BLUE)
        _range(axes, 1, output, output.replication_interval, GREY)
        name_rows(axes, ["Honest", "Usual"])
        axes.locator_params(axis="x", nbins=5)
    return figure


def _days(name: str, output: OutputResult) -> Plot:
    total = output.input_variance + output.simulation_variance
    shares = {day_name(d.day): d.variance / total for d in output.day_contributions[:_MOST_DAYS]}
    rest = {"all else": max(1 - sum(shares.values()), 0.0)}
    return _shares(f"{name}: share of the error, by day", shares | rest)


def _shares(title: str, shares: Mapping[str, float]) -> Plot:
    with drawing(title, 0.8 + 0.32 * len(shares)) as (figure, axes):
        colours = [*[BLUE] * (len(shares) - 1), GREY]
        bars = axes.barh(range(len(shares)), list(shares.values()), color=colours, height=0.65)
        axes.bar_label(bars, [percent(share) for share in shares.values()], padding=3)
        name_rows(axes, list(shares))
        axes.set(xlim=(0, 1.15), xticks=[])
        axes.spines["bottom"].set_visible(False)
    return figure


def _by_time(title: str, stretches: list[Stretch], fitted: FittedArrivals) -> Plot:
    """Draw the error by stretch. They differ in length, so a bar's area is its share."""
    starts, widths, shares = np.array([(s.start, s.end - s.start, s.variance) for s in stretches]).T
    shares /= shares.sum()
    with drawing(title, 2.0) as (figure, axes):
        bars = axes.bar(
            starts, shares / widths, widths, align="edge", color=BLUE, ec="white", lw=0.5
        )
        wide = widths > fitted.model.length / 14
        marked = (shares == shares.max()) | (wide & (shares > 0.05))
        axes.bar_label(bars, [percent(s) if m else "" for s, m in zip(shares, marked, strict=True)])
        axes.set(yticks=[], ylim=(0, 1.2 * (shares / widths).max()))
        axes.spines["left"].set_visible(False)
        canvas.clock_axis(axes, fitted)
    return figure


def _bias(name: str, bias: Bias) -> Plot:
    margin = critical_value() * bias.standard_error
    with drawing(f"{name}: bias", 1.5) as (figure, axes):
        axes.axvspan(-bias.threshold, bias.threshold, color=PALE)
        axes.text(0, -0.45, "too small to matter", ha="center", va="center", color=GREY)
        colour = BLUE if bias.verdict == "negligible" else AMBER
        axes.errorbar(bias.estimate, 0.15, xerr=margin, fmt="o", color=colour, capsize=4)
        reach = 1.15 * max(1.3 * bias.threshold, abs(bias.estimate) + margin)
        name_rows(axes, [""])
        axes.set_xlim(-reach, reach)
        axes.locator_params(axis="x", nbins=5)
    return figure


def _differences(name: str, baseline: str, differences: Mapping[str, OutputResult]) -> Plot:
    with drawing(f"{name}: change from {baseline}", 1.0 + 0.45 * len(differences)) as (
        figure,
        axes,
    ):
        axes.axvline(0, color=GREY, lw=0.8)
        for row, difference in enumerate(differences.values()):
            low, high = difference.interval
            _range(axes, row, difference, (low, high), GREY if low <= 0 <= high else BLUE)
        name_rows(axes, list(differences))
        axes.margins(x=0.15)
        axes.locator_params(axis="x", nbins=5)
    return figure


def _more_data(name: str, output: OutputResult) -> Plot:
    advice, now = output.advice, output.interval[1] - output.interval[0]
    largest = sorted(output.contributions, key=lambda source: -output.contributions[source])[:3]
    curves = {f"more {label(source, 14)}": advice.width_with_more[source] for source in largest}
    if len(curves) != 1:
        curves["more of everything"] = advice.width_with_more_of_all
    with drawing(f"{name}: width of the interval", 2.7) as (figure, axes):
        for (text, widths), colour in zip(curves.items(), canvas.SERIES, strict=False):
            shares = [1.0, *(width / now for width in widths.values())]
            axes.plot((1, *MULTIPLES), shares, "o-", color=colour, ms=4, label=text)
        axes.set_xscale("log")
        axes.set_xticks((1, *MULTIPLES), ["now", *(f"{m} times" for m in MULTIPLES)])
        axes.minorticks_off()
        axes.set(xlabel="amount of data", ylim=(0, 1.05))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
