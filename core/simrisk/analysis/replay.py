"""The error from replaying only so many days: one `ErrorPart` for each log."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from simrisk.analysis.abc_step import abc_step
from simrisk.analysis.blame import input_shares, stretches, with_values
from simrisk.analysis.columns import Column
from simrisk.analysis.cycle_effects import CycleEffects, cycle_effects
from simrisk.analysis.gradient import Tangent
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.pooled import percentile_half_widths
from simrisk.analysis.sources import ErrorPart, Pair
from simrisk.analysis.spells import with_spells
from simrisk.analysis.succession import in_succession
from simrisk.analysis.time_use import replayed_values
from simrisk.analysis.variance import Variance
from simrisk.designs.check import CheckDesign, check_runs
from simrisk.designs.days import Log, Rota
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.inputs.fitted import FittedArrivals
from simrisk.inputs.models.arrivals.replay import whole_cycles
from simrisk.inputs.shared_days import arrivals_by_day
from simrisk.numerics import Floats, critical_value

# Of a cycle, by which a run may pass into the next without it counting. Judgement: half an hour of
# a day, enough for a model that looks ahead to the next arrival.
_OVERRUN = 0.02
# The least size of an output's mean, as a share of its mean size. Judgement: values of the other
# sign then make up 5% of the total size.
_ONE_SIGNED = 0.9
_LOGNORMAL_SKEWNESS = 3.0  # a lognormal's is 3 cv + cv**3, for its coefficient of variation cv
_MOST_ACCELERATION = 0.5  # of a * w. Judgement: half way to the pole, where a step is 4 w.


@dataclass(frozen=True)
class Replayed:
    """A log as a study's runs replayed it."""

    log: Log
    inputs: Mapping[str, FittedArrivals]
    """Those of its inputs that the model used."""
    sequences: NDArray[np.int64]
    """The days that each replication took, as a row."""
    check: CheckDesign
    values: Mapping[str, Floats]
    """For each input whose own values were replayed with the log, their mean on each day."""
    measured: int = 1
    """The cycles that the longest run measured."""
    lead_in: int = 0
    """Those that it went through before them."""
    counts_spells: bool = True

    def effects(self, y: Floats) -> CycleEffects:
        """Analyse the replications' values by the days that they replayed."""
        effects = cycle_effects(y, self.sequences, len(self.log.days))
        if self.measured == 1 and not self.lead_in and self.counts_spells:
            loads = arrivals_by_day(self.inputs, list(self.inputs), self.log.days).values()
            return with_spells(effects, y, self.sequences[:, 0], self.log.days, np.array([*loads]))
        if (succession := self.log.succession) is None:
            return effects
        return in_succession(effects, y, self.sequences, succession, self.measured, self.lead_in)

    @property
    def source(self) -> str:
        """The name of its `ErrorPart`."""
        return f"days of {', '.join(self.inputs)}"

    @property
    def names_days(self) -> bool:
        """Whether each effect is that of one day, under a label that is true of every input."""
        return not self.log.mixed and not (self.log.succession and self.measured > 1)


def replayed_logs(
    space: Space, rota: Rota, seed: int, outcomes: Outcomes, nominal: Sequence[RunSpec]
) -> list[Replayed]:
    """Return the logs that the model used, with the days that the ``nominal`` runs took of them."""
    used, found = outcomes.used(space.replayed), []
    for log in rota.logs:
        own = {name: replayed_values(space.all_inputs, name, outcomes) for name in log.inputs}
        if inputs := {n: space.replayed[n] for n in log.inputs if n in used or own[n]}:
            length = max(cycles_reached(name, each, outcomes) for name, each in inputs.items())
            check = check_runs(space, seed, rota, probe=True)
            values = {name: means for each in own.values() for name, means in each.items()}
            lead_in = whole_cycles(rota.warm_up or 0.0, next(iter(inputs.values())).model.length)
            sequences = log.sequences(nominal, length)
            found.append(Replayed(log, inputs, sequences, check, values, length, lead_in))
    return found


def cycles_reached(name: str, fitted: FittedArrivals, outcomes: Outcomes) -> int:
    """Count the cycles of an input that the longest run drew on, after any that only led in."""
    span, length = max(outcomes.exposures(name), default=0.0), fitted.model.length
    warm_up = next((run.warm_up for run in outcomes.specs.values()), None) or 0.0
    return max(math.ceil(span / length - _OVERRUN) - whole_cycles(warm_up, length), 1)


@dataclass(frozen=True)
class Replay:
    """One column's dependence on the days of every replayed log."""

    outputs: Floats
    """As the nominal runs gave them, where defined. Linearised values can have the other sign."""
    distinct: Floats
    """The same, less those that only repeat what another run gave on the same days."""
    effects: Sequence[tuple[Replayed, CycleEffects]]
    unread: Sequence[str]
    """The inputs whose day was changed alone, and made no difference where another's did."""
    pooled: float | None = None
    """The column's figure over all customers, if it is not the mean of ``outputs``."""
    percentile: Callable[[Replayed, float], Pair] | None = None
    """If that is a percentile, gives its half-widths from one log, at a level."""
    control: Floats | float = 0.0
    """For each nominal run, the control variate that was taken off."""

    @classmethod
    def of(
        cls,
        outcomes: Outcomes,
        nominal: Sequence[RunSpec],
        column: Column,
        control: Floats | float,
        logs: Sequence[Replayed],
    ) -> "Replay":
        """Analyse the nominal outputs, less a ``control`` variate whose mean is zero."""
        outputs, found = outcomes.values(nominal, column), []
        for each in logs:
            y = outputs - control
            for side, sign in zip(column.sides, (1, -1), strict=False):
                if (factor := _growth(outcomes.scenarios.scales[side.scenario], logs)) > 1:
                    y = y + sign * (factor - 1) * _by_days(outcomes.values(nominal, side), each)
            found.append((each, each.effects(y)))
        pooled = float(outputs.mean()) if outcomes.figure(column) else None
        defined = ~np.isnan(given := outcomes.raw(nominal, column))
        distinct = outputs = given[defined] if defined.any() else outputs
        if logs and defined.any():
            distinct = np.unique(logs[0].sequences[defined, 0] + 1j * outputs).imag
        unread = [name for each in logs for name in _unread(outcomes, column, each)]
        figure, percentile = outcomes.figure(column), None
        if figure and figure.statistic == "percentile" and defined.any():
            percentile = partial(_of_percentile, outcomes, nominal, column, figure.at)
        return cls(outputs, distinct, found, unread, pooled, percentile, control)

    def stratified(self, tangent: Tangent) -> Tangent:
        """Weight the days alike in the mean, and take their differences out of its noise."""
        if not self.effects:
            return tangent
        least = min((effects for _, effects in self.effects), key=lambda effects: effects.noise)
        mean = tangent.mean + sum(effects.mean - tangent.mean for _, effects in self.effects)
        return replace(
            tangent, mean=mean, mean_variance=least.noise, degrees_of_freedom=least.noise_freedom
        )

    def parts(self, level: float, *, small_is_share: bool = False) -> list[ErrorPart]:
        """Return each log's error, or none at all if the column is the same on every day.

        ``small_is_share`` takes an output within 1 of zero for a share, as earlier defaults did.
        """
        if not any(effects.variance or effects.standard_error for _, effects in self.effects):
            return []
        parts = []
        for replayed, effects in self.effects:
            total = effects.variance + effects.noise
            least = _LOGNORMAL_SKEWNESS * self.relative_error(total)
            if small_is_share and np.abs(self.outputs).max() <= 1:
                share = min(abs(effects.mean), 0.5)
                least *= (1 - 2 * share) / (1 - share)
            below, above = _half_widths(effects, least, level)
            if self.percentile:
                below, above = self.percentile(replayed, level)
            relative = effects.standard_error / total if total else 0.0
            parts.append(
                ErrorPart(
                    replayed.source,
                    _variance(replayed, effects, self.unread),
                    (below, above),
                    _by_label(replayed.log, effects),
                    square_errors=(relative * below**2, relative * above**2),
                )
            )
        return parts

    def relative_error(self, variance: float) -> float:
        """Return a standard error over the output's mean, or 0 if the output takes both signs."""
        mean = float(self.outputs.mean())
        one_signed = abs(mean) > _ONE_SIGNED * np.abs(self.outputs).mean()
        if not one_signed:
            return 0.0
        if self.pooled is None:
            return math.sqrt(variance) / mean
        # A percentile may lie at 0. The mean of values of one sign has a relative error below 1.
        size = max(abs(self.pooled), math.sqrt(variance))
        return math.copysign(math.sqrt(variance) / size, mean) if size else 0.0


def _half_widths(effects: CycleEffects, least_skewness: float, level: float) -> Pair:
    """Return those of the ABC interval for a mean, less what replication noise accounts for.

    A sample that lacks the worst days shows too little skewness, just when it matters. So on the
    side away from zero, the mean is taken to have at least ``least_skewness``, a lognormal's.
    """
    multiple = critical_value(level, effects.degrees_of_freedom)
    noise = _squared_noise_margin(effects, level)

    def half_width(sign: int) -> float:
        skewness = effects.skewness
        if sign * least_skewness > 0:
            skewness = sign * max(sign * skewness, sign * least_skewness)
        a_hat = skewness / 6  # for a mean, so is the median shift z0
        step = abc_step(a_hat + sign * multiple, a_hat, _MOST_ACCELERATION)
        return math.sqrt(max(step**2 * (effects.variance + effects.noise) - noise, 0.0))

    return half_width(-1), half_width(1)


def _of_percentile(
    outcomes: Outcomes,
    nominal: Sequence[RunSpec],
    column: Column,
    percentile: float,
    replayed: Replayed,
    level: float,
) -> Pair:
    """Return a percentile's half-widths, from those of the shares beyond the values around it."""
    if column.is_difference:  # as in Zou and Donner (2008)
        own, other = (
            _of_percentile(outcomes, nominal, side, percentile, replayed, level)
            for side in column.sides
        )
        a, b = (_by_days(outcomes.values(nominal, side), replayed) for side in column.sides)
        r = float(a @ b) / (float(np.linalg.norm(a) * np.linalg.norm(b)) or 1.0)
        below, above = (
            max(x * x + y * y - 2 * r * x * y, 0.0) ** 0.5
            for x, y in zip(own, other[::-1], strict=True)
        )
        return below, above
    growth = _growth(outcomes.scenarios.scales[column.scenario], [replayed])

    def limits(y: Floats) -> Pair:
        y = y + (growth - 1) * _by_days(y, replayed) if growth > 1 else y
        effects = replayed.effects(y)
        error = math.sqrt(effects.variance + effects.noise)
        least = _LOGNORMAL_SKEWNESS * error / effects.mean if effects.mean > 0 else 0.0
        below, above = _half_widths(effects, least, level)
        return effects.mean - below, effects.mean + above

    return percentile_half_widths(outcomes.sketches(nominal, column), percentile, limits)


def _squared_noise_margin(effects: CycleEffects, level: float) -> float:
    """Return the square that replication noise adds to a half-width, as a part of its own."""
    return critical_value(level, effects.noise_freedom) ** 2 * effects.noise


def _variance(replayed: Replayed, effects: CycleEffects, unread: Sequence[str]) -> Variance:
    shares = with_values(
        input_shares(replayed.inputs, effects, unread), replayed.inputs, replayed.values, effects
    )
    own = {name: share * effects.variance for name, share in shares.items()}
    return Variance(
        effects.variance,
        effects.standard_error,
        own,
        {name: stretches(fitted, effects, own[name]) for name, fitted in replayed.inputs.items()},
        effects.degrees_of_freedom,
        {name: share * effects.standard_error for name, share in shares.items()},
    )


def _by_label(log: Log, effects: CycleEffects) -> dict[str, float] | None:
    if effects.influences is None:
        return None
    by_day = dict.fromkeys(log.days, 0.0)
    for day, influence in zip(log.days, effects.influences.tolist(), strict=True):
        by_day[day] += influence
    return by_day


def _growth(scale: Mapping[str, float], logs: Sequence[Replayed]) -> float:
    """Return how far the days' own effects fall short of their influence, once they are scaled."""
    inputs = (pair for each in logs for pair in each.inputs.items() if pair[0] in scale)
    return max((fitted.data.growth.influence(scale[name]) for name, fitted in inputs), default=1.0)


def _by_days(y: Floats, replayed: Replayed) -> Floats:
    """Return the effect of each run's days: the mean over the runs that share them, centred."""
    group = np.unique(replayed.sequences, axis=0, return_inverse=True)[1].ravel()
    means = np.bincount(group, y) / np.bincount(group)
    return np.asarray((means - means.mean())[group], float)


def _unread(outcomes: Outcomes, column: Column, replayed: Replayed) -> list[str]:
    probes = {name: replayed.check.day_probes.get(name) for name in replayed.inputs}
    made = {name: run for name, run in probes.items() if run and run.id in outcomes}
    base, *tried = outcomes.raw([replayed.check.base, *made.values()], column)
    same = [name for name, value in zip(made, tried, strict=True) if value == base]
    return same if len(same) < len(made) else []
