"""The central composite design for bias (Morgan, Nelson, Titman and Worthington 2017)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from scipy import special

from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space
from simrisk.errors import InputError, positive
from simrisk.numerics import Floats

MOST_PARAMETERS = 120
_CENTRE_POINTS = 2


@dataclass(frozen=True, kw_only=True)
class CCD:
    """These settings go in ``bias``, in place of the string "ccd".

    Give ``replications`` and the width follows from the power, or ``width`` and the replications
    do. With neither, the design takes half the budget; with both, the power follows.

    Attributes
    ----------
    replications
        Runs at each point.
    width
        How far the factorial points lie from the fit, in standard errors.
    size
        The chance of detecting a bias where there is none.
    power
        The chance of detecting a bias as large as the threshold.
    full
        Use all 2**k factorial points in place of the smallest resolution V fraction.
    """

    replications: int | None = None
    width: float | None = None
    size: float = 0.05
    power: float = 0.8
    full: bool = False

    def __post_init__(self) -> None:
        count: object = self.replications
        if count is not None and not (isinstance(count, Integral) and int(count) >= 1):
            raise InputError(f"ccd: replications = {count!r} must be a whole number, 1 or more.")
        if self.width is not None:
            positive("ccd: width", self.width)
        if not 0 < self.size < self.power < 1:
            raise InputError(
                f"ccd: size = {self.size} and power = {self.power} must lie between 0 and 1, the "
                "size below the power, as in 0.05 and 0.8."
            )

    @property
    def critical(self) -> float:
        return float(special.ndtri(1 - self.size / 2))

    def needed_variance(self, threshold: float) -> float:
        """Return the variance of the bias estimate at which the test has its power."""
        return (threshold / (self.critical + float(special.ndtri(self.power)))) ** 2


def walsh_indices(count: int) -> list[int]:
    """Return the columns of a resolution V fraction (Sanchez and Sanchez 2005).

    Each is the smallest index that is not the XOR of three or fewer earlier ones.
    """
    taken = np.zeros(1 << 16, dtype=bool)
    taken[0] = True
    ones = twos = np.zeros(1, dtype=np.int64)  # XORs of at most one, and at most two, columns
    for _ in range(count):
        index = taken.argmin()
        taken[twos ^ index] = True
        twos = np.concatenate((twos, ones ^ index))
        ones = np.append(ones, index)
    return [int(index) for index in ones[1:]]


class Layout:
    """A layout is a design of width 1: factorial points, axial points, then the centre twice."""

    def __init__(self, dimension: int, *, full: bool) -> None:
        self._columns = [1 << i for i in range(dimension)] if full else walsh_indices(dimension)
        self.factorial = 1 << self._columns[-1].bit_length()
        self.count = self.factorial + 2 * dimension + _CENTRE_POINTS
        # This distance makes the squares' coefficients uncorrelated (Dean and Voss 1999).
        self.axial = math.sqrt((math.sqrt(self.factorial * self.count) - self.factorial) / 2)
        self.variance = dimension / (2 * self.axial**4)
        """Of the bias estimate, for one run at each point and noise of variance 1."""

    def points(self) -> Floats:
        rows = np.arange(self.factorial)[:, None]
        signs = 1.0 - 2.0 * (np.bitwise_count(rows & np.array(self._columns)) % 2)
        axes = self.axial * np.eye(len(self._columns))
        return np.vstack((signs, axes, -axes, np.zeros((_CENTRE_POINTS, len(axes)))))


@dataclass(frozen=True)
class CompositeDesign:
    """The runs are independent, ``replications`` in a row at each point of the layout."""

    layout: Layout
    width: float
    replications: int
    runs: Sequence[RunSpec]


def composite_runs(
    space: Space, layout: Layout, width: float, replicas: Sequence[RunSpec]
) -> CompositeDesign:
    replications = len(replicas) // layout.count
    runs = []
    for i, point in enumerate(layout.points()):
        shifts = space.split(width * point)
        runs += [
            replace(replicas[i * replications + j], id=f"ccd-{i + 1}-{j + 1}", shifts=shifts)
            for j in range(replications)
        ]
    return CompositeDesign(layout, width, replications, runs)
