"""The interfaces of distributions."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simrisk.errors import InputError
from simrisk.inputs.models.base import Model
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
    def variance(self) -> float: ...

    @abstractmethod
    def cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def ppf(self, q: Floats) -> Floats: ...

    def draws(self, q: Floats) -> Floats:
        """Return ``ppf`` as streams use it: for many values, and good to 1e-8 in probability."""
        return self.ppf(q)

    def stream(self, rng: np.random.Generator) -> ValueStream:
        return ValueStream(self.draws, rng)

    def quadrature(self) -> tuple[Floats, Floats]:
        """Return values and weights by which to take expectations."""
        return self.ppf(LEVELS), WEIGHTS


class Density(Distribution):
    """A distribution with a likelihood."""

    @abstractmethod
    def logpdf(self, x: Floats) -> Floats: ...

    def logsf(self, x: Floats) -> Floats:
        """Return the logarithm of the probability of ``x`` or more."""
        return np.log1p(-self.cdf(x))

    def log_likelihoods(self, x: Floats, censored: NDArray[np.bool_] | None) -> Floats:
        """Return each value's log density or, if it is a lower bound, its log survival."""
        if censored is None:
            return self.logpdf(x)
        terms = np.empty(len(x))
        with np.errstate(divide="ignore"):
            terms[~censored], terms[censored] = self.logpdf(x[~censored]), self.logsf(x[censored])
        return terms


class Scored(Density):
    """A member of a family whose support is fixed, so that it has a Fisher information."""

    name: ClassVar[str]
    labels: ClassVar[tuple[str, ...]]
    """The names of the coordinates."""
    positive: ClassVar[tuple[int, ...]] = ()
    """The coordinates that must stay above zero."""

    def __init__(self, coordinates: Floats) -> None:
        self.coordinates = coordinates

    @classmethod
    @abstractmethod
    def estimate(cls, values: Floats) -> Self:
        """Return the maximum-likelihood member."""

    @abstractmethod
    def scores(self, x: Floats) -> Floats:
        """Differentiate ``logpdf``: a row for each coordinate, and a column for each value."""

    def information(self) -> Floats:
        """Return the Fisher information in one value."""
        x, weights = self.quadrature()
        scores = self.scores(x)
        return (scores * weights) @ scores.T


class Continuous(Density):
    """A distribution on an interval."""

    def mean(self) -> float:
        return self.four_moments().item(0)

    def variance(self) -> float:
        return self.four_moments().item(1) ** 2

    def four_moments(self) -> Floats:
        """Return the mean, standard deviation, skewness and kurtosis."""
        return four_moments(*self.quadrature())


def four_moments(x: Floats, weights: Floats | None = None) -> Floats:
    """Return the mean, standard deviation, skewness and kurtosis of values with these weights."""
    weights = np.full(len(x), 1 / len(x)) if weights is None else weights
    mean = weights @ x
    sd = np.sqrt(weights @ (x - mean) ** 2)
    z = (x - mean) / sd
    squares = z * z
    return np.array([mean, sd, weights @ (squares * z), weights @ (squares * squares)])


class Parametric(Continuous):
    """A member of a named family. The class is the family's one definition, for every criterion.

    A subclass is a frozen dataclass of its parameters. They must be positive, unless they are
    named ``minimum``, ``maximum``, ``mode`` or ``location``. It must have ``cdf``, ``ppf`` and
    ``logpdf`` for arrays, and `start`.
    """

    name: ClassVar[str]

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(getattr(cls, "__match_args__", ()))  # a dataclass's fields

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        return cls(**parameters)

    @classmethod
    @abstractmethod
    def start(cls, values: Floats, low: float, high: float) -> Self:
        """Return a member from which to search. ``low`` and ``high`` suit any end points."""

    @property
    def parameters(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.parameter_names()}
