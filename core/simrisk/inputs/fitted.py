"""A fitted input: its observations, the model estimated from them, and that model's error."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simrisk.errors import Caveat, InputError
from simrisk.inputs.days import Labels
from simrisk.inputs.diagnostics.cycles import FEW_CYCLES, by_weekday, thirds
from simrisk.inputs.diagnostics.dispersion import total_dispersion
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.models.arrivals.replay import Trace
from simrisk.inputs.models.base import Model
from simrisk.inputs.models.distributions.base import Distribution
from simrisk.inputs.models.streams import Stream
from simrisk.inputs.observations import Arrivals, Source, Values
from simrisk.inputs.processes import Cycles, Process
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.inputs.uncertainty.by_day import DayInfluences, value_influences
from simrisk.inputs.uncertainty.cox import CoxError
from simrisk.numerics import Floats, critical_value

Kind = Literal["distribution", "arrivals"]
Observed = TypeVar("Observed", Values, Arrivals)


class _Fit(Generic[Observed]):
    """The members that both kinds of fitted input have."""

    model: Model
    doubts: tuple[str, ...] = ()
    """The warnings that the fit itself gave rise to."""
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
    def warnings(self) -> tuple[str, ...]:
        """The reasons to doubt the fit, or the reading of its data."""
        return (*(self.source.warnings if self.source else ()), *self._doubts())

    def _doubts(self) -> tuple[str, ...]:
        return self.doubts

    @property
    def sample_size(self) -> int:
        """The amount of data, in the units in which more can be collected."""
        return self.error.sample_size

    @property
    def degrees_of_freedom(self) -> float:
        return self.error.degrees_of_freedom

    @property
    def dimension(self) -> int:
        return self.error.dimension

    def shifted(self, shift: Floats) -> Model:
        return self.error.shifted(shift)

    def score(self, stream: Stream) -> Floats | None:
        return self.error.score(stream)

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
        return other

    def __repr__(self) -> str:
        return f"<{self.fit} fit to {self.observations} observations: {self.parameters!s:.300}>"


class FittedDistribution(_Fit[Values]):
    """A distribution that was fitted to values, or stated as an opinion."""

    kind: Literal["distribution"] = "distribution"
    model: Distribution
    by_day: DayInfluences | None = None
    """The days' influences, if the error is counted by day."""

    @property
    def degrees_of_freedom(self) -> float:
        return len(self.by_day.days) - 1 if self.by_day else self.error.degrees_of_freedom

    def on_days(self, days: Labels) -> Self:
        """Return a copy that knows each value's day, and counts its error by day if it can."""
        other, count = copy(self), len(np.unique(days))
        other.observed = replace(self.observed, days=days)
        if self.dimension and count >= FEW_CYCLES:
            other.by_day = value_influences(self.error, self.values, days)
        elif self.dimension:
            other.doubts += (
                Caveat(
                    f"The values come from only {count} {'day' if count == 1 else 'days'}, too few "
                    "to tell whether days differ. The interval assumes not. Observe more days."
                ),
            )
        return other

    def as_released(self) -> Self:
        """Return the fit under the defaults of version 0.1, which did not count error by day."""
        other = copy(self)
        other.by_day = None
        return other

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
        if self.by_day:
            details["days"] = len(self.by_day.days)
        return details | ({"labels": self.labels} if self.labels else {})


class FittedArrivals(_Fit[Arrivals]):
    """An arrival process that was fitted to the times or counts of several cycles."""

    kind: Literal["arrivals"] = "arrivals"
    model: StepRate
    """The mean rate."""
    released: Callable[[], Self] | None = None
    """Refits under the defaults of version 0.1."""

    def __init__(self, fit: str, cycles: Cycles) -> None:
        super().__init__(fit, cycles.rate.observed, cycles.rate)
        self.data = cycles
        self.cycles = self.observed.cycles
        self.dispersion = total_dispersion(cycles.rate.tested)
        """Variance over mean of the arrivals per cycle: 1 for Poisson. None for a single cycle."""
        self.overdispersed = cycles.rate.overdispersed
        self.method = cycles.process("poisson")
        """The process, with its reason and what is known against it."""

    @property
    def process(self) -> str:
        """The way in which simulated cycles are made: "poisson", "cox" or "replay"."""
        return self.method.name

    @property
    def degrees_of_freedom(self) -> float:
        return self.cycles - 1 if self.process == "replay" else self.error.degrees_of_freedom

    def _doubts(self) -> tuple[str, ...]:
        return (*self.method.doubts, *self.doubts)

    def score(self, stream: Stream) -> Floats | None:
        return None if self.process == "replay" else self.error.score(stream)

    def using(self, process: Process) -> Self:
        """Return a copy whose cycles are made by another process."""
        other = copy(self)
        other.method, other.error = process, process.error
        return other

    def replayed(self, trace: int, seed: int, name: str, substitute: Model) -> Trace:
        """Return the model of a run that replays a numbered sequence of the observed cycles."""
        observed = self.data.observed
        edges = observed.edges if observed.times is None else None
        offered = substitute if self.method.substitute else None
        return Trace(trace, seed, name, self.model, self.data.traces, edges, offered)

    def rate(self, t: ArrayLike) -> Any:
        """Return the arrivals per unit of time at ``t``: a number for a number, else an array."""
        return np.asarray(self.model.rate(np.asarray(t, dtype=float)))[()]

    def cumulative(self, t: ArrayLike) -> Any:
        """Return the arrivals expected from 0 to ``t``: a number for a number, else an array."""
        return self.model.cumulative(np.asarray(t, dtype=float))[()]

    def band(self, t: ArrayLike) -> tuple[Any, Any]:
        """Return the lower and upper ends of a 95% interval for the rate at each time ``t``."""
        rate = self.data.rate
        errors = rate.relative_errors()[self.model.interval(np.asarray(t, dtype=float))]
        margin = critical_value(rate.degrees_of_freedom) * errors
        return self.rate(t) * np.maximum(1 - margin, 0), self.rate(t) * (1 + margin)

    def as_released(self) -> Self:
        """Return the fit under the defaults of version 0.1, for a study that began with those."""
        if self.released is None:
            return self
        return self.released().read_from(self.source) if self.source else self.released()

    def _details(self) -> dict[str, Any]:
        details: dict[str, Any] = {
            "process": self.process,
            "process_reason": self.method.reason or None,
            "cycles": self.cycles,
            "per_cycle": self.model.total,
            "dispersion": self.dispersion,
            "overdispersed": self.overdispersed,
        }
        if len(self.observed.whole) == self.cycles >= FEW_CYCLES:
            details["drift"] = list(thirds(self.observed.counts.sum(axis=1)))
            if len(groups := by_weekday(self.observed)) > 1:
                details["weekdays"] = {day: float(each.mean()) for day, each in groups.items()}
        if self.process == "cox" and isinstance(self.error, CoxError):
            factors = self.error.model.factors
            details["factors"] = {
                "cycle_cv": factors.cycle_variance**0.5,
                "period_cv": factors.period_variance**0.5,
                "periods": len(factors.periods.edges) - 1,
                "correlation": factors.periods.correlation,
            }
        return details


FittedInput = FittedDistribution | FittedArrivals
"""Either kind of input. Its ``kind`` says which."""
