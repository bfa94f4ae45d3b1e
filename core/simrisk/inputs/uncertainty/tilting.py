"""The error of any continuous fit, described by its shape and not by its parameters.

Very different parameters give nearly the same beta or Johnson distribution, so their covariance
says little. The coordinates here are those of `EmpiricalError`, under the fitted distribution.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.estimators.distributions.criteria import estimate, least_squares
from simrisk.inputs.estimators.distributions.search_space import EndPoints, SearchSpace
from simrisk.inputs.models.distributions.base import Continuous, Distribution
from simrisk.inputs.models.streams import ValueStream, generator
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.inputs.uncertainty.reweighting import most_directions
from simrisk.inputs.uncertainty.slices import Slices, Tilted
from simrisk.numerics import Floats

_REFITS = 100
_LARGEST_REFIT = 500  # values; the error of a larger sample is scaled from this one's
_REMEMBERED_SHIFTS = 512
_MOMENT_WEIGHT = 30.0
_RIDGE = 0.003  # keeps a search from wandering among parameters that give the same distribution


class TiltingError(EstimationError):
    """The error of a family's member, fitted by any criterion, as tilts of its density.

    If ``like_data``, the fit is taken to be as uncertain as the sample's own moments and ranks,
    which is the limit that a likelihood approaches as its family grows. Otherwise the covariance
    comes from bootstrap refits: to draws from the fit, or to resamples of ``censored`` values.

    With fewer than four ``features``, a shifted model is the family's
    member nearest to the tilted distribution, so its ends move and its draws have no score.
    """

    model: Continuous

    def __init__(
        self,
        space: SearchSpace,
        model: Continuous,
        refit: Callable[[Floats], SearchSpace],
        method: str,
        *,
        features: int,
        like_data: bool,
        size: int | None = None,
        censored: Values | None = None,
    ) -> None:
        super().__init__(model, size := size or len(space.values))
        self._space, self._refit, self._method = space, refit, method
        self._like_data, self._in_family, self._censored = like_data, features < 4, censored
        self._directions = min(max(features, 2), max(most_directions(size), 4))
        self._shifts: dict[bytes, Tilted] = {}
        self.degrees_of_freedom = (size if like_data else min(size, _REFITS)) - 1

    @cached_property
    def _slices(self) -> Slices:
        return Slices(self.model, self.sample_size, self._directions)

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
            root = np.eye(self.dimension) / math.sqrt(self.sample_size * explained)
            return root, np.zeros(self.dimension)
        rng, events = generator(0, "refits"), len(self._censored.events) if self._censored else 0
        size = min(
            self.sample_size, _LARGEST_REFIT * self.sample_size // (events or self.sample_size)
        )
        tilts = np.array([slices.coordinates(self._refitted(rng, size)) for _ in range(_REFITS)])
        if not np.abs(tilts).max() < 1e6:
            raise InputError(
                f'The {self._space.name} fit by "{self._method}" is too unstable to judge: other '
                'samples like this one give tails without limit. Use method "mle", or "empirical".'
            )
        share = size / self.sample_size
        covariance = np.atleast_2d(np.cov(tilts, rowvar=False)) * share
        floor = 1e-6 * np.trace(covariance) + 1e-18
        root = np.linalg.cholesky(covariance + floor * np.eye(self.dimension)).astype(float)
        return root, np.linalg.solve(root, tilts.mean(axis=0) * share).astype(float)

    @cached_property
    def relative_root(self) -> Floats:  # type: ignore[override]
        return self._slices.functions @ self._error[0]

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the result of the refits, so that workers do not each repeat them."""
        return {"relative_root": self.relative_root} | self.__dict__ | {"_shifts": {}}

    def _refitted(self, rng: np.random.Generator, size: int) -> Continuous:
        if self._censored:
            again = self._censored.resampled(rng, size)
            return estimate(self._refit(again.values).censor(again), self._method, strict=False)
        values = self.model.stream(rng).sample(size)
        if np.ptp(values) == 0:  # a few draws can all round to one end of a U shape
            return self.model
        return estimate(self._refit(values), self._method, strict=False)

    def resampled(self, rng: np.random.Generator) -> Continuous:
        return self._refitted(rng, self.sample_size)

    def shifted(self, shift: Floats) -> Distribution:
        if not shift.any():
            return self.model
        tilted = self._tilted(shift)
        return tilted.member if self._in_family else tilted

    def _tilted(self, shift: Floats) -> Tilted:
        if (tilted := self._shifts.get(key := shift.tobytes())) is None:
            if len(self._shifts) >= _REMEMBERED_SHIFTS:
                self._shifts.clear()
            ratios = self.ratios(shift)
            tilted = self._shifts[key] = Tilted(self._slices, ratios, self._nearest)
        return tilted

    def _nearest(self, tilted: Tilted) -> Continuous:
        """Find the member that has the tilted mean and variance, and is otherwise most like it."""
        space, slices = self._space, self._slices
        start, levels = space.vector(self.model), tilted.levels[1:-1]
        moments = np.array([tilted.mean(), tilted.variance() ** 0.5])
        inner = slices.levels[1:-1]
        weights = np.sqrt(slices.masses[1:] / (inner * (1 - inner)))

        def errors(member: Continuous) -> Floats:
            missed = _MOMENT_WEIGHT * (member.four_moments()[:2] - moments) / slices.sd
            gaps = weights * (member.cdf(slices.edges) - levels)
            return np.concatenate((missed, gaps, _RIDGE * (space.vector(member) - start)))

        low, high = space.box(EndPoints.SAME_SIGN)
        within = np.all((low - 1e-9 <= start) & (start <= high + 1e-9))
        ends = EndPoints.SAME_SIGN if within else EndPoints.ANYWHERE
        with np.errstate(all="ignore"):
            return space.member(least_squares(space, errors, ends, start, ftol=1e-6, max_nfev=60))

    def score(self, stream: ValueStream) -> Floats | None:
        return None if self._in_family else self.value_scores(stream.seen).sum(axis=0)

    def value_scores(self, values: Floats) -> Floats:
        return self.relative_root[self._slices.edges.searchsorted(values)]

    def information(self, exposures: Floats) -> Floats:
        return (
            (self.relative_root.T * self._slices.masses)
            @ self.relative_root
            * float(exposures.mean())
        )

    def mean_score(self, shift: Floats, exposures: Floats) -> Floats:
        return np.outer(exposures, np.diff(self._tilted(shift).levels) @ self.relative_root)

    def estimator_bias(self) -> Floats:
        return self._error[1]

    def skewness(self, direction: Floats) -> tuple[float, float]:
        scores, masses = self.relative_root @ direction, self._slices.masses
        if (variance := float(masses @ scores**2)) == 0:
            return 0.0, 0.0
        cubed = float(direction @ direction / variance) ** 1.5
        third = float(masses @ scores**3) * cubed / math.sqrt(self.sample_size)
        return third, third
