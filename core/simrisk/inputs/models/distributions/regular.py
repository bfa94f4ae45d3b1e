"""The regular families: those whose support does not depend on their parameters.

Each works in coordinates that stay valid, and as nearly linear as possible, when shifted. Where
the mean is a coordinate, an output that equals the mean has no bias at all, not merely none to
second order.
"""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import scipy  # loads its optimizers on first use, which saves each worker 25 MB
from scipy import special

from simrisk.inputs.models.distributions.base import Parametric, Scored, refuse
from simrisk.numerics import Floats

_TINY = float(np.finfo(float).tiny)


class Regular(Parametric, Scored):
    """A member of a regular family of continuous distributions."""

    @classmethod
    def check(cls, values: Floats) -> None:
        """Refuse values outside the support."""
        refuse(
            values,
            values <= 0,
            f'a {cls.name} distribution takes only values above 0. Use "empirical", which takes '
            "any, or leave these out if they are recording errors.",
        )

    @classmethod
    def start(cls, values: Floats, low: float, high: float) -> Self:
        cls.check(values)
        return cls.estimate(values)

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(cls(np.ones(2)).parameters)


class Exponential(Regular):
    name = "exponential"
    labels = ("mean",)
    positive = (0,)

    @classmethod
    def check(cls, values: Floats) -> None:
        refuse(
            values,
            values < 0,
            'an exponential distribution takes no negative values. Use "empirical", which takes '
            "any, or leave these out if they are recording errors.",
        )

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        return cls(np.array([parameters["mean" if "mean" in parameters else "scale"]]))

    @classmethod
    def estimate(cls, values: Floats) -> Self:
        return cls(np.array([values.mean()]))

    @property
    def parameters(self) -> dict[str, Any]:
        return {"mean": self.mean()}

    def mean(self) -> float:
        return self.coordinates.item(0)

    def variance(self) -> float:
        return self.mean() ** 2

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-np.maximum(x, 0) / self.mean())

    def ppf(self, q: Floats) -> Floats:
        return -self.mean() * np.log1p(-q)

    def logpdf(self, x: Floats) -> Floats:
        return -x / self.mean() - math.log(self.mean())

    def logsf(self, x: Floats) -> Floats:
        return -np.maximum(x, 0) / self.mean()

    def scores(self, x: Floats) -> Floats:
        return ((x - self.mean()) / self.variance())[np.newaxis]


class Gamma(Regular):
    name = "gamma"
    labels = ("mean", "log shape")
    positive = (0,)

    def __init__(self, coordinates: Floats) -> None:
        super().__init__(coordinates)
        self.shape = math.exp(coordinates[1])
        self.scale = self.mean() / self.shape

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        shape, scale = parameters["shape"], parameters["scale"]
        return cls(np.array([shape * scale, math.log(shape)]))

    @classmethod
    def estimate(cls, values: Floats) -> Self:
        mean = values.mean()
        ratios = values / mean
        spread = float(np.mean(ratios - 1 - np.log(ratios)))
        # log(k) - digamma(k) lies between 1/(2k) and 1/k, which brackets the root.
        shape = 0.5 / spread
        if shape < 1e6:
            shape = scipy.optimize.brentq(
                lambda k: math.log(k) - special.digamma(k) - spread, 0.9 * shape, 2.1 * shape
            )
        return cls(np.array([mean, math.log(shape)]))

    @property
    def parameters(self) -> dict[str, Any]:
        return {"shape": self.shape, "scale": self.scale}

    def mean(self) -> float:
        return self.coordinates.item(0)

    def variance(self) -> float:
        return self.shape * self.scale**2

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.gammainc(self.shape, np.maximum(x, 0) / self.scale), float)

    def ppf(self, q: Floats) -> Floats:
        # With a very small shape, low quantiles would underflow to 0, outside the support.
        quantiles = self.scale * special.gammaincinv(self.shape, q)
        return np.asarray(np.maximum(quantiles, _TINY), float)

    def logpdf(self, x: Floats) -> Floats:
        constant = math.lgamma(self.shape) + self.shape * math.log(self.scale)
        density: Floats = (self.shape - 1) * np.log(x) - x / self.scale - constant
        return density

    def logsf(self, x: Floats) -> Floats:
        return np.asarray(np.log(special.gammaincc(self.shape, x.clip(0) / self.scale)), float)

    def scores(self, x: Floats) -> Floats:
        excess = x / self.mean() - 1
        centre = math.log(self.shape) - special.digamma(self.shape)
        return self.shape * np.array(
            [excess / self.mean(), np.log(x / self.mean()) - excess + centre]
        )


class Weibull(Regular):
    name = "weibull"
    labels = ("log scale", "log shape")

    def __init__(self, coordinates: Floats) -> None:
        super().__init__(coordinates)
        self.scale = math.exp(coordinates[0])
        self.shape = math.exp(coordinates[1])

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        return cls(np.array([math.log(parameters[key]) for key in ("scale", "shape")]))

    @classmethod
    def estimate(cls, values: Floats) -> Self:
        logs = np.log(values)
        top = logs.max()
        logs -= top
        depth = -logs.mean()

        def slope(shape: float) -> float:
            weights = np.exp(shape * logs)
            return float(1 / shape - depth - weights @ logs / weights.sum())

        low = 0.5 / depth
        high = 4 * low
        while slope(high) > 0:
            low, high = high, 2 * high
        shape = scipy.optimize.brentq(slope, low, high)
        return cls(np.array([top + np.log(np.exp(shape * logs).mean()) / shape, math.log(shape)]))

    @property
    def parameters(self) -> dict[str, Any]:
        return {"shape": self.shape, "scale": self.scale}

    def mean(self) -> float:
        return self.scale * float(special.gamma(1 + 1 / self.shape))

    def variance(self) -> float:
        excess = math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape)
        return float(np.square(self.mean()) * np.expm1(max(excess, 0.0)))

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-((np.maximum(x, 0) / self.scale) ** self.shape))

    def ppf(self, q: Floats) -> Floats:
        return np.maximum(self.scale * (-np.log1p(-q)) ** (1 / self.shape), _TINY)

    def logpdf(self, x: Floats) -> Floats:
        power: Floats = self.shape * np.log(x / self.scale)
        return power - np.exp(power) + np.log(self.shape / x)

    def logsf(self, x: Floats) -> Floats:
        return -((np.maximum(x, 0) / self.scale) ** self.shape)

    def scores(self, x: Floats) -> Floats:
        power = self.shape * np.log(x / self.scale)
        excess = np.expm1(power)
        return np.array([self.shape * excess, 1 - power * excess])


class Normal(Regular):
    name = "normal"
    labels = ("mean", "variance")
    positive = (1,)

    def __init__(self, coordinates: Floats) -> None:
        super().__init__(coordinates)
        self.centre = coordinates.item(0)
        self.sd = math.sqrt(coordinates[1])

    @classmethod
    def check(cls, values: Floats) -> None:
        """Accept any value, since all are in the support."""

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        return cls(np.array([parameters["mean"], parameters["sd"] ** 2]))

    @classmethod
    def estimate(cls, values: Floats) -> Self:
        return cls(np.array([values.mean(), values.var()]))

    @property
    def parameters(self) -> dict[str, Any]:
        return {"mean": self.centre, "sd": self.sd}

    def mean(self) -> float:
        return self.centre

    def variance(self) -> float:
        return self.sd**2

    def cdf(self, x: Floats) -> Floats:
        return special.ndtr((x - self.centre) / self.sd)

    def ppf(self, q: Floats) -> Floats:
        return self.centre + self.sd * special.ndtri(q)

    def logpdf(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.centre) / self.sd) ** 2 - math.log(self.sd * math.tau**0.5)

    def logsf(self, x: Floats) -> Floats:
        return special.log_ndtr((self.centre - x) / self.sd)

    def scores(self, x: Floats) -> Floats:
        z = (x - self.centre) / self.sd
        return np.array([z / self.sd, (z * z - 1) / (2 * self.sd**2)])


class Lognormal(Regular):
    name = "lognormal"
    labels = ("meanlog", "varlog")
    positive = (1,)

    def __init__(self, coordinates: Floats) -> None:
        super().__init__(coordinates)
        self.log = Normal(coordinates)

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        return cls(np.array([parameters["meanlog"], parameters["sdlog"] ** 2]))

    @classmethod
    def estimate(cls, values: Floats) -> Self:
        return cls(Normal.estimate(np.log(values)).coordinates)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"meanlog": self.log.centre, "sdlog": self.log.sd}

    def mean(self) -> float:
        return float(np.exp(self.log.centre + self.log.variance() / 2))

    def variance(self) -> float:
        return float(np.square(self.mean()) * np.expm1(self.log.variance()))

    def cdf(self, x: Floats) -> Floats:
        return self.log.cdf(np.log(np.maximum(x, 0)))

    def ppf(self, q: Floats) -> Floats:
        return np.exp(self.log.ppf(q))

    def logpdf(self, x: Floats) -> Floats:
        return self.log.logpdf(np.log(x)) - np.log(x)

    def logsf(self, x: Floats) -> Floats:
        return self.log.logsf(np.log(np.maximum(x, 0)))

    def scores(self, x: Floats) -> Floats:
        return self.log.scores(np.log(x))


REGULAR: tuple[type[Regular], ...] = (Exponential, Gamma, Weibull, Lognormal, Normal)
