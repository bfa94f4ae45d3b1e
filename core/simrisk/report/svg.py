"""A chart as an image for the report.

matplotlib takes a tenth of a second over each, which was most of the time of a quick study.
"""

import base64
import math
import unicodedata
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from simrisk.numerics import Floats
from simrisk.report.charts import BLACK, WIDTH, Axis, Chart, Mark, bounded

# Lengths are in points.
_WIDTH, _EDGE, _TITLE, _LINE, _TICK, _KEY = 72 * WIDTH, 4.0, 24.0, 14.0, 3.5, 22.0
_FONT, _LETTER = 10, 0.63  # and a letter's usual width, as a share of it
_MIDDLE = 0.35 * _FONT  # from the middle of a line of text to its baseline
_FAR = 1e4  # outside any picture

Ticks = Sequence[tuple[float, str]]


def data_url(svg: str) -> str:
    """Encode a picture as an image, so that nothing in it can act on the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def svg_of(chart: Chart) -> str:
    height, frame = 72 * chart.height, _Frame(chart)
    box = f'x="{frame.left:.1f}" y="{_TITLE}" width="{frame.right - frame.left:.1f}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH:g}pt" height="{height:g}pt" '
        f'viewBox="0 0 {_WIDTH:g} {height:g}" font-family="sans-serif" font-size="{_FONT}">',
        f'<clipPath id="c"><rect {box} height="{frame.bottom - _TITLE:.1f}"/></clipPath>',
        _text(chart.title, _EDGE, 10, "start", 'font-size="11" font-weight="bold"'),
        '<g clip-path="url(#c)">',
        *(_mark(mark, frame.x(mark.x), frame.y(mark.y)) for mark in chart.marks),
        "</g>",
        *frame.axes(),
        *frame.notes(),
        *frame.legend(),
        "</svg>",
    ]
    return "\n".join(parts)


def round_ticks(ends: tuple[float, float], most: int, whole: bool = False) -> Ticks:
    """Return at most ``most`` multiples of 1, 2 or 5 times a power of ten, with their labels."""
    low, high = sorted(ends)
    power = math.floor(math.log10((high - low) / most))
    for digit, place in (
        (d, p) for p in range(max(power, 0) if whole else power, 400) for d in (1, 2, 5)
    ):
        step = digit * 10.0**place
        if len(multiples := range(math.ceil(low / step), math.floor(high / step) + 1)) <= most:
            break
    largest = math.floor(math.log10(max(-low, high)))
    form = f",.{max(-place, 0)}f" if -5 < largest < 7 else f".{max(largest - place, 0) + 1}g"
    return [(n * step, format(n * step, form)) for n in multiples]


class _Frame:
    """The room that a chart's labels leave for its marks."""

    def __init__(self, chart: Chart) -> None:
        self.chart, (self.x_ends, self.y_ends) = chart, chart.ends()
        self.y_ticks = _ticks(chart.y, self.y_ends, 6)
        self.left = 2 * _EDGE + _TICK + _widest(self.y_ticks) + _LINE * bool(chart.y.name)
        room = int((_WIDTH - self.left) / (_widest(_ticks(chart.x, self.x_ends, 6)) + _LINE))
        self.x_ticks = _ticks(chart.x, self.x_ends, min(max(room, 2), 6))
        longest = _widest(self.x_ticks)
        self.left = max(self.left, longest * (0.6 if chart.x.slanted else 0.5))
        self.right = _WIDTH - _EDGE - longest / 2 * (not chart.x.slanted)
        below = 0.71 * longest + _LINE if chart.x.slanted else (_LINE + _TICK) * bool(self.x_ticks)
        self.keys = _flowed(chart.legend())
        self.foot = 72 * chart.height - _EDGE - _LINE * len(self.keys)
        self.bottom = self.foot - _LINE * bool(chart.x.name) - below

    def x(self, values: Floats | float) -> Floats:
        return _placed(values, self.x_ends, self.left, self.right)

    def y(self, values: Floats | float) -> Floats:
        return _placed(values, self.y_ends, self.bottom, _TITLE)

    def axes(self) -> Iterator[str]:
        x_axis, y_axis, left, bottom = self.chart.x, self.chart.y, self.left, self.bottom
        rules = [f"M{left:.1f} {bottom:.1f}H{self.right:.1f}"] * x_axis.ruled
        rules += [f"M{left:.1f} {bottom:.1f}V{_TITLE}"] * y_axis.ruled
        for value, text in self.x_ticks:
            x, y = float(self.x(value)), bottom + _TICK + _LINE / 2
            rules += [f"M{x:.1f} {bottom:.1f}v{_TICK}"] * x_axis.ruled
            turn = f'transform="rotate(-45 {x:.1f} {y:.1f})"'
            yield _text(text, x, y, "end", turn) if x_axis.slanted else _text(text, x, y)
        for value, text in self.y_ticks:
            y = float(self.y(value))
            rules += [f"M{left:.1f} {y:.1f}h-{_TICK}"] * y_axis.ruled
            yield _text(text, left - _TICK - 2, y, "end")
        yield f'<path d="{"".join(rules)}" fill="none" stroke="{BLACK}" stroke-width="0.8"/>'
        yield _text(x_axis.name, (left + self.right) / 2, self.foot - _LINE / 2)
        x, y = _EDGE + _LINE / 2, (bottom + _TITLE) / 2
        yield _text(y_axis.name, x, y, "middle", f'transform="rotate(-90 {x} {y:.1f})"')

    def notes(self) -> Iterator[str]:
        for note in self.chart.notes:
            width = _width(note.text)
            start = float(self.x(note.x)) + note.offset[0] - width / 2 * note.centred
            x = max(min(start, _WIDTH - width), 0) + width / 2 * note.centred
            y, anchor = (
                float(self.y(note.y)) - note.offset[1],
                "middle" if note.centred else "start",
            )
            yield _text(note.text, x, y, anchor, f'fill="{note.colour}"')

    def legend(self) -> Iterator[str]:
        for row, keys in enumerate(self.keys):
            x = (_WIDTH - sum(map(_key_width, keys))) / 2
            y = self.foot + (row + 0.6) * _LINE
            for mark in keys:
                xs, ys = np.array([x, x + _KEY - 4]), np.array([y, y])
                if mark.kind in ("area", "box"):
                    xs, ys = xs.repeat(2), y + np.array([-4.0, 4, 4, -4])
                elif mark.kind == "dots":
                    xs = np.full(2, xs.mean())
                yield _mark(mark, xs, ys) + _text(mark.name, x + _KEY, y, "start")
                x += _key_width(mark)


def _mark(mark: Mark, x: Floats, y: Floats) -> str:
    known = np.isfinite(x + y)
    points = [f"{a:.1f} {b:.1f}" for a, b in zip(x[known].tolist(), y[known].tolist(), strict=True)]
    style, size = f'stroke="{mark.colour}" fill="none" stroke-linejoin="round"', mark.size
    if mark.kind == "box" and len(points) == 2:
        path = f"M{points[0]}H{x[1]:.1f}V{y[1]:.1f}H{x[0]:.1f}z"
    elif mark.kind == "dots":
        path, style = "".join(f"M{at}h0" for at in points), f'{style} stroke-linecap="round"'
    elif mark.kind == "notches":
        path, size = "".join(f"M{at}m0 -{size / 2}v{size}" for at in points), 1
    else:
        joined = np.append(False, known[:-1])[known].tolist()
        path = "".join("ML"[on] + at for on, at in zip(joined, points, strict=True))
    if mark.kind in ("area", "box"):
        style = f'fill="{mark.colour}" stroke="white"'
    style += ' stroke-dasharray="4 2"' * (mark.kind == "dashes")
    return f'<path d="{path}" {style} stroke-width="{size:g}" opacity="{mark.opacity:g}"/>'


def _text(text: str, x: float, y: float, anchor: str = "middle", style: str = "") -> str:
    place = f'x="{x:.1f}" y="{y + _MIDDLE:.1f}" text-anchor="{anchor}"'
    return f"<text {place} {style}>{escape(text)}</text>" if text else ""


def _placed(values: Floats | float, ends: tuple[float, float], start: float, end: float) -> Floats:
    shares = (bounded(np.asarray(values, float), ends) - ends[0]) / (ends[1] - ends[0])
    return np.clip(start + shares * (end - start), -_FAR, _FAR)


def _ticks(axis: Axis, ends: tuple[float, float], most: int) -> Ticks:
    if axis.ticks is None:
        return round_ticks(ends, most, axis.whole)
    return [tick for tick in axis.ticks if min(ends) <= tick[0] <= max(ends)]


def _width(text: str) -> float:
    return _FONT * sum(1 if unicodedata.east_asian_width(c) in "WF" else _LETTER for c in text)


def _widest(ticks: Ticks) -> float:
    return max((_width(text) for _, text in ticks), default=0.0)


def _key_width(mark: Mark) -> float:
    return _KEY + _width(mark.name) + _LINE / 2


def _flowed(legend: dict[str, Mark]) -> list[list[Mark]]:
    lines: list[list[Mark]] = []
    for mark in legend.values():
        if lines and sum(map(_key_width, [*lines[-1], mark])) <= _WIDTH:
            lines[-1].append(mark)
        else:
            lines.append([mark])
    return lines
