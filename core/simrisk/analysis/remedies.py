"""The factors on inputs that would close the gap between model and log."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simrisk.analysis.slopes import standard_error
from simrisk.analysis.validation import Validation
from simrisk.numerics import Floats

# All three are judgement.
_KNEE = 0.05  # of an output's size, below which changes are taken as they are and not as ratios
_MOST_FACTOR = 4.0
_BEYOND = 1.3  # how far past the factors that were tried one may be named
_FACTORS = np.exp(np.linspace(-1, 1, 279) * math.log(_MOST_FACTOR))


@dataclass(frozen=True)
class Remedy:
    """What multiplying one input would do. The fields are those of result.json."""

    input: str
    factor: float | None
    """The factor that matches the most logged outputs. None if none mends any that differs."""
    matches: list[str]
    """The logged outputs that would be consistent with the log then."""


@dataclass
class Probe:
    """How the logged outputs responded to a few factors on one input."""

    validation: Mapping[str, Validation]
    factors: list[float] = field(default_factory=lambda: [1.0])
    _changes: list[Floats] = field(default_factory=list)
    _noise: float | Floats = 0.0

    def __post_init__(self) -> None:
        found = self.validation.values()
        self._simulated, self._logged = np.array([(v.simulated, v.logged) for v in found]).T
        self._knees = _KNEE * np.maximum(abs(self._simulated), abs(self._logged)).clip(1e-300)
        self._changes.append(np.zeros(len(found)))
        self._differs = np.array([each.verdict == "differs" for each in found])

    def add(self, factor: float, before: Floats, after: Floats) -> None:
        """Take in paired runs without and with a factor, which have a column for each output."""
        means = before.mean(axis=0), after.mean(axis=0)
        low, high = (np.hypot(mean, self._knees) for mean in means)
        self.factors.append(factor)
        self._changes.append(self._scaled(means[1]) - self._scaled(means[0]))
        self._noise = np.array([standard_error(each) for each in (after / high - before / low).T])

    @property
    def responds(self) -> bool:
        """Whether an output that differs has clearly changed."""
        return bool((self._differs & (abs(self._changes[-1]) > 2 * self._noise)).any())

    def remedy(self, name: str) -> Remedy:
        low, high = min(self.factors) / _BEYOND, max(self.factors) * _BEYOND
        factor, matched = self.best(_FACTORS[(low <= _FACTORS) & (high >= _FACTORS)])
        if not (self.responds and (matched & self._differs).any()):
            return Remedy(name, None, [])
        matches = [output for output, does in zip(self.validation, matched, strict=True) if does]
        return Remedy(name, factor, matches)

    def best(self, factors: Floats = _FACTORS) -> tuple[float, Floats]:
        """Return the factor that is expected to match the most outputs, and which those are."""
        predicted = self._scaled(self._simulated) + self._expected(np.log(factors))
        sizes, ends = self._simulated - self._logged, [v.interval for v in self.validation.values()]
        lows, highs = (self._logged + sizes - np.array(ends)[:, side] for side in (1, 0))
        room = np.hypot((self._scaled(highs.clip(lows)) - self._scaled(lows)) / 2, 2 * self._noise)
        room = np.minimum(room, math.log(1.5)).clip(1e-12)
        apart = abs(predicted - self._scaled(self._logged)) / room
        matched = apart <= 1
        mends = (matched & self._differs).any(axis=1)
        misfit = (np.where(matched, apart, 0) ** 2).sum(axis=1)
        misfit = np.where(mends, misfit, apart[:, self._differs].min(axis=1))
        place = np.lexsort((misfit, -matched.sum(axis=1) * mends))[0]
        return float(f"{factors[place]:.3g}"), matched[place]

    def _expected(self, logarithms: Floats) -> Floats:
        """Join the changes that were seen by straight lines, and go on along the outer ones."""
        order = np.argsort(self.factors)
        known, changes = np.log(self.factors)[order], np.array(self._changes)[order]
        piece = (known.searchsorted(logarithms) - 1).clip(0, len(known) - 2)
        share = (logarithms - known[piece]) / np.diff(known)[piece]
        return np.asarray(changes[piece] + share[:, None] * np.diff(changes, axis=0)[piece], float)

    def _scaled(self, means: Floats) -> Floats:
        return np.asarray(np.arcsinh(means / self._knees), float)
