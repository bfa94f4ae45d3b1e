"""The factors on inputs that would close the gap between model and log."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.slopes import standard_error
from simrisk.analysis.validation import Comparison
from simrisk.numerics import Floats

# These are judgement.
_KNEE = 0.05  # of an output's size, below which changes are taken as they are and not as ratios
_MOST_FACTOR = 4.0
_MOST_NOISE = 0.3  # as a log ratio, that the trial runs' noise may excuse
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


class Probe:
    """How the logged columns responded to a few factors on one input."""

    def __init__(self, compared: Mapping[Column, Comparison]) -> None:
        found = compared.values()
        self._outputs = list(dict.fromkeys(column.output for column in compared))
        self._owners = np.array([[c.output == name for name in self._outputs] for c in compared])
        self._simulated, self._logged = np.array([(v.simulated, v.logged) for v in found]).T
        self._knees = _KNEE * np.maximum(abs(self._simulated), abs(self._logged)).clip(1e-300)
        self._differs = np.array([each.verdict == "differs" for each in found])
        # The simulated means that would be consistent with the log.
        highs, lows = (self._simulated[:, None] - [each.interval for each in found]).T
        self._room = (self._scaled(highs) - self._scaled(lows)) / 2
        self.factors, self._changes = [1.0], [np.zeros(len(found))]
        self._noise: Floats = np.zeros(len(found))

    def add(self, factor: float, before: Floats, after: Floats) -> None:
        """Take in paired runs without and with a factor, which have a row for each run."""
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
        factor, matches = self.best(_FACTORS[(low <= _FACTORS) & (high >= _FACTORS)])
        return (
            Remedy(name, factor, matches) if self.responds and matches else Remedy(name, None, [])
        )

    def best(self, factors: Floats = _FACTORS) -> tuple[float, list[str]]:
        """Return the factor that should match the most outputs, and those if it mends any."""
        predicted = self._scaled(self._simulated) + self._expected(np.log(factors))
        room = np.hypot(self._room, np.minimum(2 * self._noise, _MOST_NOISE)).clip(1e-12)
        apart = abs(predicted - self._scaled(self._logged)) / room
        matched, differs = ~((apart > 1) @ self._owners), self._differs @ self._owners
        mends, misfits = (matched & differs).any(axis=1), apart**2 @ self._owners
        misfit = np.where(mends, (misfits * matched).sum(axis=1), misfits[:, differs].min(axis=1))
        place = np.lexsort((misfit, -matched.sum(axis=1) * mends))[0]
        matches = list(compress(self._outputs, matched[place] & mends[place]))
        return float(f"{factors[place]:.3g}"), matches

    def _expected(self, logarithms: Floats) -> Floats:
        """Join the changes that were seen by straight lines, and go on along the outer ones."""
        order = np.argsort(self.factors)
        known, changes = np.log(self.factors)[order], np.array(self._changes)[order]
        piece = (known.searchsorted(logarithms) - 1).clip(0, len(known) - 2)
        share = (logarithms - known[piece]) / np.diff(known)[piece]
        return np.asarray(changes[piece] + share[:, None] * np.diff(changes, axis=0)[piece], float)

    def _scaled(self, means: Floats) -> Floats:
        return np.asarray(np.arcsinh(means / self._knees), float)
