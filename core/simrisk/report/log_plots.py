"""The plots of the model beside the log."""

import numpy as np
from numpy.typing import ArrayLike

from simrisk.analysis.validation import Comparison, DayByDay
from simrisk.inputs.days import as_date
from simrisk.report.charts import ACROSS, AMBER, BLACK, BLUE, GREY, Axis, Chart, label
from simrisk.report.log_sentences import title
from simrisk.report.record import ResultRecord

_MOST_TICKS = 6
_MOST_DOTS = 60  # days, beyond which they would hide the lines


def log_charts(result: ResultRecord, name: str) -> dict[str, Chart]:
    """Draw what applies of "log by point", "log by day" and "gap by load"."""
    found, plots = result.validation[name], {}
    if found.points:
        plots["log by point"] = _by_point(name, found.points)
    if found.by_day and found.days > 1:
        plots["log by day"] = _by_day(title(name, found), found.by_day)
        plots["gap by load"] = _by_load(title(name, found), found.by_day)
    return plots


def _both(chart: Chart, x: ArrayLike, logged: list[float], simulated: list[float]) -> Chart:
    few = len(logged) <= _MOST_DOTS
    for figures, colour, name in ((logged, AMBER, "log"), (simulated, BLUE, "model")):
        chart.add("line", x, figures, colour, 1.3 if few else 0.6, name)
        if few:
            chart.add("dots", x, figures, colour, 3)
    chart.y.start = 0 if min(*logged, *simulated) >= 0 else None
    return chart


def _named_places(names: list[str]) -> Axis:
    shown = range(0, len(names), -(-len(names) // _MOST_TICKS))
    return Axis(ticks=[(place, label(names[place], 11)) for place in shown], ruled=False)


def _by_day(name: str, days: DayByDay) -> Chart:
    dates = [date for day in days.days if (date := as_date(day))]
    names = days.days
    if len(dates) == len(names):
        long = dates[0].year != dates[-1].year
        names = [f"{date:%b %Y}" if long else f"{date.day} {date:%b}" for date in dates]
    chart = Chart(f"{name}: day by day", 2.6, _named_places(names))
    return _both(chart, range(len(names)), days.logged, days.simulated)


def _by_point(name: str, points: list[Comparison]) -> Chart:
    chart = Chart(f"{name}: point by point", 2.6, _named_places([str(p.point) for p in points]))
    places = np.arange(len(points))
    logged, simulated = [p.logged for p in points], [p.simulated for p in points]
    _both(chart, places, logged, simulated)
    if (out := np.array([p.verdict == "differs" for p in points])).any():
        chart.add("dots", places[out], np.array(simulated)[out], BLACK, 6, "differs")
    return chart


def _by_load(name: str, days: DayByDay) -> Chart:
    chart = Chart(
        f"{name}: the gap, by load", 2.6, Axis("arrivals that day"), Axis("model minus log")
    )
    chart.add("line", ACROSS, 0, GREY, 0.8)
    size = 4 if len(days.load) <= _MOST_DOTS else 2
    chart.add("dots", days.load, np.subtract(days.simulated, days.logged), BLUE, size)
    return chart
