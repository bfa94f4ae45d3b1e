"""Charts as matplotlib figures. Nothing here touches pyplot's state."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.registry import input_model
from simrisk.numerics import Floats
from simrisk.report.charts import WIDTH, Chart, Mark, bounded
from simrisk.report.fit_plots import fit_charts


class Plot(Figure):
    """A matplotlib figure that a notebook shows without pyplot."""

    def _repr_svg_(self) -> str:
        text = io.StringIO()
        style = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "simrisk"})
        with style, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
            self.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
        return text.getvalue()


def plot_fit(fitted: FittedInput, name: str = "input") -> dict[str, Plot]:
    """Draw a fit over its data, as matplotlib figures: "density" and "qq", or for arrivals "rate".

    Censored values have "survival". Five or more cycles add "cycles", and dates on different
    weekdays add "weekdays".
    """
    return figures_of(fit_charts(fitted, name)) | plugin_figures(fitted, name)


def plugin_figures(fitted: FittedInput, name: str) -> dict[str, Plot]:
    """Draw the figure that an input model adds, if it does."""
    if not (fitted.observations and (own := input_model(fitted.kind, fitted.fit).plot)):
        return {}
    with _drawing(Chart(f"{name}: {fitted.fit} fit")) as (figure, axes):
        own(fitted, axes)
    return {fitted.fit: figure}


def figures_of(charts: Mapping[str, Chart]) -> dict[str, Plot]:
    return {key: _figure(chart) for key, chart in charts.items()}


@contextmanager
def _drawing(chart: Chart) -> Iterator[tuple[Plot, Axes]]:
    """Give an empty figure, in which a dollar sign in a name stays a dollar sign."""
    with matplotlib.rc_context({"font.size": 10, "text.parse_math": False, "text.usetex": False}):
        figure = Plot(figsize=(WIDTH, chart.height), layout="constrained")
        axes = figure.add_subplot()
        figure.suptitle(chart.title, x=0.01, ha="left", fontsize=11, fontweight="bold")
        axes.spines[["top", "right"]].set_visible(False)
        yield figure, axes


def _figure(chart: Chart) -> Plot:
    (x_ends, y_ends), keys = chart.ends(), {}
    with _drawing(chart) as (figure, axes):
        for mark in chart.marks:
            keys[mark.name] = _mark(axes, mark, bounded(mark.x, x_ends), bounded(mark.y, y_ends))
        for note in chart.notes:
            axes.annotate(
                note.text,
                (note.x, note.y),
                note.offset,
                textcoords="offset points",
                ha="center" if note.centred else "left",
                va="center",
                color=note.colour,
                annotation_clip=False,
            )
        for axis, own, side in (chart.x, axes.xaxis, "bottom"), (chart.y, axes.yaxis, "left"):
            own.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=axis.whole))
            if axis.ticks is not None:
                slant = {"rotation": 45, "ha": "right"} if axis.slanted else {}
                places, texts = [at for at, _ in axis.ticks], [text for _, text in axis.ticks]
                own.set_ticks(places, texts, minor=False, parse_math=False, **slant)
            if not axis.ruled:
                axes.spines[side].set_visible(False)
                own.set_tick_params(length=0)
        axes.set(xlabel=chart.x.name, ylabel=chart.y.name, xlim=x_ends, ylim=y_ends)
        if names := list(chart.legend()):
            handles, columns = [keys[name] for name in names], 2 + (len("".join(names)) < 30)
            figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _mark(axes: Axes, mark: Mark, x: Floats, y: Floats) -> Artist:
    size = mark.size
    if mark.kind == "box":
        drawn: Artist = axes.add_patch(
            Rectangle((x[0], y[0]), x[1] - x[0], y[1] - y[0], fc=mark.colour, ec="white", lw=size)
        )
    elif mark.kind == "area":
        (drawn,) = axes.fill(x, y, color=mark.colour, lw=0)
    else:
        form = {"line": "-", "dashes": "--", "dots": "o", "notches": "|"}[mark.kind]
        (drawn,) = axes.plot(x, y, form, color=mark.colour, lw=size, ms=size, solid_capstyle="butt")
    drawn.set(alpha=mark.opacity, label=mark.name)
    return drawn
