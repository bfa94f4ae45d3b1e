"""A frozen SciPy distribution as a model."""

from typing import Any

import numpy as np

from simrisk.inputs.models.distributions.base import Distribution
from simrisk.numerics import Floats


class Given(Distribution):
    """A distribution that the user states, such as ``scipy.stats.gamma(2, scale=3)``."""

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self._moments = float(frozen.mean()), float(frozen.var())

    @property
    def parameters(self) -> dict[str, Any]:
        frozen = self._frozen
        names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        return {name: float(value) for name, value in given.items()}

    def mean(self) -> float:
        return self._moments[0]

    def variance(self) -> float:
        return self._moments[1]

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(self._frozen.cdf(x), float)

    def ppf(self, q: Floats) -> Floats:
        return np.asarray(self._frozen.ppf(q), float)

    def draws(self, q: Floats) -> Floats:
        values = self.ppf(q)
        whole = hasattr(self._frozen, "pmf") and (values == values.round()).all()
        return values.astype(int) if whole else values
