"""The window of ``simrisk shape``."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simrisk.inputs.diagnostics.survival import LifeTable
from simrisk.inputs.models.distributions.base import Continuous
from simrisk.report.charts import AMBER, BLUE, GREY, PALE, label
from simrisk.workflows.shaping import Sketch

_GRIP = 14  # pixels from a handle within which a click takes it


class ShapeWindow:
    """A sketch's density and distribution function over its data, with handles to drag."""

    def __init__(self, sketch: Sketch, figure: Figure) -> None:
        self.sketch, self.figure = sketch, figure
        self._held: Any = None
        self._density, self.axes = figure.subplots(2, sharex=True, height_ratios=(2, 3))
        figure.subplots_adjust(top=0.88, bottom=0.17, left=0.1, right=0.97, hspace=0.08)
        title = f"{label(sketch.name, 30)}: drag the orange points, then close the window"
        figure.suptitle(title, parse_math=False)
        self._density.set(ylabel="density", yticks=[])
        self.axes.set(ylabel="share at or below", ylim=(-0.08, 1.12))
        self._tallest = self._draw_data()
        self._curves = [axes.plot([], [], color=BLUE)[0] for axes in (self._density, self.axes)]
        style = "o:" if sketch.family == "bezier" else "o"
        (self._points,) = self.axes.plot([], [], style, color=AMBER, ms=8)
        names = (key for key in sketch.handles() if isinstance(key, str))
        self._names = {
            key: self.axes.text(0, 0, f"{key}  ", ha="right", va="bottom") for key in names
        }
        self._note = figure.text(0.1, 0.015, "", color=AMBER, fontsize=8)
        self._redraw(rescale=True)
        for event in "button_press_event", "motion_notify_event", "button_release_event":
            figure.canvas.mpl_connect(event, self._on_mouse)

    def _draw_data(self) -> float:
        """Draw the data, if there are any, and return the height of their histogram."""
        observed = self.sketch.start.observed
        if observed.total:
            table = LifeTable.of(observed)
            shares = 1 - table.survival
            self.axes.step(table.times, shares, where="post", color=GREY, lw=0.8)
            bins = int(np.clip(observed.total**0.5, 6, 60))
            masses, edges = np.histogram(table.times, bins, weights=np.diff(shares, prepend=0))
            self._density.stairs(masses / np.diff(edges), edges, fill=True, color=PALE)
            return float((masses / np.diff(edges)).max())
        return 0.0

    def _on_mouse(self, event: Any) -> None:
        handles, to_pixels = self.sketch.handles(), self.axes.transData
        if event.name == "button_press_event":
            away = np.hypot(*(to_pixels.transform(list(handles.values())) - (event.x, event.y)).T)
            self._held = list(handles)[int(away.argmin())] if away.min() < _GRIP else None
        elif self._held is not None:
            self.sketch.move(self._held, *to_pixels.inverted().transform((event.x, event.y)))
            released = event.name == "button_release_event"
            self._held = None if released else self._held
            self._redraw(rescale=released)

    def _redraw(self, *, rescale: bool) -> None:
        model, handles = self.sketch.fitted.model, self.sketch.handles()
        assert isinstance(model, Continuous)
        places = np.array(list(handles.values()))
        low, high = places[:, 0].min(), places[:, 0].max()
        grid = np.linspace(low, high, 401)
        density = np.diff(shares := model.cdf(grid)) / np.diff(grid)
        self._curves[0].set_data((grid[1:] + grid[:-1]) / 2, density)
        self._curves[1].set_data(grid, shares)
        self._points.set_data(*places.T)
        for key, text in self._names.items():
            text.set_position(handles[key])
        moments = "mean {:.4g}    sd {:.4g}    skewness {:.2f}    kurtosis {:.2f}"
        self._density.set_title(moments.format(*model.four_moments()), fontsize=10)
        self._note.set_text(textwrap.fill(self.sketch.message, 110))
        if rescale:  # not during a drag, when the axes would slide under the pointer
            self.axes.set_xlim(low - 0.15 * (high - low), high + 0.15 * (high - low))
            self._density.set_ylim(0, 1.2 * max(np.quantile(density, 0.995), self._tallest))
        self.figure.canvas.draw_idle()
