"""The log-logistic distribution, whose tail falls as a power."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import scipy
from scipy import special

from simrisk.inputs.models.distributions.regular import Regular
from simrisk.numerics import Floats


class LogLogistic(Regular):
    """The distribution with survival 1 / (1 + (x / scale)**shape). Moments below shape exist."""

    name = "loglogistic"
    labels = ("log scale", "log shape")

    def __init__(self, coordinates: Floats) -> None:
        super().__init__(coordinates)
        self.scale, self.shape = np.exp(coordinates).tolist()

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        return cls(np.log([parameters["scale"], parameters["shape"]]))

    @classmethod
    def estimate(cls, values: Floats) -> Self:
        logs = np.log(values)
        start, units = np.array([np.median(logs), math.log(1.8 / logs.std())]), [logs.std(), 1.0]

        def cost(step: Floats) -> tuple[float, Floats]:
            member = cls(start + step * units)
            return -member.logpdf(values).mean(), -member.scores(values).mean(axis=1) * units

        found = scipy.optimize.minimize(cost, np.zeros(2), jac=True, method="BFGS", tol=1e-9)
        return cls(start + found.x * units)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"shape": self.shape, "scale": self.scale}

    def _moment(self, order: int) -> float:
        share = order / self.shape
        return float(self.scale**order / np.sinc(share)) if share < 1 else math.inf

    def mean(self) -> float:
        return self._moment(1)

    def variance(self) -> float:
        return self._moment(2) - self.mean() ** 2 if self.shape > 2 else math.inf

    def _logit(self, x: Floats) -> Floats:
        logit: Floats = self.shape * np.log(np.maximum(x, 0) / self.scale)
        return logit

    def cdf(self, x: Floats) -> Floats:
        return special.expit(self._logit(x))

    def ppf(self, q: Floats) -> Floats:
        quantiles: Floats = self.scale * np.exp(special.logit(q) / self.shape)
        return quantiles

    def logpdf(self, x: Floats) -> Floats:
        density: Floats = self._logit(x) + 2 * self.logsf(x) + np.log(self.shape / x)
        return density

    def logsf(self, x: Floats) -> Floats:
        return special.log_expit(-self._logit(x))

    def scores(self, x: Floats) -> Floats:
        excess = np.tanh(self._logit(x) / 2)
        return np.array([self.shape * excess, 1 - self._logit(x) * excess])
