"""Finding where an arrival rate changes (Morgan, Titman, Worthington and Nelson 2016, 4.2)."""

import numpy as np
from scipy import special

from simrisk.inputs.dispersion import coarsened, shape_dispersion
from simrisk.numerics import Floats

# Deviance that a break must save: about the 5% point of the best of a few hundred splits of a
# constant rate.
_PENALTY = 10.0
# The same, over a parabola, for the break to count as a jump and not a gradual change.
_SHARP = 2.0
_PIECES = 3
_CLOCK = (1, 2, 5, 10, 15, 30)


def round_grid(length: float, fewest: int, most: int, otherwise: int) -> Floats:
    """Equal intervals between round clock times, the same in hours, minutes or seconds."""
    for width in (step * 60.0**power for power in range(-2, 3) for step in _CLOCK):
        bins = round(length / width)
        if fewest <= bins <= most and abs(bins * width - length) < 1e-9 * length:
            otherwise = bins
            break
    return np.append(np.arange(otherwise) * length / otherwise, length)


def change_points(counts: Floats, edges: Floats) -> list[int]:
    """The indices of the edges, first and last included, that best divide a table of counts.

    Evidence is discounted by the dispersion, so that one cycle's burst is not taken for a pattern.
    """
    evidence = counts.sum(axis=0) / shape_dispersion(coarsened(counts))
    return _follow_slopes(_jumps(evidence, edges), evidence, edges)


def _jumps(counts: Floats, edges: Floats) -> list[int]:
    """Maximise the penalised Poisson likelihood exactly, by dynamic programming."""
    arrived = np.append(0.0, counts.cumsum())
    best = np.zeros(len(edges))
    previous = np.zeros(len(edges), dtype=int)
    for end in range(1, len(edges)):
        n = arrived[end] - arrived[:end]
        gains = best[:end] + special.xlogy(n, n / (edges[end] - edges[:end])) - _PENALTY / 2
        previous[end] = gains.argmax()
        best[end] = gains[previous[end]]
    kept = [len(counts)]
    while kept[-1]:
        kept.append(int(previous[kept[-1]]))
    return kept[::-1]


def _follow_slopes(kept: list[int], counts: Floats, edges: Floats) -> list[int]:
    """Cut up the intervals on both sides of any break that may be a gradual change.

    The fewest steps that fit a smooth rate flatten its peak by about one standard error, however
    many the data, and queues shrink with it. No interval could count that error, whereas it does
    count the noise of a few more rates.
    """
    cuts = set(kept)
    for start, middle, end in zip(kept, kept[1:], kept[2:], strict=False):
        if _sharpness(counts[start:end], edges[start : end + 1], middle - start) < _SHARP:
            for a, b in ((start, middle), (middle, end)):
                cuts |= {a + round((b - a) * piece / _PIECES) for piece in range(_PIECES)}
    return sorted(cuts)


def _sharpness(counts: Floats, edges: Floats, at: int) -> float:
    """How much more of the counts' chi-squared a jump explains than a parabola does."""
    position = (edges - edges[0]) / (edges[-1] - edges[0])
    root = np.sqrt(counts.sum() * np.diff(position))

    def explained(x: Floats, terms: int) -> float:
        shapes, _ = np.linalg.qr(np.vander(x, terms) * root[:, None])
        return float(((shapes.T @ (counts / root - root)) ** 2).sum())

    jump = (np.arange(len(counts)) >= at).astype(float)
    return explained(jump, 2) - explained(position[1:] + position[:-1], 3)
