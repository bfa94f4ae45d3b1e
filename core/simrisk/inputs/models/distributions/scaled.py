"""A distribution whose values are multiplied by a factor."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.models.distributions.base import Parametric
from simrisk.inputs.models.distributions.given import Given
from simrisk.inputs.models.distributions.variants import Variant
from simrisk.inputs.models.streams import ValueStream, generator
from simrisk.numerics import Floats

# The parameters, of every family, that are in the unit of the values.
_IN_UNITS = {"mean", "sd", "scale", "minimum", "maximum", "mode", "location"}
_IN_UNITS |= {"xi", "lambda", "x", "values"}
_LEVELS = np.array([0.2, 0.5, 0.8])


@dataclass(frozen=True, eq=False)
class Scaled(Variant):
    """The base times ``factor``. Whole numbers are rounded up or down at random, to that mean."""

    factor: float
    key: tuple[int, str] = (0, "")
    """The seed and the input's name."""

    def in_run(self, seed: int, name: str) -> "Scaled":
        return replace(self, key=(seed, name))

    @property
    def parameters(self) -> dict[str, Any]:
        base, factor, found = self.base, self.factor, self.base.parameters
        if isinstance(base, Given):
            return found | {k: factor * found.get(k, v) for k, v in (("loc", 0), ("scale", 1))}
        for name in found.keys() & _IN_UNITS:
            found[name] = np.multiply(found[name], factor).tolist()
        if "meanlog" in found:
            found["meanlog"] += math.log(factor)
        # A plugin may have other names, such as a rate.
        own = isinstance(base, Parametric) and found.keys() == {*base.parameter_names()}
        restated = base.from_parameters(found) if own and isinstance(base, Parametric) else self
        if own and not np.allclose(restated.ppf(_LEVELS), self.ppf(_LEVELS)):
            raise InputError(
                "scale cannot restate the parameters of this family. Have the model draw from "
                "run.inputs, or use another."
            )
        return found

    def mean(self) -> float:
        return self.factor * self.base.mean()

    def variance(self) -> float:
        return self.factor**2 * self.base.variance()

    def cdf(self, x: Floats) -> Floats:
        return self.base.cdf(x / self.factor)

    def ppf(self, q: Floats) -> Floats:
        return self.factor * self.base.ppf(q)

    def stream(self, rng: np.random.Generator) -> ValueStream:
        return _ScaledStream(self, rng)


class _ScaledStream(ValueStream):
    """A stream that is scored by the base's draws, which every scenario shares."""

    def __init__(self, model: Scaled, rng: np.random.Generator) -> None:
        super().__init__(self._draw, generator(model.key[0], f"rounding {model.key[1]}"))
        self._base, self._factor = model.base.stream(rng), model.factor

    def _draw(self, q: Floats) -> Floats:
        values = self._base.preview(len(self._values) + len(q))[len(self._values) :]
        scaled = self._factor * values
        return np.floor(scaled + q).astype(values.dtype) if values.dtype.kind == "i" else scaled

    @property
    def seen(self) -> Floats:
        self._base.sample(self._taken - self._base.taken)
        return self._base.seen
