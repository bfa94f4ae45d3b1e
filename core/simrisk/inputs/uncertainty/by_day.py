"""Error counted by day: the cluster-robust covariance of inputs observed on the same days.

With u the sum of a day's influence values, and D days, the covariance is D / (D - 1) times the sum
of u u' (Liang and Zeger 1986), on D - 1 degrees of freedom.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from simrisk.inputs.days import Labels
from simrisk.inputs.uncertainty.blocks import Block
from simrisk.numerics import Floats

_LEAST_VARIANCE = 1e-4  # in any direction, since a block's root is inverted


@dataclass(frozen=True, eq=False)
class DayInfluences:
    """Each day's influence on one input's estimates, in its own coordinates."""

    days: Sequence[str]
    rows: Floats
    allowed_for: bool = False
    """Whether the input's own error allows for its days already, as that of arrivals does."""
    dated: bool = True
    """False if the "days" are only the rows that joint columns share."""

    @property
    def days_differ(self) -> bool:
        """Whether the days show more error than the model does, at the 1% level."""
        freedom = len(self.days) - 1
        statistic = float((self.rows**2).sum()) * len(self.days)
        return bool(special.chdtrc(freedom * self.rows.shape[1], statistic) < 0.01)


def by_label(influences: Floats, days: Labels) -> DayInfluences:
    """Sum the values' influences by day.

    The days then widen or narrow whatever error the estimator has, by their design effect.
    """
    labels, index = np.unique(days, return_inverse=True)
    sums = np.zeros((len(labels), influences.shape[1]))
    np.add.at(sums, index, influences)
    return DayInfluences(labels.tolist(), sums)


def day_blocks(inputs: Mapping[str, DayInfluences]) -> list[Block]:
    """Make a block of each set of inputs that are linked by days in common."""
    groups: list[tuple[set[str], list[str]]] = []
    for name, own in inputs.items():
        days, names = set(own.days), [name]
        for group in [group for group in groups if group[0] & days]:
            groups.remove(group)
            days, names = days | group[0], names + group[1]
        groups.append((days, names))
    return [_block({n: inputs[n] for n in sorted(names)}, sorted(days)) for days, names in groups]


def _block(inputs: Mapping[str, DayInfluences], days: list[str]) -> Block:
    """Join the inputs by the covariances between their days, keeping each one's own covariance."""
    influences: list[Floats] = []
    scaled: list[Floats] = []
    missing = []
    for own in inputs.values():
        place = np.searchsorted(days, own.days)
        rows, rest = _own_covariance(own)
        for table, part in (influences, own.rows), (scaled, rows):
            table.append(np.zeros((len(days), part.shape[1])))
            table[-1][place] = part
        missing.append(rest)
    joint = np.hstack(scaled)
    values, axes = np.linalg.eigh(joint.T @ joint + linalg.block_diag(*missing))
    root = (axes * np.sqrt(values.clip(_LEAST_VARIANCE))) @ axes.T
    standard = np.linalg.solve(root, np.hstack(influences).T).T.astype(float)
    freedom = min(len(own.days) for own in inputs.values()) - 1
    if not all(own.dated for own in inputs.values()):
        return Block(tuple(inputs), freedom, root)
    return Block(tuple(inputs), freedom, root, days, standard)


def _own_covariance(own: DayInfluences) -> tuple[Floats, Floats]:
    """Split an input's covariance into rows, whose products the days explain, and a remainder."""
    count, unseen = len(own.days), np.abs(own.rows).max(axis=0) < 1e-9
    rows, dimension = own.rows * np.sqrt(count / (count - 1)), int((~unseen).sum())
    seen, axes = np.linalg.eigh(rows.T @ rows + np.diag(unseen))
    # The smallest variances of a sample fall short, and the more so the more coordinates there are.
    wanted = np.ones(len(seen)) if own.allowed_for else seen.clip(min(dimension / (count - 1), 1))
    rows = rows @ (axes * np.sqrt(wanted / np.maximum(seen, wanted))) @ axes.T
    return rows, (axes * (wanted - seen).clip(0)) @ axes.T + np.diag(unseen)
