"""The error of a flexible fit, described by its shape and not by its parameters.

Very different parameters give nearly the same beta or Johnson distribution, so their covariance
says little. The coordinates here are those of `EmpiricalFit`, taken under the fitted distribution.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.distribution import Continuous, Distribution, FittedDistribution
from simrisk.inputs.empirical import most_directions
from simrisk.inputs.fitted import keep_positive
from simrisk.inputs.flexible.criteria import estimate, least_squares
from simrisk.inputs.flexible.forms import Form, Freedom
from simrisk.inputs.flexible.tilting import Slices, Tilted
from simrisk.inputs.models.streams import ValueStream, generator
from simrisk.numerics import Floats

_REFITS = 100
_LARGEST_REFIT = 500  # values; the error of a larger sample is scaled from this one's
_REMEMBERED_SHIFTS = 512
_MOMENT_WEIGHT = 30.0
_RIDGE = 0.003  # keeps a search from wandering among parameters that give the same distribution


class FlexibleFit(FittedDistribution):
    """A member of a family, fitted by any criterion.

    If ``like_data``, the fit is taken to be as uncertain as the sample's own moments and ranks,
    which is the limit that a likelihood approaches as its family grows. Otherwise the covariance
    comes from bootstrap refits. With fewer than four ``features``, a shifted model is the family's
    member nearest to the tilted distribution, so its ends move and its draws have no score.
    """

    model: Continuous

    def __init__(
        self,
        form: Form,
        model: Continuous,
        refit: Callable[[Floats], Form],
        method: str,
        *,
        features: int,
        like_data: bool,
        size: int | None = None,
    ) -> None:
        super().__init__(form.values)
        self.fit, self.model = form.name, model
        self._form, self._refit, self._method = form, refit, method
        self._like_data, self._in_family = like_data, features < 4
        self._size = size or self.observations
        self._directions = min(max(features, 2), max(most_directions(self._size), 4))
        self._shifts: dict[bytes, Tilted] = {}
        self.degrees_of_freedom = (self._size if like_data else min(self._size, _REFITS)) - 1

    @property
    def sample_size(self) -> int:
        return self._size

    def _details(self) -> dict[str, Any]:
        worth = {} if self.observations else {"sample_size": self._size}
        return super()._details() | worth

    @cached_property
    def _slices(self) -> Slices:
        return Slices(self.model, self._size, self._directions)

    @property
    def dimension(self) -> int:
        return int(self._slices.functions.shape[1])

    @cached_property
    def _error(self) -> tuple[Floats, Floats]:
        """A root of the covariance of the tilts, and their bias in standard coordinates."""
        slices = self._slices
        if self._like_data:
            # The spread within slices is part of the mean's error too.
            explained = float(slices.masses @ slices.powers[0] ** 2)
            root = np.eye(self.dimension) / math.sqrt(self._size * explained)
            return root, np.zeros(self.dimension)
        rng, size = generator(0, "refits"), min(self._size, _LARGEST_REFIT)
        tilts = np.array([slices.coordinates(self._refitted(rng, size)) for _ in range(_REFITS)])
        if not np.abs(tilts).max() < 1e6:
            raise InputError(
                f'The {self.fit} fit by "{self._method}" is too unstable to judge: other samples '
                'like this one give tails without limit. Use method "mle", or "empirical".'
            )
        share = size / self._size
        covariance = np.atleast_2d(np.cov(tilts, rowvar=False)) * share
        floor = 1e-6 * np.trace(covariance) + 1e-18
        root = np.linalg.cholesky(covariance + floor * np.eye(self.dimension)).astype(float)
        return root, np.linalg.solve(root, tilts.mean(axis=0) * share).astype(float)

    @cached_property
    def limits(self) -> Floats:  # type: ignore[override]
        return self._slices.functions @ self._error[0]

    def __getstate__(self) -> dict[str, Any]:
        """Workers receive the result of the refits, and do not each repeat them."""
        return {"limits": self.limits} | self.__dict__ | {"_shifts": {}}

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    def _refitted(self, rng: np.random.Generator, size: int) -> Continuous:
        values = self.model.stream(rng).sample(size)
        if np.ptp(values) == 0:  # a few draws can all round to one end of a U shape
            return self.model
        return estimate(self._refit(values), self._method, strict=False)

    def resampled(self, rng: np.random.Generator) -> Continuous:
        return self._refitted(rng, self._size)

    def shifted(self, shift: Floats) -> Distribution:
        if not shift.any():
            return self.model
        tilted = self._tilted(shift)
        return tilted.member if self._in_family else tilted

    def _tilted(self, shift: Floats) -> Tilted:
        if (tilted := self._shifts.get(key := shift.tobytes())) is None:
            if len(self._shifts) >= _REMEMBERED_SHIFTS:
                self._shifts.clear()
            ratios = keep_positive(1 + self.limits @ shift)
            tilted = self._shifts[key] = Tilted(self._slices, ratios, self._nearest)
        return tilted

    def _nearest(self, tilted: Tilted) -> Continuous:
        """The member that has the tilted mean and variance, and is otherwise most like it."""
        form, slices = self._form, self._slices
        start, levels = form.vector(self.model), tilted.levels[1:-1]
        moments = np.array([tilted.mean(), tilted.variance() ** 0.5])
        inner = slices.levels[1:-1]
        weights = np.sqrt(slices.masses[1:] / (inner * (1 - inner)))

        def errors(member: Continuous) -> Floats:
            missed = _MOMENT_WEIGHT * (member.four_moments()[:2] - moments) / slices.sd
            gaps = weights * (member.cdf(slices.edges) - levels)
            return np.concatenate((missed, gaps, _RIDGE * (form.vector(member) - start)))

        low, high = form.box(Freedom.SAME_SIGN)
        within = np.all((low - 1e-9 <= start) & (start <= high + 1e-9))
        freedom = Freedom.SAME_SIGN if within else Freedom.ANYWHERE
        with np.errstate(all="ignore"):
            return form.member(least_squares(form, errors, freedom, start, ftol=1e-6, max_nfev=60))

    def score(self, stream: ValueStream) -> Floats | None:
        if self._in_family:
            return None
        score: Floats = self.limits[self._slices.edges.searchsorted(stream.seen)].sum(axis=0)
        return score

    def information(self, exposures: Floats) -> Floats:
        return (self.limits.T * self._slices.masses) @ self.limits * float(exposures.mean())

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        return np.outer(exposures, np.diff(self._tilted(shift).levels) @ self.limits)

    def estimator_bias(self) -> Floats:
        return self._error[1]

    def skewness(self, direction: Floats) -> tuple[float, float]:
        scores, masses = self.limits @ direction, self._slices.masses
        if (variance := float(masses @ scores**2)) == 0:
            return 0.0, 0.0
        cubed = float(direction @ direction / variance) ** 1.5
        third = float(masses @ scores**3) * cubed / math.sqrt(self._size)
        return third, third


class HeldFit(FittedDistribution):
    """A distribution that is taken as known."""

    def __init__(self, name: str, model: Distribution, values: Floats) -> None:
        super().__init__(values)
        self.fit, self.model = name, model
        self.limits = np.empty((0, 0))

    def shifted(self, shift: Floats) -> Distribution:
        return self.model

    def resampled(self, rng: np.random.Generator) -> Distribution:
        return self.model

    def score(self, stream: ValueStream) -> None:
        return None

    def information(self, exposures: Floats) -> Floats:
        return np.empty((0, 0))

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        return np.empty((len(exposures), 0))

    def skewness(self, direction: Floats) -> tuple[float, float]:
        return 0.0, 0.0
