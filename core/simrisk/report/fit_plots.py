"""Each fit over its data."""

import numpy as np

from simrisk.inputs.diagnostics.cycles import FEW_CYCLES, by_weekday, thirds
from simrisk.inputs.diagnostics.survival import LifeTable
from simrisk.inputs.fitted import FittedArrivals, FittedDistribution, FittedInput
from simrisk.numerics import Floats
from simrisk.report.charts import ACROSS, AMBER, BLUE, GREY, PALE, Axis, Chart, clock_axis, steps
from simrisk.report.input_sentences import cycle_name

_MOST_POINTS = 200


def fit_charts(fitted: FittedInput, name: str) -> dict[str, Chart]:
    if fitted.kind == "arrivals":
        plots = {"rate": _rate(name, fitted)}
        if len(fitted.observed.whole) == fitted.cycles >= FEW_CYCLES:
            plots["cycles"] = _totals(name, fitted)
            if len(groups := by_weekday(fitted.observed)) > 1:
                plots["weekdays"] = _weekdays(name, groups)
    elif fitted.observed.censored is not None:
        plots = {"survival": _survival(name, fitted)}
    else:
        plots = {"density": _density(name, fitted)}
        plots |= {"qq": _quantiles(name, fitted)} if fitted.observations else {}
    return plots


def _unit(fitted: FittedInput) -> str | None:
    return fitted.source.unit if fitted.source else None


def _rate(name: str, fitted: FittedArrivals) -> Chart:
    observed = fitted.data.observed  # as read, and not as merged for the fit
    edges, means = observed.edges, np.nanmean(observed.counts, axis=0)
    if observed.times is not None and observed.windows is None:
        edges = observed.clock_grid(24, 170 if observed.total > 5000 else 48, 48)
        means = np.histogram(observed.pooled, edges)[0] / observed.cycles
    t = np.linspace(0, observed.length, 601)[:-1]
    # Per hour reads better than per second or per minute.
    per_hour = {"seconds": 3600, "minutes": 60}.get(_unit(fitted) or "", 1)
    unit = "hour" if per_hour > 1 else (_unit(fitted) or "unit of times").removesuffix("s")
    chart = Chart(f"{name}: fitted rate", x=clock_axis(fitted), y=Axis(f"arrivals per {unit}", 0))
    low, high = fitted.band(t)
    chart.band(t, low * per_hour, high * per_hour, PALE, "95% band")
    chart.add("line", t, fitted.rate(t) * per_hour, name="fit")
    chart.add("line", *steps(edges, means / np.diff(edges) * per_hour), GREY, 0.7, "data")
    return chart


def _totals(name: str, fitted: FittedArrivals) -> Chart:
    totals, cycle = fitted.observed.counts.sum(axis=1), cycle_name(fitted)
    count, third = len(totals), len(totals) // 3
    order = Axis(f"{cycle}, in order", whole=True)
    chart = Chart(f"{name}: arrivals in each {cycle}", x=order, y=Axis("", 0, 1.1 * totals.max()))
    chart.add("dots", np.arange(1, count + 1), totals, BLUE, 4 if count < 100 else 1.5)
    for start, mean in zip((0.5, count - third + 0.5), thirds(totals), strict=True):
        ends = start, start + third
        chart.add("line", ends, mean, AMBER, name="means of the first and last third")
    return chart


def _weekdays(name: str, groups: dict[str, Floats]) -> Chart:
    days = Axis(ticks=[(place, day[:3]) for place, day in enumerate(groups)])
    chart = Chart(f"{name}: arrivals by weekday", x=days, y=Axis(start=0))
    for place, totals in enumerate(groups.values()):
        chart.add("box", (place - 0.4, place + 0.4), (0, totals.mean()), PALE, 0)
        chart.add("dots", place, totals, BLUE, 3)
    return chart


def _density(name: str, fitted: FittedDistribution) -> Chart:
    values = fitted.values
    low, high = np.quantile(values, [0.001, 0.995]) if len(values) else fitted.ppf([0.001, 0.999])
    if len(values) and len(values) < 1000:
        low, high = values.min(), values.max()
    if high - low <= 1e-9 * abs(high):
        low, high = low - 0.5, high + 0.5
    edges = np.linspace(low, high, int(np.clip(len(values) ** 0.5, 6, 40)) + 1)
    if len(values) and (values == np.round(values)).all() and high - low < 60:
        edges = np.arange(np.floor(low) - 0.5, high + 1)
    # A fit with atoms has no density, so it is drawn on the data's own bins.
    quantiles = fitted.ppf(np.linspace(0.005, 0.995, 2000))
    smooth = fitted.fit != "empirical" and len(np.unique(quantiles)) == len(quantiles)
    grid = np.linspace(edges[0], edges[-1], 201) if smooth else edges
    common = Axis("how common", 0, ticks=[])
    chart = Chart(f"{name}: data and fit", x=Axis(_unit(fitted) or "value"), y=common)
    if len(values):
        x, heights = steps(edges, np.histogram(values, edges)[0] / len(values) / np.diff(edges))
        chart.band(x, 0, heights, PALE, "data")
        common.end = 1.4 * heights.max()
    below = fitted.cdf(np.append(np.nextafter(grid[:-1], -np.inf), grid[-1]))
    density = np.diff(below) / np.diff(grid)
    x, y = ((grid[1:] + grid[:-1]) / 2, density) if smooth else steps(grid, density)
    chart.add("line", x, y, name=f"{fitted.fit} fit")
    return chart


def _survival(name: str, fitted: FittedDistribution) -> Chart:
    table, values = LifeTable.of(fitted.observed), fitted.values
    start, reach = min(values.min(), 0), values.max()
    t = np.linspace(start, max(reach, min(fitted.ppf(0.98), 2 * reach - start)), 400)
    kept = np.unique(np.linspace(0, len(table.times) - 1, 5 * _MOST_POINTS).astype(int))
    times = Axis(_unit(fitted) or "value", start, t[-1])
    chart = Chart(f"{name}: share that lasts longer", x=times, y=Axis("", 0, 1.02))
    if t[-1] > reach:
        chart.add("box", (reach, t[-1]), ACROSS, PALE, 0, "beyond the data")
    chart.add("line", t, 1 - fitted.cdf(t), name=f"{fitted.fit} fit")
    data = steps([start, *table.times[kept], reach], [1, *table.survival[kept]])
    chart.add("line", *data, GREY, 1, "data (Kaplan-Meier)")
    return chart


def _quantiles(name: str, fitted: FittedDistribution) -> Chart:
    values = np.sort(fitted.values)
    ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).round().astype(int))
    fits = fitted.ppf((ranks + 0.5) / len(values))
    title = f"{name}: Q-Q plot (a good fit follows the line)"
    chart = Chart(title, x=Axis("fitted"), y=Axis("observed"))
    chart.add("line", fits[[0, -1]], fits[[0, -1]], GREY, 0.8)
    chart.add("dots", fits, values[ranks], BLUE, 3)
    return chart
