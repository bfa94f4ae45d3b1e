"""Comparing shifted runs with their nominal twins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.gradient import FEWEST_FOR_A_CONTROL, Tangent, regress
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.scores import Scores
from simrisk.designs.runs import RunSpec
from simrisk.numerics import Floats


@dataclass(frozen=True)
class Change:
    """A change is the mean of paired differences, with its variance in two parts."""

    mean: float
    own_variance: float
    shared_variance: float
    """From the error in the output's own mean, which other estimates share."""

    @property
    def variance(self) -> float:
        return self.own_variance + self.shared_variance


@dataclass(frozen=True)
class Response:
    """A response gives one output's paired changes, using its tangent to reduce their noise."""

    column: Column
    outcomes: Outcomes
    scores: Scores
    tangent: Tangent

    def change(
        self, twins: Sequence[RunSpec], *sides: tuple[Sequence[RunSpec], Floats | float]
    ) -> Change:
        """Estimate the mean of a weighted sum of each side's differences from the twins.

        Two control variates sharpen it: the twins' own outputs, whose mean is known better from
        all the nominal runs, and the change in the centred scores along the gradient.
        """
        n, gradient = len(twins), self.tangent.gradient
        base = self.outcomes.values(twins, self.column)
        changes, score_control = np.zeros(n), np.zeros(n)
        for runs, weight in sides:
            changes += weight * (self.outcomes.values(runs, self.column) - base)
            score_control += weight * ((self.scores.of(runs) - self.scores.of(twins)) @ gradient)
        if n < FEWEST_FOR_A_CONTROL:
            return Change(float(changes.mean()), float(changes.var(ddof=1)) / n, 0.0)
        controls = np.column_stack((base - self.tangent.mean, score_control))
        fit = regress(changes, controls * (np.ptp(controls, axis=0) > 0))
        shared = float(fit.gradient[0]) ** 2 * self.tangent.mean_variance
        return Change(fit.mean, fit.mean_variance, shared)
