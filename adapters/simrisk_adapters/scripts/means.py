"""Comparing what a replaced expression used to give with what the input gives."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

_BATCH = 200
_VISITS = (1, 2, 3, 4, 5, 6, 8, 13, 32, 65, 128, 257)  # odd and even, in case uses alternate
_ERRORS = 5  # standard errors: the extremes of a dozen skewed batches are being compared
_UNITS = {
    7: "days and weeks",
    24: "hours and days",
    60: "seconds and minutes, or minutes and hours",
    100: "a share and a percentage",
    1000: "milliseconds and seconds",
    1440: "minutes and days",
    3600: "seconds and hours",
    86400: "seconds and days",
}


class OldValues:
    """The values of a replaced expression: batches of draws, each from one visit to it."""

    def __init__(self) -> None:
        self.batches: list[tuple[float, float]] = []
        """The mean of each, and its standard error."""
        self._visits = 0

    def measure(self, again: Callable[[], Any]) -> None:
        self._visits += 1
        if self._visits in _VISITS:
            first = np.asarray(again(), dtype=float)
            more = [again() for _ in range(_BATCH // first.size)]
            mean, error = _mean(np.append(first, more))
            if error > 1e-9 * abs(mean):  # or else it is a look-up, not a draw
                self.batches.append((mean, error))

    def mean(self, seen: Sequence[float]) -> tuple[float, float]:
        """Return the mean and its standard error. ``seen`` are one undisturbed run's old values."""
        if len(seen) >= _BATCH * len(self.batches):
            return _mean(seen)
        means, errors = np.array(self.batches).T
        return float(means.mean()), float(np.linalg.norm(errors) / len(errors))


def _mean(values: Any) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        return float(np.mean(values)), float(np.std(values) / math.sqrt(len(values)))


def uneven(sites: Iterable[OldValues]) -> tuple[float, float] | None:
    """Return the lowest and highest mean, if the batches cannot all have the same."""
    batches = [batch for site in sites for batch in site.batches]
    if not batches:
        return None
    (low, low_error), (high, high_error) = min(batches), max(batches)
    return (low, high) if high - low > _ERRORS * math.hypot(low_error, high_error) else None


def mix_up(old: float, error: float, new: float) -> str | None:
    """Say why the change from the old mean to the new looks like a mistake, if it does."""
    # A mean that may well be 0, as of noise, has no ratio to speak of.
    if not math.isfinite(old) or old == 0 or abs(new - old) <= 3 * error or new == 0:
        return None
    if old * new < 0:
        return "They have opposite signs. Check that it is the right column."
    factor = max(new / old, old / new)
    if factor > 2 and 0.75 < old * new < 1 / 0.75:
        return "One is about the reciprocal of the other: check for a rate taken as a mean."
    if factor <= 3:
        return None
    size, units = min(_UNITS.items(), key=lambda unit: abs(math.log(factor / unit[0])))
    guess = f", as between {units}" if 1 / 1.5 < factor / size < 1.5 else ""
    return (
        f"That is a factor of {factor:.3g}{guess}. Check that the data are in the units of that "
        "expression: see time_unit, and the input's unit."
    )
