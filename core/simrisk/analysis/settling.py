"""From which lead-in a model's outputs stay as they are, however much longer it is made."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from simrisk.numerics import Floats

# These are judgement. docs/measurements/whole-days.md measures the coverage that they give.
_SIZE = 0.1  # of the tests at one lead-in, among all outputs. A false alarm only costs time.
_PROOF = 0.01  # the same, for saying that a system never settles
_SLIGHT = 0.01  # of an output's mean
SPARE = 2
"""Doublings beyond the lead-in at which no change is seen, since few runs miss a small one."""


@dataclass(frozen=True)
class WarmUp:
    """The lead-in of a study's runs and, if it was sought, how the outputs depended on it."""

    length: float
    settled: bool | None = None
    """Whether the outputs stopped changing. None if the length was given."""
    tried: Sequence[float] = ()
    means: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Of each output of the first scenario, after each lead-in that was tried."""


def first_settled(ladders: Sequence[Floats]) -> int:
    """Return the first rung from which no output changes, or the last rung.

    Each output has a row for each lead-in, and a column for each seed.
    """
    top = len(ladders[0]) - 1
    changing = (k for k in range(top) for y in ladders if _changes(y[k:], _SIZE / len(ladders)))
    return max(changing, default=-1) + 1


def keeps_changing(ladders: Sequence[Floats]) -> bool:
    """Tell whether some output clearly changes even over the last few rungs."""
    return any(_changes(y[-SPARE - 1 :], _PROOF / len(ladders)) for y in ladders)


def is_clear(ladders: Sequence[Floats], rung: int) -> bool:
    """Tell whether the outputs are known closely enough to rule out a change from a rung on."""
    errors = ((y[-1] - y[rung]).std(ddof=1) / math.sqrt(y.shape[1]) for y in ladders)
    return all(
        e < 2 * _SLIGHT * abs(y[-1].mean()) or not e for e, y in zip(errors, ladders, strict=True)
    )


def _changes(y: Floats, size: float) -> bool:
    """Tell whether the first row differs from the later ones.

    Student's test has them all to go by. Wilcoxon's sees a few large rises among many of nothing.
    """
    differences = y[1:].mean(axis=0) - y[0]
    mean, count = float(differences.mean()), len(differences)
    if abs(mean) <= _SLIGHT * abs(float(y[1:].mean())):
        return False
    error = float(differences.std(ddof=1)) / math.sqrt(count)
    if not error or 2 * special.stdtr(count - 1, -abs(mean) / error) < size:
        return True
    moved = (y[-1] - y[0])[y[-1] != y[0]]
    ranks = np.abs(moved).argsort().argsort() + 1
    z = float(ranks @ np.sign(moved)) / (float(np.linalg.norm(ranks)) or 1.0)
    return bool(2 * special.ndtr(-abs(z)) < size)
