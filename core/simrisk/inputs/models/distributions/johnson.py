"""Johnson's translation system: gamma + delta * g((X - xi) / lambda) is standard normal."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from simrisk.inputs.models.distributions.base import Continuous, four_moments
from simrisk.numerics import Floats

TYPES = ("sl", "su", "sb", "sn")
"""The parameter ``type`` counts these from 1."""

# Wide enough for the fourth moment of a long tail.
_SCORES = np.linspace(-24, 24, 2401)
_WEIGHTS = special.softmax(-0.5 * _SCORES**2)
_STEEP = 0.1  # an S_B with a smaller delta leaps between its ends, so the scores crowd at the leap
_ON_THE_LINE = 1e-6
_SMALLEST_DELTA = {"sb": 1e-4, "su": 0.25}
_LARGEST_OFFSET = 40.0  # of gamma / delta, by which either type is a lognormal to every digit


@dataclass(frozen=True)
class Johnson(Continuous):
    kind: str
    gamma: float
    delta: float
    xi: float = 0.0
    scale: float = 1.0

    @property
    def parameters(self) -> dict[str, Any]:
        shape = {"type": TYPES.index(self.kind) + 1, "gamma": self.gamma, "delta": self.delta}
        return shape | {"xi": self.xi, "lambda": self.scale}

    def _standard(self, scores: Floats) -> Floats:
        w = (scores - self.gamma) / self.delta
        inverses: dict[str, Any] = {"sl": np.exp, "su": np.sinh, "sb": special.expit}
        return np.asarray(inverses[self.kind](w) if self.kind in inverses else w, float)

    def _translated(self, x: Floats) -> Floats:
        y = (x - self.xi) / self.scale
        if self.kind == "sl":
            return np.log(np.maximum(y, 0))
        if self.kind == "sb":
            return special.logit(np.clip(y, 0, 1))
        return np.arcsinh(y) if self.kind == "su" else y

    def four_moments(self) -> Floats:
        # Near its upper end an S_B has few digits to spare, so its mirror image is used.
        if self.kind == "sb" and self.gamma < 0:
            mean, sd, skewness, kurtosis = Johnson("sb", -self.gamma, self.delta).four_moments()
            mean, skewness = 1 - mean, -skewness
        else:
            scores, weights = _SCORES, _WEIGHTS
            if self.kind == "sb" and self.delta < _STEEP:
                steps = _SCORES / _SCORES[-1] * math.asinh((12 + self.gamma) / self.delta)
                scores = self.gamma + self.delta * np.sinh(steps)
                weights = special.softmax(np.log(np.cosh(steps)) - scores**2 / 2)
            with np.errstate(all="ignore"):
                mean, sd, skewness, kurtosis = four_moments(self._standard(scores), weights)
        return np.array([self.xi + self.scale * mean, self.scale * sd, skewness, kurtosis])

    def variance(self) -> float:
        return float(np.square(self.four_moments()[1]))

    def mode(self) -> float:
        """Return the place of an S_B distribution's higher peak."""
        offset, squared = self.delta * abs(self.gamma), self.delta**2
        logit = optimize.brentq(
            lambda w: math.tanh(w / 2) - offset - squared * w, -(2 + offset) / squared, 0.0
        )
        return self.xi + self.scale * float(special.expit(logit if self.gamma > 0 else -logit))

    def cdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return special.ndtr(self.gamma + self.delta * self._translated(x))

    def ppf(self, q: Floats) -> Floats:
        return self.xi + self.scale * self._standard(special.ndtri(q))

    def logpdf(self, x: Floats) -> Floats:
        w, y = self._translated(x), (x - self.xi) / self.scale
        density = -0.5 * (self.gamma + self.delta * w) ** 2
        if self.kind == "sl":
            density -= w
        elif self.kind == "su":
            density -= 0.5 * np.log1p(y * y)
        elif self.kind == "sb":
            density -= np.log(y * (1 - y))
        return density + math.log(self.delta / self.scale / math.sqrt(math.tau))


def type_for(skewness: float, kurtosis: float) -> str:
    """Return the type that has these moments. The lognormals' line divides S_B from S_U."""
    w = math.exp(_lognormal_delta(skewness) ** -2)
    excess = kurtosis / (w**4 + 2 * w**3 + 3 * w**2 - 3) - 1
    if abs(excess) < _ON_THE_LINE and skewness > -_ON_THE_LINE:
        return "sl" if skewness > _ON_THE_LINE else "sn"
    return "su" if excess > 0 else "sb"


def with_moments(mean: float, sd: float, skewness: float, kurtosis: float) -> Johnson:
    """Return the member with these four moments, or the nearest if they are too extreme for any."""
    kind, top = type_for(skewness, kurtosis), _lognormal_delta(skewness)
    if kind in ("sl", "sn"):
        shape = Johnson(kind, 0.0, top if kind == "sl" else 1.0)
    else:
        sign = math.copysign(1, skewness if kind == "sb" else -skewness)

        def skewed(log_delta: float) -> Johnson:
            delta = math.exp(log_delta)
            offset = _root(
                lambda offset: abs(Johnson(kind, offset * delta, delta).four_moments()[2]),
                abs(skewness),
                0.0,
                max(_LARGEST_OFFSET, 8 / delta),
            )
            return Johnson(kind, sign * offset * delta, delta)

        # At a given skewness, the kurtosis moves steadily towards the line as delta grows.
        ends = math.log(min(_SMALLEST_DELTA[kind], top)), math.log(top)
        shape = skewed(_root(lambda d: skewed(d).four_moments()[3], kurtosis, *ends))
    centre, spread = shape.four_moments()[:2].tolist()
    return Johnson(kind, shape.gamma, shape.delta, mean - sd * centre / spread, sd / spread)


def _lognormal_delta(skewness: float) -> float:
    variation = 2 * math.sinh(math.asinh(max(abs(skewness), 1e-4) / 2) / 3)
    return float(math.log1p(variation**2) ** -0.5)


def _root(function: Any, target: float, low: float, high: float) -> float:
    """Find where a monotone function meets the target, or the nearer end if it never does."""
    first, last = function(low) - target, function(high) - target
    if not first * last < 0:
        return high if abs(last) < abs(first) else low
    return optimize.brentq(lambda x: function(x) - target, low, high, xtol=1e-12)
