"""What all distributions of independent values share, fitted or not."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simrisk.errors import InputError
from simrisk.inputs.fitted import FittedInput, Model
from simrisk.inputs.models.streams import ValueStream
from simrisk.numerics import Floats

# The trapezoid rule on normal scores converges geometrically for smooth quantile functions.
_SCORES = np.linspace(-7.5, 7.5, 101)
LEVELS = special.ndtr(_SCORES)
WEIGHTS = special.softmax(-0.5 * _SCORES**2)


class BadValue(InputError):
    """An observation that cannot be used; ``index`` is its position among the values given."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def refuse(values: Floats, bad: Any, rule: str) -> None:
    """Raise `BadValue` for the first of ``values`` that the mask ``bad`` marks."""
    if bad.any():
        first = int(np.argmax(bad))
        raise BadValue(
            f"{int(bad.sum()):,} of the {len(values):,} values cannot be used (the first is "
            f"{values[first]:g}, at index {first}): {rule}",
            first,
        )


class Distribution(Model):
    """A distribution with known parameters."""

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def variance(self) -> float: ...

    @abstractmethod
    def cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def ppf(self, q: Floats) -> Floats: ...

    def stream(self, rng: np.random.Generator) -> ValueStream:
        return ValueStream(self.ppf, rng)


class Continuous(Distribution):
    """A distribution with a density."""

    @abstractmethod
    def logpdf(self, x: Floats) -> Floats: ...

    def draws(self, q: Floats) -> Floats:
        """``ppf`` as streams use it: for many values, and good to 1e-8 in probability."""
        return self.ppf(q)

    def stream(self, rng: np.random.Generator) -> ValueStream:
        return ValueStream(self.draws, rng)

    def four_moments(self) -> Floats:
        """The mean, standard deviation, skewness and kurtosis."""
        return four_moments(self.ppf(LEVELS), WEIGHTS)


def four_moments(x: Floats, weights: Floats | None = None) -> Floats:
    """The mean, standard deviation, skewness and kurtosis of values with these weights."""
    weights = np.full(len(x), 1 / len(x)) if weights is None else weights
    mean = weights @ x
    sd = np.sqrt(weights @ (x - mean) ** 2)
    z = (x - mean) / sd
    squares = z * z
    return np.array([mean, sd, weights @ (squares * z), weights @ (squares * squares)])


class FittedDistribution(FittedInput):
    """A distribution fitted to independent observations."""

    kind = "distribution"
    model: Distribution

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.observations = len(values)

    def mean(self) -> float:
        """The mean of the fitted distribution."""
        return self.model.mean()

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value of ``x`` or less; a number for a number, else an array."""
        with np.errstate(divide="ignore"):
            return self.model.cdf(np.asarray(x, dtype=float))[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The ``q`` quantile; a number for a number, else an array."""
        levels = np.asarray(q, dtype=float)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise InputError(f"ppf({q!r:.60}) needs probabilities between 0 and 1.")
        with np.errstate(divide="ignore"):
            return self.model.ppf(levels)[()]

    def moments(self, model: Distribution) -> Floats:
        return np.array([model.mean(), model.variance()][: self.dimension])

    def _details(self) -> dict[str, Any]:
        return {"mean": self.mean(), "sd": self.model.variance() ** 0.5}
