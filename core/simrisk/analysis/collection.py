"""What more data, or more runs, would do to an interval."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from scipy import optimize, special

from simrisk.analysis.variance import pooled_freedom
from simrisk.numerics import critical_value

MULTIPLES = (2, 4, 10)
_WORTHWHILE = 0.05  # the share of the width that more runs must be able to remove
_MOST_DATA = 1e6  # times the present amount


class Sampled(Protocol):
    """A source of error that more data would shrink: an input, or a calibrated setting."""

    @property
    def sample_size(self) -> int: ...

    @property
    def degrees_of_freedom(self) -> float: ...


@dataclass(frozen=True)
class Advice:
    """The forecast widths of an interval. They assume that the fits stay where they are."""

    width_with_more: dict[str, dict[str, float]]
    """By input, then by multiple of its present data."""
    width_with_more_of_all: dict[str, float]
    width_with_unlimited_runs: float
    more_runs_help: bool


@dataclass(frozen=True)
class CollectionPlan:
    """The cheapest way to a target width, or the nearest to it if it cannot be reached."""

    target: float
    reachable: bool
    extra: dict[str, int]
    """Further observations of each input; for arrivals, further cycles."""
    cost: float
    budget: int
    """The runs to make once the data are in."""
    width: float


@dataclass(frozen=True)
class Forecast:
    """An interval's width as a function of the amount of data and the number of runs.

    The interval's lopsidedness shows how the response bends, so a forecast moves each end inwards
    along an exponential. Scaling the width by the standard error alone would promise too little
    for a queue.
    """

    inputs: Mapping[str, Sampled]
    contributions: Mapping[str, float]
    """Empty if the method does not divide the variance among the inputs."""
    below: float
    above: float
    """The half-widths, without replication noise."""
    replication: float
    level: float

    def width(self, multiples: Mapping[str, float], runs: float = 1.0) -> float:
        """Forecast the width with each input's data, and the runs, multiplied as given."""
        ratio = self._shrinkage(multiples)
        bend = math.log(self.above / self.below) if self.above and self.below else 0.0
        noise = self.replication / math.sqrt(runs)
        return sum(
            math.hypot(half * ratio * special.exprel(b * ratio) / special.exprel(b), noise)
            for half, b in ((self.above, bend), (self.below, -bend))
        )

    def _shrinkage(self, multiples: Mapping[str, float]) -> float:
        now = self.contributions
        if not any(now.values()):
            return 1 / math.sqrt(min((multiples.get(n, 1.0) for n in self.inputs), default=1.0))
        then = {name: variance / multiples.get(name, 1.0) for name, variance in now.items()}
        freedom = {name: fitted.degrees_of_freedom for name, fitted in self.inputs.items()}
        grown = {name: (df + 1) * multiples.get(name, 1.0) - 1 for name, df in freedom.items()}
        before, after = (
            critical_value(self.level, pooled_freedom((v, df[n]) for n, v in variances.items()))
            * math.sqrt(sum(variances.values()))
            for variances, df in ((now, freedom), (then, grown))
        )
        return after / before

    def advice(self) -> Advice:
        unlimited = self.width({}, math.inf)
        return Advice(
            {
                name: {str(m): self.width({name: m}) for m in MULTIPLES}
                for name in self.contributions
            },
            {str(m): self.width(dict.fromkeys(self.inputs, m)) for m in MULTIPLES},
            unlimited,
            unlimited < (1 - _WORTHWHILE) * self.width({}),
        )

    def plan(self, target: float, costs: Mapping[str, float], runs: int) -> CollectionPlan:
        """Collect where a unit of cost removes most variance, until the target is met.

        Runs are taken to be free, and are raised until their noise is at most half the target.
        """
        more_runs = 1.0
        if self.width({}) > target:
            more_runs = max((4 * self.replication / target) ** 2, 1.0)
        sizes = {name: self.inputs[name].sample_size for name in costs}
        # The optimum has each input's total in proportion to this.
        merit = {n: math.sqrt(self.contributions[n] * sizes[n] / costs[n]) for n in costs}

        def totals(level: float) -> dict[str, float]:
            return {n: max(math.exp(level) * merit[n], sizes[n]) for n in costs}

        def width(amounts: Mapping[str, float]) -> float:
            return self.width({n: amounts[n] / sizes[n] for n in costs}, more_runs)

        starts = [math.log(sizes[n] / merit[n]) for n in costs if merit[n]] or [0.0]
        least, most = min(starts), max(starts) + math.log(_MOST_DATA)
        limit = width(totals(most))
        amounts = dict(sizes)
        if limit <= target < width(sizes):
            level = optimize.brentq(lambda x: width(totals(x)) - target, least, most)
            amounts = {n: math.ceil(total - 1e-9) for n, total in totals(level).items()}
        extra = {n: amounts[n] - sizes[n] for n in costs}
        return CollectionPlan(
            target=target,
            reachable=limit <= target,
            extra=extra,
            cost=float(sum(costs[n] * extra[n] for n in costs)),
            budget=math.ceil(runs * more_runs),
            width=width(amounts) if limit <= target else limit,
        )
