"""How near some trial runs come to the log, and the step in the settings that closes the gap.

Gaps are taken between the inverse hyperbolic sines of the two means. That is a log ratio, in which
a queue's wait is nearly linear in its load, and it is still defined at and below zero.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from simrisk.analysis.columns import Column
from simrisk.analysis.logged import Logged, beside_the_log
from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.runs import RunSpec
from simrisk.designs.scenarios import variant_of
from simrisk.numerics import Floats

# These are judgement.
_KNEE = 0.05  # of the logged mean, below which the scale is linear. It is also one figure's error.
_BORROWED = 2  # degrees of freedom
_DAMPING = 0.1  # standard errors, that a step across a whole range costs


@dataclass(frozen=True)
class Trial:
    """The matched columns at one point of the settings, in standard errors of the log."""

    gaps: Floats
    scatter: Floats
    """A row for each run, with its gaps less their mean."""
    own: Floats
    """A row for each run, whose mean is the model's side of the gaps."""
    simulated: Floats
    """The model's means, in their own units."""


@dataclass(frozen=True)
class Target:
    """The logged columns that the settings are to match, each weighted by its days' spread."""

    logged: Mapping[Column, Logged]
    paired: bool
    knees: Floats
    errors: Floats
    """The standard errors of the logged means, on the scale of the gaps."""

    @classmethod
    def of(cls, logged: Mapping[Column, Logged], typical: Floats, *, paired: bool) -> "Target":
        """``typical`` has a size for each column, in case its logged figures are all 0."""
        means = np.array([each.mean for each in logged.values()])
        errors = np.fromiter(_standard_errors(logged), float)
        knees = np.maximum(errors, _KNEE * np.abs(means))
        knees = np.where(knees, knees, _KNEE * np.where(typical > 0, typical, 1.0))
        relative = np.where(means.astype(bool), errors / np.hypot(means, knees), 1.0)
        # A figure that never varies must not outweigh all the others.
        return cls(logged, paired, knees, np.where(relative > 1e-9, relative, _KNEE))

    def trial(self, outcomes: Outcomes, runs: Sequence[RunSpec], variant: int) -> Trial:
        """Compare the runs of one variant in a table with the log."""
        sides = [
            beside_the_log(outcomes, runs, own, logged, paired=self.paired).linearised()
            for column, logged in self.logged.items()
            for own in [in_variant(column, variant)]
        ]
        simulated, logged = np.transpose(sides, (1, 2, 0))
        own, real = self._scaled(simulated), self._scaled(logged)
        gaps = (own - real).mean(axis=0)
        return Trial(gaps, own - real - gaps, own, simulated.mean(axis=0))

    def _scaled(self, values: Floats) -> Floats:
        """Return rows whose mean is that of ``values`` on the scale of the gaps."""
        means = values.mean(axis=0)
        deviations = (values - means) / np.hypot(means, self.knees)
        return np.asarray((np.arcsinh(means / self.knees) + deviations) / self.errors, float)

    def weights(self, simulated: Floats) -> Floats:
        """Return weights for gaps in their own units, which lead to the same best point."""
        logged = np.array([each.mean for each in self.logged.values()])
        tangent = np.hypot(simulated, self.knees)
        apart = np.arcsinh(simulated / self.knees) - np.arcsinh(logged / self.knees)
        secant = np.divide(simulated - logged, apart, out=tangent.copy(), where=abs(apart) > 1e-6)
        return np.asarray(1 / (self.errors * np.sqrt(tangent * secant)), float)

    def error(self, trial: Trial, along: Floats, worth: float) -> float:
        """Return the standard error of a sum of a trial's gaps, if its runs were without number.

        A logged figure with no days is taken as the mean of ``worth`` runs.
        """
        days = max(len(each.by_day) for each in self.logged.values())
        spread = float((trial.scatter @ along).std(ddof=1)) / math.sqrt(days or worth)
        return spread if self.paired or not days else max(spread, float(np.linalg.norm(along)))


def slopes_around(centre: Trial, others: Sequence[Trial], moves: Floats) -> tuple[Floats, Floats]:
    """Return the gaps' slopes in each setting, and by what share of them the two sides differ.

    ``moves`` has a row for each side that was tried, and ``others`` their trials in that order. A
    difference counts only so far as noise does not explain it.
    """
    changes = np.array([each.own - centre.own for each in others]).reshape(
        *moves.shape, *centre.own.shape
    )
    slopes = (changes * np.sign(moves)[..., None, None]).sum(axis=0).mean(axis=1).T / abs(
        moves
    ).sum(axis=0)
    bends = np.zeros(moves.shape[1])
    for number in np.flatnonzero(moves.all(axis=0) & slopes.any(axis=0)) if len(moves) > 1 else ():
        apart = np.subtract(*(changes[:, number] / moves[:, number, None, None]))
        squares = (apart.mean(axis=0) ** 2 - 4 * apart.var(axis=0, ddof=1) / len(apart)).sum()
        bends[number] = math.sqrt(max(squares, 0.0)) / np.linalg.norm(slopes[:, number])
    return slopes, bends


def in_variant(column: Column, variant: int) -> Column:
    """Return a column as a table of variants side by side has it."""
    versus = None if column.versus is None else variant_of(column.versus, variant)
    return replace(column, scenario=variant_of(column.scenario, variant), versus=versus)


def _standard_errors(logged: Mapping[Column, Logged]) -> Iterator[float]:
    """Yield those of the logged means. A point with few days borrows the spread of its curve."""
    days = {c: np.array([*each.by_day.values()]) for c, each in logged.items()}
    spreads = {c: float(own.std(ddof=1)) for c, own in days.items() if len(own) > 1}
    for column, each in logged.items():
        alike = [spread for c, spread in spreads.items() if c.output == column.output]
        usual, count = np.median(alike) if alike else abs(each.mean), len(each.by_day)
        squares = (count - 1) * spreads.get(column, 0.0) ** 2 + _BORROWED * usual**2
        yield math.sqrt(squares / (count - 1 + _BORROWED) / count) if count else _KNEE * usual


def bounded_step(
    slopes: Floats, gaps: Floats, start: Floats, reach: Floats | float = 1.0
) -> Floats:
    """Return the damped least-squares step (Levenberg 1944) that keeps every position in 0 to 1."""
    if not (count := len(start)):
        return np.zeros(0)
    damping = min(_DAMPING, 0.01 * float(np.abs(slopes).max())) or _DAMPING
    rows, wanted = np.vstack((slopes, damping * np.eye(count))), np.append(-gaps, np.zeros(count))
    bounds = np.maximum(-start, -reach), np.minimum(1 - start, reach)
    return np.asarray(optimize.lsq_linear(rows, wanted, bounds, "bvls").x, float)
