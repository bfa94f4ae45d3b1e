"""The plots of a study's findings."""

from collections.abc import Container, Mapping
from datetime import date

import numpy as np

from simrisk.analysis.ahead import Ahead
from simrisk.analysis.bias import Bias
from simrisk.analysis.collection import MULTIPLES
from simrisk.analysis.coming_days import ordinal
from simrisk.analysis.output_result import OutputResult
from simrisk.analysis.settling import WarmUp
from simrisk.analysis.variance import Stretch
from simrisk.inputs.days import day_name
from simrisk.inputs.fitted import FittedArrivals
from simrisk.numerics import critical_value
from simrisk.report.charts import (
    ACROSS,
    AMBER,
    BLACK,
    BLUE,
    GREY,
    PALE,
    SERIES,
    Axis,
    Chart,
    Note,
    clock_axis,
    label,
    rows,
)
from simrisk.report.record import ResultRecord
from simrisk.report.sentences import error_shares, span
from simrisk.report.text import percent

_MOST_DAYS = 5
_DATES_APART = 0.27  # of an axis, which leaves room for each date's label


def output_charts(result: ResultRecord, name: str) -> dict[str, Chart]:
    """Draw what applies of "interval", "sources", "time/INPUT", "days", "bias" and the rest."""
    output, plots = result.outputs[name], {}
    if output.interval[0] < output.interval[1]:
        plots["interval"] = _interval(name, output, plain=not result.sources)
    if output.ahead and output.ahead.interval[0] < output.ahead.interval[1]:
        plots["ahead"] = _ahead(name, output.ahead)
    if result.sources and (shares := error_shares(output)):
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
        plots["bias"] = _bias(name, output.bias, result.level)
    differences = {
        case: s.differences[name] for case, s in result.scenarios.items() if name in s.differences
    }
    if differences and not result.choice:
        plots["scenarios"] = _differences(name, next(iter(result.scenarios)), differences)
    if result.warm_up and name in result.warm_up.means:
        plots["settling"] = _settling(name, result.warm_up)
    if output.input_variance:
        plots["data"] = _more_data(name, output, result.inputs)
    return plots


def _range(
    chart: Chart, row: int, output: OutputResult, ends: tuple[float, float], colour: str
) -> None:
    chart.add("line", ends, row, colour, 7)
    chart.add("notches", output.estimate, row, BLACK, 13)
    chart.notes.append(Note(span(output, ends), (ends[0] + ends[1]) / 2, row, (0, 13)))


def _interval(name: str, output: OutputResult, *, plain: bool) -> Chart:
    """Draw the honest interval above the usual one, which is all that plain replications have."""
    bars = {"Honest": (output.interval, BLUE)} if not plain else {}
    bars["Usual"] = output.replication_interval, GREY
    chart = Chart(name, 1.7, y=rows(bars))
    for row, (ends, colour) in enumerate(bars.values()):
        _range(chart, row, output, ends, colour)
    return chart


def _ahead(name: str, ahead: Ahead) -> Chart:
    """Draw each earlier forecast beside what followed, and then that for the coming days."""
    starts = [*(ordinal(test.after) + 1 for test in ahead.back_tests), ordinal(ahead.first)]
    shown = starts[-1:]
    for start in reversed(starts):
        if shown[-1] - start > _DATES_APART * (starts[-1] - starts[0]):
            shown.append(start)
    ticks = [(day, f"{(own := date.fromordinal(day)).day} {own:%b %y}") for day in shown]
    room = max(starts[-1] - starts[0], 7) / 10
    days = Axis("first day of the period", starts[0] - room, starts[-1] + room, ticks, ruled=False)
    chart, width = Chart(f"{name}: the days ahead", 2.7, days), min(7, 120 / len(starts))
    for start, test in zip(starts, ahead.back_tests, strict=False):
        held = test.interval[0] <= test.outcome <= test.interval[1]
        chart.add("line", start, test.interval, GREY, width, "earlier", opacity=0.45)
        chart.add(
            "dots", start, test.outcome, BLACK if held else AMBER, 4, "held" if held else "missed"
        )
    chart.add("line", starts[-1], ahead.interval, BLUE, 7, "coming")
    chart.add("dots", starts[-1], ahead.estimate, PALE, 4)
    return chart


def _settling(name: str, warm_up: WarmUp) -> Chart:
    """Draw an output's mean over the trial runs, against the length of their warm-up."""
    places = list(range(len(warm_up.tried)))
    ticks = [(float(place), f"{length:g}") for place, length in enumerate(warm_up.tried)]
    lengths = Axis("warm-up (the dashed one is used)", ticks=ticks, slanted=True)
    chart = Chart(f"{name}: how it settles", 2.5, lengths)
    chart.add("dashes", warm_up.tried.index(warm_up.length), ACROSS, BLACK, 1)
    chart.add("line", places, warm_up.means[name], BLUE)
    chart.add("dots", places, warm_up.means[name], BLUE, 4)
    return chart


def _days(name: str, output: OutputResult) -> Chart:
    total = output.input_variance + output.simulation_variance
    shares = {day_name(d.day): d.variance / total for d in output.day_contributions[:_MOST_DAYS]}
    rest = {"all else": max(1 - sum(shares.values()), 0.0)}
    return _shares(f"{name}: share of the error, by day", shares | rest)


def _shares(title: str, shares: Mapping[str, float]) -> Chart:
    chart = Chart(title, 0.6 + 0.32 * len(shares), Axis("", 0, 1.2, [], ruled=False), rows(shares))
    for row, share in enumerate(shares.values()):
        colour = BLUE if row < len(shares) - 1 else GREY
        chart.add("box", (0, share), (row - 0.33, row + 0.33), colour, 0)
        chart.notes.append(Note(percent(share), share, row, (3, 0), centred=False))
    return chart


def _by_time(title: str, stretches: list[Stretch], fitted: FittedArrivals) -> Chart:
    """Draw the error by stretch. They differ in length, so a bar's area is its share."""
    starts, widths, shares = np.array([(s.start, s.end - s.start, s.variance) for s in stretches]).T
    shares /= shares.sum()
    heights = shares / widths
    chart = Chart(title, 2.0, clock_axis(fitted), Axis("", 0, 1.2 * heights.max(), [], ruled=False))
    for start, width, height, share in zip(starts, widths, heights, shares, strict=True):
        chart.add("box", (start, start + width), (0, height), BLUE, 0.5)
        if share == shares.max() or (width > fitted.model.length / 14 and share > 0.05):
            chart.notes.append(Note(percent(share), start + width / 2, height, (0, 6)))
    return chart


def _bias(name: str, bias: Bias, level: float) -> Chart:
    margin = critical_value(level) * bias.standard_error
    reach = 1.15 * max(1.3 * bias.threshold, abs(bias.estimate) + margin)
    chart = Chart(f"{name}: bias", 1.5, Axis("", -reach, reach), rows([""]))
    chart.add("box", (-bias.threshold, bias.threshold), ACROSS, PALE, 0)
    chart.notes.append(Note("too small to matter", 0, -0.45, colour=GREY))
    colour = BLUE if bias.verdict == "negligible" else AMBER
    ends = bias.estimate - margin, bias.estimate + margin
    chart.add("line", ends, 0.15, colour)
    chart.add("notches", ends, 0.15, colour, 8)
    chart.add("dots", bias.estimate, 0.15, colour, 6)
    return chart


def _differences(name: str, baseline: str, differences: Mapping[str, OutputResult]) -> Chart:
    title = f"{name}: change from {baseline}"
    chart = Chart(title, 1.0 + 0.45 * len(differences), y=rows(differences))
    chart.add("line", 0, ACROSS, GREY, 0.8)
    for row, difference in enumerate(differences.values()):
        low, high = difference.interval
        _range(chart, row, difference, (low, high), GREY if low <= 0 <= high else BLUE)
    return chart


def _more_data(name: str, output: OutputResult, inputs: Container[str]) -> Chart:
    advice, now = output.advice, output.interval[1] - output.interval[0]
    largest = sorted(output.contributions, key=lambda source: -output.contributions[source])[:3]
    more = {each: "more" if each in inputs else "more on" for each in largest}
    curves = {f"{more[each]} {label(each, 14)}": advice.width_with_more[each] for each in largest}
    if len(curves) != 1:
        curves["more of everything"] = advice.width_with_more_of_all
    places, names = np.log2((1, *MULTIPLES)), ["now", *(f"{m} times" for m in MULTIPLES)]
    amounts = Axis("amount of data", ticks=list(zip(places, names, strict=True)))
    shares = Axis("", 0, 1.05, [(n / 4, f"{n / 4:.0%}") for n in range(5)])
    chart = Chart(f"{name}: width of the interval", 2.7, amounts, shares)
    for (text, widths), colour in zip(curves.items(), SERIES, strict=False):
        heights = [1.0, *(width / now for width in widths.values())]
        chart.add("line", places, heights, colour, name=text)
        chart.add("dots", places, heights, colour, 4)
    return chart
