"""Each fit over its data."""

import numpy as np

from simrisk.inputs.diagnostics.cycles import FEW_CYCLES, by_weekday, thirds
from simrisk.inputs.diagnostics.survival import LifeTable
from simrisk.inputs.fitted import FittedArrivals, FittedDistribution, FittedInput
from simrisk.inputs.registry import input_model
from simrisk.numerics import Floats
from simrisk.report.canvas import AMBER, BLUE, GREY, PALE, Plot, clock_axis, drawing
from simrisk.report.input_sentences import cycle_name

_MOST_POINTS = 200


def plot_fit(fitted: FittedInput, name: str = "input") -> dict[str, Plot]:
    """Draw a fit over its data, as matplotlib figures: "density" and "qq", or for arrivals "rate".

    Censored values have "survival". Five or more cycles add "cycles", and dates on different
    weekdays add "weekdays".
    """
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
    if fitted.observations and (own := input_model(fitted.kind, fitted.fit).plot):
        with drawing(f"{name}: {fitted.fit} fit") as (plots[fitted.fit], axes):
            own(fitted, axes)
    return plots


def _unit(fitted: FittedInput) -> str | None:
    return fitted.source.unit if fitted.source else None


def _rate(name: str, fitted: FittedArrivals) -> Plot:
    observed = fitted.data.observed  # as read, and not as merged for the fit
    edges, means = observed.edges, np.nanmean(observed.counts, axis=0)
    if observed.times is not None and observed.windows is None:
        edges = observed.clock_grid(24, 170 if observed.total > 5000 else 48, 48)
        means = np.histogram(observed.pooled, edges)[0] / observed.cycles
    t = np.linspace(0, observed.length, 601)[:-1]
    # Per hour reads better than per second or per minute.
    per_hour = {"seconds": 3600, "minutes": 60}.get(_unit(fitted) or "", 1)
    unit = "hour" if per_hour > 1 else (_unit(fitted) or "unit of times").removesuffix("s")
    with drawing(f"{name}: fitted rate") as (figure, axes):
        low, high = fitted.band(t)
        axes.fill_between(t, low * per_hour, high * per_hour, color=PALE, label="95% band")
        axes.stairs(means / np.diff(edges) * per_hour, edges, color=GREY, lw=0.7, label="data")
        axes.plot(t, fitted.rate(t) * per_hour, color=BLUE, label="fit")
        axes.set_ylabel(f"arrivals per {unit}")
        axes.set_ylim(bottom=0)
        clock_axis(axes, fitted)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _totals(name: str, fitted: FittedArrivals) -> Plot:
    totals, cycle = fitted.observed.counts.sum(axis=1), cycle_name(fitted)
    count, third = len(totals), len(totals) // 3
    with drawing(f"{name}: arrivals in each {cycle}") as (figure, axes):
        axes.plot(np.arange(1, count + 1), totals, ".", color=BLUE, ms=6 if count < 100 else 2)
        starts, ends = (0.5, count - third + 0.5), (third + 0.5, count + 0.5)
        axes.hlines(thirds(totals), starts, ends, AMBER, label="means of the first and last third")
        axes.set(xlabel=f"{cycle}, in order", ylim=(0, 1.1 * totals.max()))
        axes.locator_params(axis="x", integer=True)
        axes.legend(frameon=False, loc="lower left")
    return figure


def _weekdays(name: str, groups: dict[str, Floats]) -> Plot:
    with drawing(f"{name}: arrivals by weekday") as (figure, axes):
        means = [totals.mean() for totals in groups.values()]
        axes.bar([day[:3] for day in groups], means, color=PALE)
        for place, totals in enumerate(groups.values()):
            axes.plot(np.full(len(totals), place), totals, ".", color=BLUE, ms=4)
    return figure


def _density(name: str, fitted: FittedDistribution) -> Plot:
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
    with drawing(f"{name}: data and fit") as (figure, axes):
        if len(values):
            heights = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
            axes.stairs(heights, edges, fill=True, color=PALE, label="data")
            axes.set_ylim(0, 1.4 * heights.max())
        below = fitted.cdf(np.append(np.nextafter(grid[:-1], -np.inf), grid[-1]))
        density, fit = np.diff(below) / np.diff(grid), f"{fitted.fit} fit"
        if smooth:
            axes.plot((grid[1:] + grid[:-1]) / 2, density, color=BLUE, label=fit)
        else:
            axes.stairs(density, grid, color=BLUE, label=fit)
        axes.set(xlabel=_unit(fitted) or "value", ylabel="how common", yticks=[])
        axes.legend(frameon=False)
    return figure


def _survival(name: str, fitted: FittedDistribution) -> Plot:
    table, values = LifeTable.of(fitted.observed), fitted.values
    start, reach = min(values.min(), 0), values.max()
    t = np.linspace(start, max(reach, min(fitted.ppf(0.98), 2 * reach - start)), 400)
    kept = np.unique(np.linspace(0, len(table.times) - 1, 5 * _MOST_POINTS).astype(int))
    with drawing(f"{name}: share that lasts longer") as (figure, axes):
        edges = [start, *table.times[kept], reach]
        axes.stairs(
            [1, *table.survival[kept]],
            edges,
            baseline=None,
            color=GREY,
            label="data (Kaplan-Meier)",
        )
        axes.plot(t, 1 - fitted.cdf(t), color=BLUE, label=f"{fitted.fit} fit")
        if t[-1] > reach:
            axes.axvspan(reach, t[-1], color=PALE, label="beyond the data")
        axes.set(xlabel=_unit(fitted) or "value", xlim=(start, t[-1]), ylim=(0, 1.02))
        axes.legend(frameon=False)
    return figure


def _quantiles(name: str, fitted: FittedDistribution) -> Plot:
    values = np.sort(fitted.values)
    ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).round().astype(int))
    fits = fitted.ppf((ranks + 0.5) / len(values))
    with drawing(f"{name}: Q-Q plot (a good fit follows the line)") as (figure, axes):
        axes.axline((values[0], values[0]), slope=1, color=GREY, lw=0.8)
        axes.plot(fits, values[ranks], ".", color=BLUE, ms=4)
        axes.set(xlabel="fitted", ylabel="observed")
    return figure
