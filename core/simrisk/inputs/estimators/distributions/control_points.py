"""Placing a Bézier distribution's control points."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from scipy import optimize, special

from simrisk.inputs.estimators.distributions.search_space import EndPoints, SearchSpace
from simrisk.inputs.models.distributions.base import Continuous
from simrisk.inputs.models.distributions.bezier import MOST_POINTS, Bezier
from simrisk.inputs.observations import Values
from simrisk.numerics import Floats

_EVEN_SHARE = 0.05  # of evenly spaced points, mixed with the quantiles so that ties stay apart
_LEAST_STEP = 1e-3
_VALUES_PER_POINT = 8
_PATIENCE = 4  # further counts to try after the best so far


class BezierSpace(SearchSpace):
    """The Bézier curves that end just outside the data, by the steps between their points."""

    name = "bezier"

    def __init__(self, fixed: Mapping[str, Any], points: int, values: Floats) -> None:
        ends = {"minimum": fixed["x"][0], "maximum": fixed["x"][-1]} if "x" in fixed else fixed
        super().__init__(values, ends, margin=1.0)
        self._moves_x, self._moves_z = "x" not in fixed, "z" not in fixed
        self._x: Floats = self._spread_out(points, ends) if self._moves_x else fixed["x"]
        self._likeliest = Bezier(self._x, fixed["z"] if "z" in fixed else self._heights())
        self.start = self.vector(self._likeliest)

    def censor(self, observed: Values) -> Self:
        if super().censor(observed).censored is not None and self._moves_z:
            self._likeliest = Bezier(self._x, self._heights())
            self.start = self.vector(self._likeliest)
        return self

    def _spread_out(self, points: int, ends: Mapping[str, Any]) -> Floats:
        levels = np.linspace(0, 1, points)
        x = np.quantile(self.inside, levels)
        x[0], x[-1] = ends.get("minimum", self.lowest), ends.get("maximum", self.highest)
        x[1:-1] += _EVEN_SHARE * (x[0] + (x[-1] - x[0]) * levels - x)[1:-1]
        return x

    def _heights(self) -> Floats:
        """Find the likeliest z. The density is a mixture weighted by its steps: a convex task."""
        distinct, counts = np.unique(self.inside, return_counts=True)
        if self.censored is not None:
            distinct, counts = self.inside, np.ones(len(self.inside), np.int64)
        steps, shares = len(self._x) - 1, counts / counts.sum()
        t, i = Bezier(self._x, self._x).place(distinct)[:, None], np.arange(steps)
        parts = special.binom(steps - 1, i) * t**i * (1 - t) ** (steps - 1 - i)
        if self.censored is not None:
            parts[self.censored] = special.betaincc(i + 1, steps - i, t[self.censored])

        def cost(weights: Floats) -> tuple[float, Floats]:
            """Return the cost and its gradient. The weights' sum is a Lagrange term."""
            density = parts @ weights
            return weights.sum() - shares @ np.log(density), 1 - (shares / density) @ parts

        found = optimize.minimize(
            cost,
            np.full(steps, 1 / steps),
            jac=True,
            method="L-BFGS-B",
            bounds=[(1e-9, None)] * steps,
            options={"ftol": 1e-12, "gtol": 1e-7},
        )
        return _rising(found.x)

    def likeliest(self) -> Continuous:
        return self._likeliest

    def member(self, vector: Floats) -> Continuous:
        if not self._moves_x:
            return Bezier(self._x, _rising(vector))
        heights, widths = np.split(vector, 2)
        x = np.minimum(self._x[0] + (self._x[-1] - self._x[0]) * _rising(widths), self._x[-1])
        return Bezier(x, _rising(heights))

    def vector(self, member: Continuous) -> Floats:
        assert isinstance(member, Bezier)
        coordinates = (member.z, member.x) if self._moves_x else (member.z,)
        return np.concatenate([np.diff(c) / np.diff(c).mean() for c in coordinates])

    def box(self, ends: EndPoints) -> tuple[Floats, Floats]:
        low = np.full(len(self.start), _LEAST_STEP)
        low[: len(self._x) - 1] = 1e-9
        return low, np.full(len(low), 4.0 * MOST_POINTS)


def _rising(steps: Floats) -> Floats:
    sums = np.append(0.0, steps.cumsum())
    return np.asarray(sums / sums[-1], float)


def choose_points(values: Floats, fixed: Mapping[str, Any]) -> int:
    """Return the number of control points that has the best AIC."""
    most = min(max(len(values) // _VALUES_PER_POINT, 4), MOST_POINTS)
    best, lowest = 4, math.inf
    for points in range(4, most + 1):
        space = BezierSpace(fixed, points, values)
        if (aic := 2 * points - 2 * float(space.likeliest().logpdf(space.inside).sum())) < lowest:
            best, lowest = points, aic
        elif points >= best + _PATIENCE:
            break
    return best
