"""A fitted input: its observations, the model estimated from them, and that model's error."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simrisk.errors import InputError
from simrisk.inputs.diagnostics.dispersion import cycle_doubts, total_dispersion
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.models.base import Model
from simrisk.inputs.models.distributions.base import Distribution
from simrisk.inputs.observations import Arrivals, Source, Values
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.inputs.uncertainty.rates import RateError
from simrisk.numerics import Floats, critical_value

Kind = Literal["distribution", "arrivals"]
Observed = TypeVar("Observed", Values, Arrivals)


class _Fit(Generic[Observed]):
    """The members that both kinds of fitted input have."""

    model: Model
    warnings: tuple[str, ...] = ()
    ranking: Sequence[Mapping[str, Any]] = ()
    """If the fit was chosen automatically, a row for each candidate, best first."""
    source: Source | None = None

    def __init__(self, fit: str, observed: Observed, error: EstimationError) -> None:
        self.fit = fit
        """The name of the family or arrival model."""
        self.observed: Observed = observed
        self.observations = observed.total
        self.error = error
        self.model = error.model

    @property
    def parameters(self) -> dict[str, Any]:
        """The fitted parameters, by name."""
        return self.model.parameters

    @property
    def dimension(self) -> int:
        return self.error.dimension

    def shifted(self, shift: Floats) -> Model:
        return self.error.shifted(shift)

    def summary(self) -> dict[str, Any]:
        """Return this input's entry in result.json."""
        entry: dict[str, Any] = {"fit": self.fit, "observations": self.observations}
        entry |= self._details() | {"parameters": self.parameters, "warnings": list(self.warnings)}
        if self.ranking:
            entry["ranking"] = [dict(row) for row in self.ranking]
        if source := self.source:
            entry["source"] = {
                "file": source.file,
                "rows": source.rows,
                "left_out": dict(source.left_out),
                "unit": source.unit,
            }
        return entry

    def _details(self) -> dict[str, Any]:
        raise NotImplementedError

    def read_from(self, source: Source) -> Self:
        """Return a copy that remembers its file, and the doubts raised in reading it."""
        other = copy(self)
        other.source = source
        other.warnings = (*source.warnings, *self.warnings)
        return other

    def as_released(self) -> Self:
        """Return the fit under the defaults of version 0.1, for a study that began with those."""
        return self

    def __repr__(self) -> str:
        return f"<{self.fit} fit to {self.observations} observations: {self.parameters!s:.300}>"


class FittedDistribution(_Fit[Values]):
    """A distribution that was fitted to values, or stated as an opinion."""

    kind: Literal["distribution"] = "distribution"
    model: Distribution

    @property
    def labels(self) -> list[str]:
        return list(self.observed.labels)

    @property
    def values(self) -> Floats:
        return self.observed.values

    def mean(self) -> float:
        """Return the mean of the fitted distribution."""
        return self.model.mean()

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability of ``x`` or less: a number for a number, else an array."""
        with np.errstate(divide="ignore"):
            return self.model.cdf(np.asarray(x, dtype=float))[()]

    def ppf(self, q: ArrayLike) -> Any:
        """Return the ``q`` quantile: a number for a number, else an array."""
        levels = np.asarray(q, dtype=float)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise InputError(f"ppf({q!r:.60}) needs probabilities between 0 and 1.")
        with np.errstate(divide="ignore"):
            return self.model.ppf(levels)[()]

    def _details(self) -> dict[str, Any]:
        details: dict[str, Any] = {"mean": self.mean(), "sd": self.model.variance() ** 0.5}
        if self.error.sample_size != self.observations:
            details["sample_size"] = self.error.sample_size
        return details | ({"labels": self.labels} if self.labels else {})


class FittedArrivals(_Fit[Arrivals]):
    """An arrival process that was fitted to the times or counts of several cycles."""

    kind: Literal["arrivals"] = "arrivals"
    model: StepRate
    error: RateError
    released: Callable[[], Self] | None = None
    """Refits under the defaults of version 0.1, if those differ."""

    def __init__(self, fit: str, error: RateError) -> None:
        super().__init__(fit, error.observed, error)
        self.cycles = self.observed.cycles
        self.dispersion = total_dispersion(error.tested)
        """Variance over mean of the arrivals per cycle: 1 for Poisson. None for a single cycle."""
        self.overdispersed = error.overdispersed
        self.warnings = tuple(cycle_doubts(error.tested, self.cycles))

    def rate(self, t: ArrayLike) -> Any:
        """Return the arrivals per unit of time at ``t``: a number for a number, else an array."""
        return np.asarray(self.model.rate(np.asarray(t, dtype=float)))[()]

    def cumulative(self, t: ArrayLike) -> Any:
        """Return the arrivals expected from 0 to ``t``: a number for a number, else an array."""
        return self.model.cumulative(np.asarray(t, dtype=float))[()]

    def band(self, t: ArrayLike) -> tuple[Any, Any]:
        """Return the lower and upper ends of a 95% interval for the rate at each time ``t``."""
        errors = self.error.relative_errors()[self.model.interval(np.asarray(t, dtype=float))]
        margin = critical_value(self.error.degrees_of_freedom) * errors
        return self.rate(t) * np.maximum(1 - margin, 0), self.rate(t) * (1 + margin)

    def as_released(self) -> Self:
        if self.released is None:
            return self
        return self.released().read_from(self.source) if self.source else self.released()

    def _details(self) -> dict[str, Any]:
        return {
            "cycles": self.cycles,
            "per_cycle": self.model.total,
            "dispersion": self.dispersion,
            "overdispersed": self.overdispersed,
        }


FittedInput = FittedDistribution | FittedArrivals
"""Either kind of input. Its ``kind`` says which."""
