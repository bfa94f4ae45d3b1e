"""The look of every plot, and its passage into a page. Nothing here touches pyplot's state."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simrisk.inputs.fitted import FittedArrivals
from simrisk.report.input_sentences import cycle_name
from simrisk.report.text import plain

BLUE, GREY, AMBER, PALE = "#1f5fa8", "#6b7280", "#b45309", "#d9e5f3"
SERIES = (BLUE, AMBER, "#0f766e", "#7e22ce")


class Plot(Figure):
    """A matplotlib figure that a notebook shows without pyplot."""

    def _repr_svg_(self) -> str:
        text = io.StringIO()
        style = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "simrisk"})
        with style, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
            self.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
        return text.getvalue()

    def data_url(self) -> str:
        """Encode the figure as an image, so that nothing in it can act on the page."""
        return "data:image/svg+xml;base64," + base64.b64encode(self._repr_svg_().encode()).decode()


@contextmanager
def drawing(title: str, height: float = 2.5) -> Iterator[tuple[Plot, Axes]]:
    """Narrow enough to be read on a phone. A dollar sign in a name stays a dollar sign."""
    with matplotlib.rc_context({"font.size": 10, "text.parse_math": False, "text.usetex": False}):
        figure = Plot(figsize=(4.6, height), layout="constrained")
        axes = figure.add_subplot()
        figure.suptitle(label(title, 52), x=0.01, ha="left", fontsize=11, fontweight="bold")
        axes.spines[["top", "right"]].set_visible(False)
        yield figure, axes


def label(text: str, most: int = 22) -> str:
    text = plain(text).replace("\n", " ")
    return text if len(text) <= most else text[: most - 1] + "…"


def name_rows(axes: Axes, names: list[str]) -> None:
    """Label the rows 0, 1 and so on, from the top."""
    axes.set_yticks(range(len(names)), [label(name) for name in names], parse_math=False)
    axes.set_ylim(len(names) - 0.4, -0.7)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def clock_axis(axes: Axes, fitted: FittedArrivals) -> None:
    length = fitted.model.length
    axes.set_xlim(0, length)
    if not (fitted.source and (clock := fitted.source.clock)):
        axes.set_xlabel("time in the cycle")
        return
    if cycle_name(fitted) == "week":
        days = np.arange(7) * length / 7
        axes.set_xticks(days, [clock(t).split()[0] for t in days], ha="left")
        return
    grid = fitted.observed.clock_grid(4, 24, 6)
    ticks = grid[:: -(-(len(grid) - 1) // 6)]
    axes.set_xticks(ticks, [clock(t) for t in ticks])
