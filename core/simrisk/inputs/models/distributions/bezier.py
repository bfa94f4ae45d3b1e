"""Distributions whose distribution function is a Bézier curve (Wagner and Wilson 1996)."""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from simrisk.errors import InputError
from simrisk.inputs.models.distributions.base import Continuous, four_moments
from simrisk.numerics import Floats

MOST_POINTS = 25
_LAST = 1 - 1e-12  # keeps (t / (1 - t)) ** degree finite
# Crowded at the ends, the only places where a coordinate's slope can vanish.
_GRID = _LAST * np.sin(np.linspace(0, np.pi / 2, 1025)) ** 2
_BLOCK = 16384  # values at a time, so that the polynomials are evaluated in the cache


class Bezier(Continuous):
    """A Bézier distribution. Its control points never fall, in x or in z, so nor does the curve."""

    def __init__(self, x: Floats, z: Floats) -> None:
        self.x = x
        self.z = z

    @property
    def parameters(self) -> dict[str, Any]:
        return {"x": self.x.tolist(), "z": self.z.tolist()}

    def four_moments(self) -> Floats:
        t, weights = _quadrature(len(self.x))
        return four_moments(self._at(t), weights * _slope(self.z, t))

    def _at(self, t: Floats) -> Floats:
        return np.minimum(self.x.item(0) + _curve(self.x - self.x[0], t), self.x.item(-1))

    def place(self, x: Floats) -> Floats:
        """Return the curve's own parameter, from 0 to 1, at these values."""
        span = self.x[-1] - self.x[0]
        return _solve((self.x - self.x[0]) / span, (x - self.x[0]) / span)

    def cdf(self, x: Floats) -> Floats:
        return np.where(x >= self.x[-1], 1.0, np.minimum(_curve(self.z, self.place(x)), 1.0))

    def ppf(self, q: Floats) -> Floats:
        return np.where(q >= 1, self.x[-1], self._at(_solve(self.z, q)))

    def logpdf(self, x: Floats) -> Floats:
        t = self.place(x)
        density = np.log(_slope(self.z, t) / _slope(self.x, t))
        return np.where((x < self.x[0]) | (x > self.x[-1]), -np.inf, density)


def checked_points(key: str, given: Any, count: int | None = None) -> Floats:
    """Check one coordinate of a user's control points."""
    try:
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 1 or not 2 <= len(points) <= MOST_POINTS or not np.isfinite(points).all():
        raise InputError(f"{key} = {given!r:.80} must be a list of 2 to {MOST_POINTS} numbers.")
    if count not in (None, len(points)):
        raise InputError(f"{key} has {len(points)} control points, not {count}. Make them agree.")
    if (falls := np.diff(points) < 0).any() or points[0] == points[-1]:
        at = int(np.argmax(falls))
        raise InputError(
            f"{key} goes from {points[at]:g} to {points[at + 1]:g} at index {at + 1}, so the curve "
            "may not be a distribution function. Keep the control points in rising order."
        )
    if key == "z" and (points[0], points[-1]) != (0, 1):
        raise InputError(f"z runs from {points[0]:g} to {points[-1]:g}. It must run from 0 to 1.")
    return points


def _curve(points: Floats, t: Floats) -> Floats:
    """Evaluate the curve by Horner's rule in t / (1 - t), stable as no coefficient is negative."""
    degree, rest = len(points) - 1, 1 - t
    odds, total = t / rest, np.zeros_like(t)
    for coefficient in (points * special.binom(degree, np.arange(degree + 1)))[::-1].tolist():
        total *= odds
        total += coefficient
    return np.asarray(total * rest**degree, float)


def _slope(points: Floats, t: Floats) -> Floats:
    return _curve(np.diff(points) * (len(points) - 1), t)


def _solve(points: Floats, targets: Floats) -> Floats:
    """Find where a coordinate that rises from 0 to 1 meets the targets: a table, then Newton."""
    table = np.maximum.accumulate(_curve(points, _GRID))
    flat = np.ravel(targets)
    found = np.interp(flat, table, _GRID)
    for start in range(0, len(flat), _BLOCK):
        t, wanted = found[start : start + _BLOCK], flat[start : start + _BLOCK]
        room = 0.004 * np.sqrt(t * (1 - t))  # about a step of the table
        for _ in range(2):
            step = (wanted - _curve(points, t)) / np.maximum(_slope(points, t), 1e-100)
            np.clip(t + np.clip(step, -room, room), 0, _LAST, out=t)
    return np.asarray(found, float).reshape(np.shape(targets))


@cache
def _quadrature(points: int) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights that are exact for the first four moments."""
    nodes, weights = legendre.leggauss(3 * points)
    return (nodes + 1) / 2, weights / 2
