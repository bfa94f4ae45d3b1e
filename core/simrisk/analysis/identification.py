"""What the log can tell of the settings with ranges, and what it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.analysis.matching import Target, Trial, bounded_step
from simrisk.analysis.slopes import standard_error
from simrisk.numerics import Floats

# All are judgement.
_WIDEST = 0.5  # of a range: a half-width beyond which a straight line is no guide
_NOISE_ERRORS = 2  # standard errors that are taken off a slope, which noise can only enlarge
_BEND = 0.03  # of each setting's slope, by which bending may keep two of them from cancelling


@dataclass(frozen=True)
class Identification:
    """The directions in which the settings can move, sorted by whether the log would show it."""

    known: Floats
    """A column for each direction that the log determines."""
    loose: Sequence[Floats]
    """For each of the others, a step as far as the log allows."""
    slopes: Floats
    """Those of the gaps, as a `Trial` has them."""


def identify(
    target: Target,
    sides: Sequence[tuple[Trial, Trial]],
    ends: Floats,
    start: Floats,
    multiple: float,
    worth: float,
) -> Identification:
    """Split the settings' directions by the singular values of the gaps' slopes.

    ``sides`` has the trials below and above ``start`` in each setting, and ``ends`` their places. A
    setting that a clear gap holds against an end of its range is in no direction: it stays there.
    """
    if not sides:
        return Identification(np.zeros((0, 0)), [], np.zeros((len(target.logged), 0)))
    spans = ends[:, 1] - ends[:, 0]
    by_run = np.stack([high.own - low.own for low, high in sides], axis=2) / spans
    slopes, trial = by_run.mean(axis=0), sides[0][0]
    gaps = trial.gaps + slopes[:, 0] * (start[0] - ends[0, 0])
    step = bounded_step(slopes, gaps, start)
    left = gaps + slopes @ step
    pulls = [abs(s @ left) > multiple * target.error(trial, s, worth) for s in slopes.T]
    free = np.eye(len(start))[:, ~(np.isin(start, (0, 1)) & (abs(step) < 1e-9) & pulls)]
    known, loose = [], []
    if free.size:
        outputs, sizes, directions = np.linalg.svd(slopes @ free)
        for number, direction in enumerate(directions @ free.T):
            reach = np.inf
            if number < len(sizes):
                along = outputs[:, number]
                size = sizes[number] - _NOISE_ERRORS * standard_error(by_run @ direction @ along)
                size -= _BEND * abs(direction) @ np.linalg.norm(slopes, axis=0)
                reach = multiple * target.error(trial, along, worth) / size if size > 0 else reach
            direction = direction * np.sign(direction[np.abs(direction).argmax()])
            if reach <= _WIDEST:
                known.append(direction)
            else:
                loose.append(min(reach, len(start) ** 0.5) * direction)
    return Identification(np.reshape(known, (len(known), len(start))).T, loose, slopes)


def within_ranges(start: Floats, step: Floats) -> Floats:
    """Shorten a step so that no setting leaves its range."""
    moving = abs(step) > 1e-3
    room = np.where(step > 0, 1 - start, -start)[moving] / step[moving]
    return float(room.min(initial=1.0)) * step
