"""Statements about scenarios that hold together (after Song and Nelson 2019)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from simrisk.analysis.estimate import Estimate
from simrisk.caveats import Caveat
from simrisk.inputs.models.streams import generator
from simrisk.numerics import Floats, critical_value

_DRAWS = 4000  # judgement: a risk of 2.5% is met to 0.25 points
_MOST_BEND = 1.0  # judgement: keeps an extrapolated limit from running away


@dataclass(frozen=True)
class Requirement:
    output: str
    below: float | None = None
    above: float | None = None


@dataclass(frozen=True)
class Goal:
    """What a study's ``choose`` asks for."""

    objective: str | None
    maximize: bool
    requirements: Sequence[Requirement]

    @property
    def outputs(self) -> list[str]:
        names = [self.objective, *(each.output for each in self.requirements)]
        return list(dict.fromkeys(filter(None, names)))


@dataclass(frozen=True)
class Shortfall:
    """What would settle an open question, if the estimates stay where they are."""

    scenario: str
    rival: str | None
    """The scenario that it cannot be told from. None if the question is a requirement."""
    more_data: dict[str, int]
    """Further observations, or cycles, by input."""
    more_runs: bool


@dataclass(frozen=True)
class Choice:
    """The scenarios, by what can be said of them. The fields are those of result.json."""

    possibly_best: list[str]
    """Those that no scenario which surely meets the requirements surely beats, likeliest first.
    With several levels of demand, those of each level in turn."""
    meets: list[str]
    fails: list[str]
    undecided: list[str]
    goal: Goal
    bounds: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)
    """By required output and scenario, the limits that hold together, and so decide."""
    shortfalls: list[Shortfall] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    ahead: bool = False
    """Whether it was judged on the coming days, and not on the long run."""
    by_scale: dict[str, list[str]] = field(default_factory=dict)
    """The possibly best at each level of demand. Empty unless there are several."""
    candidates_by_scale: dict[str, list[str]] = field(default_factory=dict)
    """All that compete at each of those levels."""


class JointErrors:
    """Draws of several estimates' errors, which share the inputs' data and the seeds."""

    def __init__(self, estimates: Sequence[Estimate], columns: Sequence[Floats]) -> None:
        """``columns`` has each one's nominal outputs."""
        days = sorted({day for each in estimates for day in each.day_influences})
        rows = []
        for each, column in zip(estimates, columns, strict=True):
            noise = column - column.mean()
            noise *= math.sqrt(each.tangent.mean_variance / (float(noise @ noise) or 1.0))
            by_day = [each.day_influences.get(day, 0.0) for day in days]
            rows.append(np.concatenate((each.tangent.gradient, by_day, noise)))
        # A square root of their covariance that has no more columns than there are estimates.
        self._root = np.linalg.qr(np.array(rows).T)[1].T
        self._normals = generator(0, "joint").standard_normal((self._root.shape[1], _DRAWS))

    def two_sided(self, risk: float) -> float:
        """Return the multiple of their standard errors that all stay within, but for ``risk``."""
        return self._multiple(self._root, risk, both=True)

    def against_the_rest(self, number: int, risk: float) -> float:
        """Return the same for how far one estimate errs upwards against each of the others."""
        return self._multiple(self._root[number] - self._root, risk, both=False)

    def _multiple(self, rows: Floats, risk: float, *, both: bool) -> float:
        sizes = np.linalg.norm(rows, axis=1)
        kept, least = sizes > 1e-9 * sizes.max(), -float(special.ndtri(risk / (1 + both)))
        if not kept.any():
            return least
        errors = (rows[kept] / sizes[kept, None]) @ self._normals
        return max(
            float(np.quantile((abs(errors) if both else errors).max(axis=0), 1 - risk)), least
        )


def limits_at(estimate: Estimate, multiple: float, level: float) -> tuple[float, float]:
    """Move an interval's ends to ``multiple`` standard errors, along the bend that they show."""
    mean, interval = estimate.tangent.mean, estimate.interval
    below, above = max(mean - interval.low, 0.0), max(interval.high - mean, 0.0)
    bend = min(max(math.log(above / below), -_MOST_BEND), _MOST_BEND) if below and above else 0.0
    ratio = multiple / critical_value(level)
    down, up = (
        half * ratio * float(special.exprel(b * ratio) / special.exprel(b))
        for half, b in ((below, -bend), (above, bend))
    )
    return mean - down, mean + up


def data_to_settle(
    estimate: Estimate, narrowing: float, sizes: Mapping[str, int]
) -> tuple[dict[str, int], bool]:
    """Return the fewest inputs' further data, and whether more runs too, for a narrower margin."""
    parts, noise = estimate.variance.by_input or {}, estimate.tangent.mean_variance
    allowed = narrowing**2 * (estimate.variance.total + noise)
    more_runs = noise > allowed / 2
    allowed -= min(noise, allowed / 2)
    ranked = sorted((name for name in parts if parts[name]), key=lambda name: -parts[name])
    for count in range(1, len(ranked) + 1):
        rest = sum(parts[name] for name in ranked[count:])
        if rest <= allowed / 2:
            multiple = sum(parts[name] for name in ranked[:count]) / max(allowed - rest, 1e-300)
            extra = {n: math.ceil(min(multiple - 1, 1e6) * sizes.get(n, 0)) for n in ranked[:count]}
            return extra if multiple > 1 else {}, more_runs or multiple <= 1
    return {}, True
