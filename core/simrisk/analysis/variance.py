"""Input variance, and how it divides among inputs and over the cycle."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simrisk.analysis.gradient import Tangent
from simrisk.designs.space import Space
from simrisk.inputs.uncertainty.base import Part
from simrisk.numerics import Floats

_SIGNIFICANT = 2  # standard errors: the usual 5% convention


@dataclass(frozen=True)
class Stretch:
    """The input variance that comes from the arrival rate between two times."""

    start: float
    end: float
    variance: float


@dataclass(frozen=True)
class Variance:
    """A variance of an estimate, with its division among the inputs."""

    total: float
    standard_error: float
    by_input: dict[str, float] | None
    """None if the method cannot tell the inputs apart."""
    by_interval: dict[str, list[Stretch]]
    degrees_of_freedom: float
    errors: dict[str, float] = field(default_factory=dict)
    """The standard errors of ``by_input``."""

    @property
    def lost_in_noise(self) -> bool:
        return self.total < _SIGNIFICANT * self.standard_error

    def rescaled(self, total: float, standard_error: float) -> "Variance":
        """Return the same shares of a better-known total."""
        factor = total / self.total
        return Variance(
            total,
            standard_error,
            self.by_input and {name: share * factor for name, share in self.by_input.items()},
            {
                name: [replace(part, variance=part.variance * factor) for part in parts]
                for name, parts in self.by_interval.items()
            },
            self.degrees_of_freedom,
            {name: error * factor for name, error in self.errors.items()},
        )

    def plus(self, other: "Variance", correlation: float) -> "Variance":
        """Add another's variance. A covariance is shared out in proportion, so parts add up."""
        by_input, by_interval = None, {}
        if self.by_input is not None and other.by_input is not None:
            by_input = self.by_input | other.by_input
            for name in self.by_input.keys() & other.by_input.keys():
                by_input[name] += self.by_input[name]
            by_interval = self.by_interval | other.by_interval
        apart = Variance(
            self.total + other.total,
            math.hypot(self.standard_error, other.standard_error),
            by_input,
            by_interval,
            pooled_freedom((each.total, each.degrees_of_freedom) for each in (self, other)),
            self.errors
            | {name: math.hypot(self.errors.get(name, 0), e) for name, e in other.errors.items()},
        )
        if covariance := correlation * math.sqrt(self.total) * math.sqrt(other.total):
            return apart.rescaled(apart.total + 2 * covariance, apart.standard_error)
        return apart


NO_VARIANCE = Variance(0.0, 0.0, {}, {}, math.inf)


def input_variance(tangent: Tangent, space: Space) -> Variance:
    """Estimate the delta method's variance: the gradient's squared length, less its noise's trace.

    A small share can come out negative. It is then set to zero and the others are scaled, so that
    the shares add up to the total.
    """
    g, noise = tangent.gradient, tangent.covariance
    raw = [_length(g[block], noise[block, block]) for block in space.slices.values()]
    total = max(sum(raw), 0.0)
    by_input = dict(zip(space.slices, _shares(raw, total), strict=True))

    by_interval = {}
    for name, block in space.slices.items():
        if parts := space.errors[name].parts():
            raw = [
                _length(
                    p.projection @ g[block], p.projection @ noise[block, block] @ p.projection.T
                )
                for p in parts
            ]
            by_interval[name] = _stretches(parts, raw, by_input[name])

    errors = {name: _error(g[block], noise[block, block]) for name, block in space.slices.items()}
    freedom = pooled_freedom(
        (sum(by_input[name] for name in block.inputs), block.degrees_of_freedom)
        for block in space.blocks
    )
    return Variance(total, _error(g, noise), by_input, by_interval, freedom, errors)


def pooled_freedom(terms: Iterable[tuple[float, float]]) -> float:
    """Pool independent variances' degrees of freedom, given in pairs (Satterthwaite 1946)."""
    pairs = [(variance, freedom) for variance, freedom in terms if variance]
    total = sum(variance for variance, _ in pairs)
    inverse = sum((variance / total) ** 2 / freedom for variance, freedom in pairs)
    return 1 / inverse if inverse else math.inf


def _length(gradient: Floats, noise: Floats) -> float:
    """Return a gradient's squared length, less what its ``noise`` adds on average."""
    return float(gradient @ gradient - np.trace(noise))


def _error(gradient: Floats, noise: Floats) -> float:
    """Return the standard error of `_length`, a quadratic form in a normal gradient."""
    if not (unit := float(np.trace(noise))):  # taken out, as a small output's fourth power vanishes
        return 0.0
    pure_noise = 2 * float(((noise / unit) ** 2).sum())
    signal = 4 * float(gradient @ (noise / unit) @ gradient) / unit
    return unit * math.sqrt(max(signal - pure_noise, pure_noise))


def _stretches(parts: Sequence[Part], raw: Sequence[float], total: float) -> list[Stretch]:
    """Divide an input's variance over its cycle, or leave it whole if no stretch shows any."""
    shares = _shares(raw, total)
    if total and not any(shares):
        return [Stretch(parts[0].start, parts[-1].end, total)]
    return [Stretch(p.start, p.end, share) for p, share in zip(parts, shares, strict=True)]


def _shares(raw: Sequence[float], total: float) -> list[float]:
    positive = [max(value, 0.0) for value in raw]
    scale = total / sum(positive) if any(positive) else 0.0
    return [value * scale for value in positive]
