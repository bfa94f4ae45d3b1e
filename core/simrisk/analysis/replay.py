"""Adding the error of replayed cycles to that of the other inputs, and dividing it by day."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simrisk.analysis.cycle_effects import CycleEffects, cycle_effects
from simrisk.analysis.gradient import Tangent
from simrisk.analysis.interval import Interval, replication_margin
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.variance import InputVariance, Stretch
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.inputs.fitted import FittedArrivals, FittedInput
from simrisk.inputs.models.arrivals.replay import cycle_sequence
from simrisk.inputs.shared_days import cycle_days
from simrisk.numerics import Floats, critical_value

_OVERRUN = 0.02  # of a cycle, by which a run may pass into the next without it counting
_ONE_SIGNED = 0.9  # the least size of an output's mean, as a share of its mean size
_LOGNORMAL_SKEWNESS = 3.0  # times the coefficient of variation, to first order
_MOST_ACCELERATION = 0.5  # of a * w, so that an end is at most four times as far out as Student's
_LEVEL = 0.01  # of the test that any time of day matters
_SLIGHT = 0.1  # the share of the variance below which a rough measure of it does no harm


@dataclass(frozen=True)
class ReplaySet:
    """The inputs that replay the same cycles together, and those that each nominal run took."""

    inputs: Mapping[str, FittedArrivals]
    days: Sequence[str]
    sequences: NDArray[np.int64]


def replay_sets(
    inputs: Mapping[str, FittedInput], space: Space, outcomes: Outcomes, nominal: Sequence[RunSpec]
) -> list[ReplaySet]:
    """Group the replayed inputs that were used. Those with as many cycles share their traces."""
    alike: defaultdict[int, dict[str, FittedArrivals]] = defaultdict(dict)
    for name in outcomes.used(space.replayed):
        alike[space.replayed[name].cycles][name] = space.replayed[name]
    sets = []
    for cycles, members in alike.items():
        length = max(cycles_reached(name, each, outcomes) for name, each in members.items())
        sequences = np.array([cycle_sequence(run.trace or 0, cycles, length) for run in nominal])
        first = next(iter(members.values()))
        days = cycle_days(first, inputs)
        sets.append(ReplaySet(members, [days[i] for i in first.data.order], sequences))
    return sets


def cycles_reached(name: str, fitted: FittedArrivals, outcomes: Outcomes) -> int:
    """Count the cycles of an input that the longest run drew on."""
    spans = (o.uses[name].exposure for o in outcomes.values() if o.uses and name in o.uses)
    return max(math.ceil(max(spans, default=0.0) / fitted.model.length - _OVERRUN), 1)


@dataclass(frozen=True)
class Replay:
    """One output's dependence on every set of replayed cycles."""

    outputs: Floats
    """As the nominal runs gave them, where defined. Linearised values can have the other sign."""
    effects: Sequence[tuple[ReplaySet, CycleEffects]]

    @classmethod
    def of(
        cls,
        outcomes: Outcomes,
        nominal: Sequence[RunSpec],
        output: str,
        control: Floats | float,
        sets: Sequence[ReplaySet],
    ) -> "Replay":
        """Analyse the nominal outputs, less a ``control`` variate whose mean is zero."""
        outputs, found = outcomes.column(nominal, output), []
        for each in sets:
            y = outputs - control
            for side, sign in zip(
                outcomes.differences.get(output, (output,)), (1, -1), strict=False
            ):
                if factor := outcomes.replay_factors.get(side):
                    y = y + sign * (factor - 1) * _by_cycles(outcomes.column(nominal, side), each)
            found.append(cycle_effects(y, each.sequences, len(each.days)))
        defined = (given := outcomes.raw(nominal, output))[~np.isnan(given)]
        return cls(defined if len(defined) else outputs, list(zip(sets, found, strict=True)))

    def stratified(self, tangent: Tangent) -> Tangent:
        """Weight the cycles alike in the mean, and take their differences out of its noise."""
        if not self.effects:
            return tangent
        least = min((effects for _, effects in self.effects), key=lambda effects: effects.noise)
        mean = tangent.mean + sum(effects.mean - tangent.mean for _, effects in self.effects)
        return replace(
            tangent, mean=mean, mean_variance=least.noise, degrees_of_freedom=least.noise_freedom
        )

    def joined(
        self, tangent: Tangent, variance: InputVariance, interval: Interval, space: Space
    ) -> tuple[InputVariance, Interval]:
        """Add the cycles' error to the shifted inputs', allowing for days that they share."""
        if not any(effects.variance or effects.standard_error for _, effects in self.effects):
            return variance, interval
        noise = replication_margin(tangent)
        halves = np.array([tangent.mean - interval.low, interval.high - tangent.mean])
        halves, errors = np.sqrt((halves**2 - noise**2).clip(0)), np.array(interval.errors)
        shifted, by_day = variance.total, block_influences(tangent, space)
        for cycles, effects in self.effects:
            own, correlation = self._half_widths(effects), 0.0
            if effects.influences is not None and (scale := variance.total * effects.variance):
                shared = effects.influences @ [by_day.get(day, 0.0) for day in cycles.days]
                shared *= len(cycles.days) / (len(cycles.days) - 1)
                correlation = float(np.clip(shared / math.sqrt(scale), -0.95, 0.95))
            halves = np.sqrt(halves**2 + own**2 + 2 * correlation * halves * own)
            relative = effects.standard_error / max(effects.variance + effects.noise, 1e-300)
            errors = np.hypot(errors, own**2 * relative / 2 / np.hypot(halves, noise).clip(1e-300))
            variance = _added(variance, cycles, effects, correlation)
        below, above = np.hypot(halves, noise).tolist()
        doubt = interval.doubt if shifted > _SLIGHT * variance.total else None
        ends = tangent.mean - below, tangent.mean + above
        return variance, Interval(*ends, (errors.item(0), errors.item(1)), doubt)

    def relative_error(self, variance: float) -> float:
        """Return a standard error over the output's mean, or 0 if the output takes both signs."""
        mean = float(self.outputs.mean())
        one_signed = abs(mean) > _ONE_SIGNED * np.abs(self.outputs).mean()
        return math.sqrt(variance) / mean if one_signed else 0.0

    def _half_widths(self, effects: CycleEffects) -> Floats:
        """Return those of the ABC interval for a mean, less what replication noise accounts for.

        A sample that lacks the worst days shows too little skewness, just when it matters. So on
        the side away from zero, the cycles are taken to be at least as skewed as a lognormal.
        """
        total = effects.variance + effects.noise
        least = _LOGNORMAL_SKEWNESS * self.relative_error(total)
        if np.abs(self.outputs).max() <= 1:  # a share, whose skewness is gone at one half
            share = min(abs(effects.mean), 0.5)
            least *= (1 - 2 * share) / (1 - share)
        skewness = np.full(2, effects.skewness)
        if least:
            skewness[int(least > 0)] = (max if least > 0 else min)(effects.skewness, least)
        # DiCiccio and Efron (1992): for a mean, z0 and the acceleration are both skewness / 6.
        a_hat = skewness / 6
        w = a_hat + critical_value(effects.degrees_of_freedom) * np.array([-1, 1])
        ends = w / (1 - np.clip(a_hat * w, -_MOST_ACCELERATION, _MOST_ACCELERATION)) ** 2
        squares = ends**2 * total - critical_value(effects.noise_freedom) ** 2 * effects.noise
        return np.asarray(np.sqrt(squares.clip(0)), float)

    def influences(self, tangent: Tangent, space: Space) -> dict[str, float]:
        """Return how far each day's data, of all inputs together, move the estimate."""
        by_day = block_influences(tangent, space)
        for cycles, effects in self.effects:
            if effects.influences is None:
                return {}
            for day, influence in zip(cycles.days, effects.influences.tolist(), strict=True):
                by_day[day] = by_day.get(day, 0.0) + influence
        return by_day


def _by_cycles(y: Floats, cycles: ReplaySet) -> Floats:
    """Return the effect of each run's cycles: the mean over the runs that share them, centred."""
    group = np.unique(cycles.sequences, axis=0, return_inverse=True)[1].ravel()
    means = np.bincount(group, y) / np.bincount(group)
    return np.asarray((means - means.mean())[group], float)


def block_influences(tangent: Tangent, space: Space) -> dict[str, float]:
    """Return how far each day moves the estimate through the shifted inputs, to first order."""
    by_day: dict[str, float] = {}
    for block in space.blocks if len(tangent.gradient) else ():
        if block.influences is not None:
            moves = block.influences @ tangent.gradient[space.coordinates(block)]
            by_day |= zip(block.days, moves.tolist(), strict=True)
    return by_day


def _shares(cycles: ReplaySet, effects: CycleEffects) -> dict[str, float]:
    """Divide a set's variance among its inputs, by how closely the effects follow their totals."""
    weights = np.ones(len(cycles.inputs))
    if len(weights) > 1 and effects.influences is not None:
        for i, fitted in enumerate(cycles.inputs.values()):
            totals = fitted.observed.counts.sum(axis=1)[fitted.data.order]
            weights[i] = (effects.influences @ totals) ** 2 / max(totals.var(), 1e-9) + 1e-300
    return dict(zip(cycles.inputs, (weights / weights.sum()).tolist(), strict=True))


def _stretches(fitted: FittedArrivals, effects: CycleEffects, variance: float) -> list[Stretch]:
    """Divide a variance over the cycle, by how closely the effects follow each stretch's count.

    If counts are independent, a squared correlation is exactly its stretch's share. The cycle is
    left whole unless one of them is significant.
    """
    whole, parts = [Stretch(0.0, fitted.model.length, variance)], fitted.data.rate.parts()
    if effects.influences is None or not effects.influences.any() or fitted.cycles < 3:
        return whole
    observed = fitted.data.observed
    sums = np.pad(observed.counts[fitted.data.order].cumsum(axis=1), ((0, 0), (1, 0)))
    ends = [0.0, *(part.end for part in parts)]
    counts = np.diff([np.interp(ends, observed.edges, row) for row in sums])
    counts -= counts.mean(axis=0)
    sizes = (counts**2).sum(axis=0).clip(1e-9) * (effects.influences @ effects.influences)
    squares = ((effects.influences @ counts) ** 2 / sizes).clip(0, 1)
    if special.betainc(fitted.cycles / 2 - 1, 0.5, 1 - squares.max()) * len(parts) > _LEVEL:
        return whole
    shares = (squares - 1 / (fitted.cycles - 1)).clip(0)  # less what chance gives
    shares *= variance / shares.sum()
    return [Stretch(p.start, p.end, s) for p, s in zip(parts, shares.tolist(), strict=True)]


def _added(
    variance: InputVariance, cycles: ReplaySet, effects: CycleEffects, correlation: float
) -> InputVariance:
    """Add the cycles' variance. A covariance is shared out in proportion, so that parts add up."""
    shares = _shares(cycles, effects)
    apart = replace(
        variance,
        total=variance.total + effects.variance,
        standard_error=math.hypot(variance.standard_error, effects.standard_error),
        errors=variance.errors | {name: s * effects.standard_error for name, s in shares.items()},
    )
    if variance.by_input is None:
        return apart
    own = {name: share * effects.variance for name, share in shares.items()}
    by_time = {name: _stretches(fit, effects, own[name]) for name, fit in cycles.inputs.items()}
    apart = replace(
        apart, by_input=variance.by_input | own, by_interval=variance.by_interval | by_time
    )
    covariance = correlation * math.sqrt(variance.total * effects.variance)
    return (
        apart.rescaled(apart.total + 2 * covariance, apart.standard_error) if covariance else apart
    )
