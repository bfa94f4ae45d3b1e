"""A fitted input: its observations, the model estimated from them, and that model's error."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simrisk.caveats import Caveat
from simrisk.compat import TODAY, Defaults, FittingDefaults
from simrisk.errors import InputError
from simrisk.inputs.days import Labels
from simrisk.inputs.diagnostics.cycles import FEW_CYCLES, by_weekday, thirds
from simrisk.inputs.diagnostics.dispersion import total_dispersion
from simrisk.inputs.models.arrivals.cox import Cox
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.models.arrivals.replay import Succession, Trace
from simrisk.inputs.models.base import Model
from simrisk.inputs.models.distributions.base import Distribution
from simrisk.inputs.models.distributions.scaled import Scaled
from simrisk.inputs.models.distributions.timed import Timed
from simrisk.inputs.models.streams import Stream, generator
from simrisk.inputs.observations import Arrivals, Source, Values
from simrisk.inputs.processes import Cycles, Process
from simrisk.inputs.timing import Timing
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.inputs.uncertainty.by_day import DayInfluences, by_label
from simrisk.inputs.uncertainty.by_time import TimeError
from simrisk.inputs.uncertainty.cox import CoxError
from simrisk.inputs.uncertainty.extended import RivalError
from simrisk.inputs.uncertainty.fisher import FisherError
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
    defaults: FittingDefaults = TODAY.fitting
    """Those under which it was fitted."""
    refit: Callable[[FittingDefaults], Self] | None = None
    """Fits the same data under other defaults, if that could make a difference. Must pickle."""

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

    def state(
        self, model: Model, seed: int, name: str, trace: int | None, warm_up: float = 0.0
    ) -> Model:
        """Return what a run on this seed and trace draws from, given the fit as it has it."""
        return model.in_run(seed, name)

    def sample(self, n: int, rng: int | np.random.Generator | None = None) -> Floats:
        """Draw ``n`` values, or for arrivals the first ``n`` gaps, as a run would.

        ``rng`` is a seed or a generator. Joint inputs that are given the same seed belong together.
        """
        seed = int(np.random.default_rng(rng).integers(2**31))
        model = self.state(self.error.model, seed, "", seed)
        return model.stream(generator(seed, "input ")).sample(n)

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

    def under(self, defaults: Defaults) -> Self:
        """Return the fit as these defaults would have made it: itself, if they fit as today's."""
        return self if defaults.fitting == TODAY.fitting else self._refitted(defaults.fitting)

    def _refitted(self, defaults: FittingDefaults) -> Self:
        other = self.refit(defaults) if self.refit else copy(self)
        other.source, other.defaults = self.source, defaults
        return other

    def __repr__(self) -> str:
        return f"<{self.fit} fit to {self.observations} observations: {self.parameters!s:.300}>"


class FittedDistribution(_Fit[Values]):
    """A distribution that was fitted to values, or stated as an opinion."""

    kind: Literal["distribution"] = "distribution"
    model: Distribution
    by_day: DayInfluences | None = None
    """The days' influences, if the error is counted by day."""
    by_row: DayInfluences | None = None
    """The rows' influences, if the values are drawn jointly with others."""
    joint_with: Sequence[str] = ()
    timing: Timing | None = None
    """Within a study, the times of the values, if those are known."""
    drawn_by_time: bool = False
    """In a result, whether the model asked for its values by time."""

    @property
    def degrees_of_freedom(self) -> float:
        return len(self.by_day.days) - 1 if self.by_day else self.error.degrees_of_freedom

    @cached_property
    def least_whole(self) -> int | None:
        """The least of the values, if there are some and all are whole."""
        values = self.values
        return int(values.min()) if len(values) and (values == values.round()).all() else None

    def on_days(self, days: Labels) -> Self:
        """Return a copy that knows each value's day, and counts its error by day if it can."""
        other, count = copy(self), len(np.unique(days))
        other.observed = replace(self.observed, days=days)
        if self.dimension and count < FEW_CYCLES:
            other.doubts += (
                Caveat(
                    f"The values come from only {count} {'day' if count == 1 else 'days'}, too few "
                    "to tell whether days differ. The interval assumes not. Observe more days.",
                    "few_days",
                ),
            )
        return other.with_error(self.error)

    def with_error(self, error: EstimationError) -> Self:
        """Return a copy with another error, and so with that error's model."""
        other, days = copy(self), self.observed.days
        assert isinstance(error.model, Distribution)
        other.error, other.model = error, error.model
        if error.dimension and days is not None and len(np.unique(days)) >= FEW_CYCLES:
            other.by_day = by_label(error.value_influences(self.values), days)
        return other

    def scaled(self, state: Model, factor: float) -> Model:
        """Return a run's model with its values multiplied."""
        if isinstance(state, Timed):
            return replace(state, base=Scaled(state.base, factor))
        assert isinstance(state, Distribution)
        return Scaled(state, factor)

    def at_times(self, times: Floats | None = None, moments: Floats | None = None) -> Self:
        """Return a copy that knows each value's time in its cycle, or on the wall clock."""
        other = copy(self)
        other.observed = replace(self.observed, times=times, moments=moments)
        return other

    @cached_property
    def with_time_error(self) -> Self:
        """The fit with the error of its periods too. It is itself if it has none, or counts it."""
        timing = self.timing
        if not (timing and timing.pattern.breaks) or isinstance(self.error, TimeError):
            return self
        error = TimeError(self.error, timing.pattern, timing.periods.influences())
        other = self.with_error(error)
        if self.by_row:
            rows = np.pad(self.by_row.rows, ((0, 0), (0, error.dimension - self.dimension)))
            other.by_row = replace(self.by_row, rows=rows)
        return other

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        vars(other).pop("with_time_error", None)
        return other

    def shifted(self, shift: Floats) -> Model:
        # A worker holds the fit as it was before the study found that the periods matter.
        return (self.with_time_error if len(shift) > self.dimension else self).error.shifted(shift)

    def state(
        self, model: Model, seed: int, name: str, trace: int | None, warm_up: float = 0.0
    ) -> Model:
        if timing := self.timing:
            assert isinstance(model, Distribution)
            timed = model if isinstance(model, Timed) else Timed(model, timing.pattern)
            model = replace(
                timed, arrivals=timing.arrivals, own=timing.own, trace=trace, warm_up=warm_up
            )
        return model.in_run(seed, name)

    def without_rivals(self) -> Self:
        """Return the fit as if its family had been named, and not chosen."""
        if not (self.has_rivals and self.refit):
            return self
        return self._refitted(replace(self.defaults, counts_rivals=False))

    def _refitted(self, defaults: FittingDefaults) -> Self:
        other = super()._refitted(defaults)
        if self.refit and self.observed.days is not None:
            other = other.on_days(self.observed.days)
        other = other.at_times(self.observed.times, self.observed.moments)
        if not defaults.counts_error_by_day:
            other.by_day = None
        if not defaults.keeps_whole_numbers:
            other.least_whole = None
        return other

    @property
    def has_rivals(self) -> bool:
        """Whether the doubt about an automatic choice of family is counted."""
        return isinstance(self.error, RivalError) or isinstance(
            getattr(self.error, "base", None), RivalError
        )

    @property
    def standard_errors(self) -> dict[str, float]:
        """Those of the parameters, for a simple family's likelihood fit to independent values."""
        error = self.error.base if isinstance(self.error, RivalError) else self.error
        return error.standard_errors() if isinstance(error, FisherError) else {}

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
        moments = {"mean": self.mean(), "sd": self.model.variance() ** 0.5}
        details: dict[str, Any] = {k: v if np.isfinite(v) else None for k, v in moments.items()}
        if self.observed.censored is not None:
            details["censored"] = int(self.observed.censored.sum())
            details["standard_errors"] = self.standard_errors
        if self.joint_with:
            details["joint_with"] = list(self.joint_with)
        if self.error.sample_size != self.observations:
            details["sample_size"] = self.error.sample_size
        if self.drawn_by_time and self.timing:
            periods, varies = self.timing.periods, bool(self.timing.pattern.breaks)
            details["by_time"] = {
                "replayed": self.timing.own is not None,
                "breaks": periods.breaks.tolist() if varies else [],
                "means": periods.means.tolist() if varies else [],
            }
        if self.by_day:
            details["days"] = len(self.by_day.days)
        return details | ({"labels": self.labels} if self.labels else {})


class FittedArrivals(_Fit[Arrivals]):
    """An arrival process that was fitted to the times or counts of several cycles."""

    kind: Literal["arrivals"] = "arrivals"
    model: StepRate
    """The mean rate."""
    succession: Succession | None = None
    """Within a study, the order that replayed cycles keep, if they keep any."""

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

    def state(
        self, model: Model, seed: int, name: str, trace: int | None, warm_up: float = 0.0
    ) -> Model:
        model, observed = model.in_run(seed, name), self.data.observed
        if trace is None or self.process != "replay":
            return model
        edges = observed.edges if observed.times is None else None
        offered = model if self.method.substitute else None
        own = Trace(trace, seed, name, self.model, self.data.traces, edges, offered)
        if self.succession is None:
            return own
        return replace(own, succession=self.succession, warm_up=warm_up)

    def in_succession(self, succession: Succession | None) -> Self:
        """Return a copy whose runs of several cycles replay them in this order."""
        other = copy(self)
        other.succession = succession
        return other

    def scaled(self, state: Model, factor: float) -> Model:
        """Return a run's model with its rate multiplied."""
        if isinstance(state, StepRate):
            return state.scaled(np.array(factor))
        assert isinstance(state, Cox | Trace)
        state = replace(state, rate=state.rate.scaled(np.array(factor)))
        if isinstance(state, Cox):
            return state
        offered = state.substitute and self.scaled(state.substitute, factor)
        return replace(state, substitute=offered, growth=(self.data.growth, factor))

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
        margin = critical_value(0.95, rate.degrees_of_freedom) * errors
        return self.rate(t) * np.maximum(1 - margin, 0), self.rate(t) * (1 + margin)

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
