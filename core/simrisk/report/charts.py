"""A chart as plain data. `svg` draws it for the report, and `figures` with matplotlib."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simrisk.inputs.fitted import FittedArrivals
from simrisk.numerics import Floats
from simrisk.report.input_sentences import cycle_name
from simrisk.report.text import plain

BLUE, GREY, AMBER, PALE, BLACK = "#1f5fa8", "#6b7280", "#b45309", "#d9e5f3", "#000000"
SERIES = (BLUE, AMBER, "#0f766e", "#7e22ce")
WIDTH = 4.6
"""In inches, which is narrow enough to be read on a phone."""
ACROSS = (-np.inf, np.inf)
"""Coordinates that reach from one end of an axis to the other."""
_MARGIN = 0.05

Kind = Literal["line", "dashes", "dots", "notches", "area", "box"]


@dataclass(frozen=True)
class Mark:
    """Points that are joined, marked one by one, or filled. A box has two opposite corners."""

    kind: Kind
    x: Floats
    y: Floats
    colour: str
    size: float
    """A line's width or a marker's, in points."""
    name: str
    """For the legend."""
    opacity: float


@dataclass(frozen=True)
class Note:
    text: str
    x: float
    y: float
    offset: tuple[float, float] = (0, 0)
    """In points, rightwards and upwards."""
    centred: bool = True
    colour: str = BLACK


@dataclass
class Axis:
    """An axis, whose ends and ticks follow from the marks unless they are given."""

    name: str = ""
    start: float | None = None
    end: float | None = None
    ticks: Sequence[tuple[float, str]] | None = None
    ruled: bool = True
    whole: bool = False
    """Whether ticks must be whole numbers."""
    slanted: bool = False

    def ends(self, coordinates: Iterable[Floats]) -> tuple[float, float]:
        values = np.concatenate([[], *coordinates])
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        low, high = (
            (low if self.start is None else self.start),
            (high if self.end is None else self.end),
        )
        if abs(high - low) <= 1e-12 * abs(high):
            room = _MARGIN * abs(high) or 1.0
            return float(low - room * (self.start is None)), float(high + room)
        room = _MARGIN * (high - low)
        return float(low - room * (self.start is None)), float(high + room * (self.end is None))


@dataclass
class Chart:
    title: str
    height: float = 2.5
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    marks: list[Mark] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.title = label(self.title, 52)

    def add(
        self,
        kind: Kind,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = BLUE,
        size: float = 1.5,
        name: str = "",
        opacity: float = 1.0,
    ) -> None:
        xs, ys = np.broadcast_arrays(*np.atleast_1d(np.asarray(x, float), np.asarray(y, float)))
        self.marks.append(Mark(kind, xs, ys, colour, size, name, opacity))

    def band(
        self,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        colour: str,
        name: str = "",
        opacity: float = 1.0,
    ) -> None:
        """Fill between two curves, where both are known."""
        points = np.array(np.broadcast_arrays(x, low, high), dtype=float)
        known = np.isfinite(points).all(axis=0)
        for stretch in np.split(points, np.flatnonzero(np.diff(known)) + 1, axis=1):
            if np.isfinite(stretch).all():
                xs, lows, highs = stretch
                self.add("area", [*xs, *xs[::-1]], [*lows, *highs[::-1]], colour, 0, name, opacity)

    def ends(self) -> tuple[tuple[float, float], tuple[float, float]]:
        return self.x.ends(m.x for m in self.marks), self.y.ends(m.y for m in self.marks)

    def legend(self) -> dict[str, Mark]:
        return {mark.name: mark for mark in self.marks if mark.name}


def bounded(coordinates: Floats, ends: tuple[float, float]) -> Floats:
    """Put the ends of the axis in place of infinities."""
    return np.nan_to_num(coordinates, nan=np.nan, neginf=min(ends), posinf=max(ends))


def steps(edges: ArrayLike, heights: ArrayLike) -> tuple[Floats, Floats]:
    """Return the corners of a step function."""
    return np.repeat(np.asarray(edges, float), 2)[1:-1], np.repeat(np.asarray(heights, float), 2)


def label(text: str, most: int = 22) -> str:
    text = plain(text).replace("\n", " ")
    return text if len(text) <= most else text[: most - 1] + "…"


def rows(names: Iterable[str]) -> Axis:
    """Return an axis that names the rows 0, 1 and so on, from the top."""
    ticks = list(enumerate(map(label, names)))
    return Axis(start=len(ticks) - 0.4, end=-0.7, ticks=ticks, ruled=False)


def clock_axis(fitted: FittedArrivals) -> Axis:
    length = fitted.model.length
    if not (fitted.source and (clock := fitted.source.clock)):
        return Axis("time in the cycle", 0, length)
    if cycle_name(fitted) == "week":
        return Axis("", 0, length, [(t, clock(t).split()[0]) for t in np.arange(7) * length / 7])
    grid = fitted.observed.clock_grid(4, 24, 6)
    return Axis("", 0, length, [(t, clock(t)) for t in grid[:: -(-(len(grid) - 1) // 6)]])
