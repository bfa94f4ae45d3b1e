"""Stopping once more runs would hardly move the answer."""

import math
from collections.abc import Iterator
from dataclasses import replace

from simrisk.analysis.bias import Bias
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.shifted import NO_PATH
from simrisk.methods.biases import biases_of
from simrisk.methods.evidence import Evidence
from simrisk.methods.plan import Plan
from simrisk.numerics import critical_value
from simrisk.questions.rounds import Aim

_FIRST_ROUND = 200  # runs. Judgement: a path then has about 30 seeds to show its own noise.


class Precision(Aim):
    """Doubles the runs until nothing falls short, ending on the whole budget if need be."""

    def __init__(self, plan: Plan, outcomes: Outcomes) -> None:
        super().__init__(plan, outcomes)
        first = max(_FIRST_ROUND, 4 * plan.least_budget)
        self._halvings = max(int(math.log2(plan.budget / first)), 0)
        self._short: list[str] = []

    def first_budget(self) -> int:
        return self.plan.budget >> self._halvings

    def next_budget(self, evidence: Evidence) -> int | None:
        self._short = list(shortfalls(self.plan, evidence))
        if not (self._short and self._halvings):
            return None
        self._halvings -= 1
        return self.plan.budget >> self._halvings

    def concluded(self, evidence: Evidence) -> Evidence:
        said = [f"The budget ended before {text}." for text in self._short]
        return replace(evidence, warnings=[*evidence.warnings, *said])


def shortfalls(plan: Plan, evidence: Evidence) -> Iterator[str]:
    """Yield what is not yet known to the plan's precision."""
    assert plan.precision is not None
    biases = biases_of(evidence)
    for column, estimate in evidence.estimates.items():
        interval, tangent = estimate.interval, estimate.tangent
        scale = interval.high - interval.low
        # Where replication noise dominates, the width shrinks as fast as the ends' error.
        if estimate.variance.total <= tangent.mean_variance:
            scale = max(scale, abs(tangent.mean))
        margin = critical_value(plan.level) * max(interval.errors)
        unmeasured = interval.doubt == NO_PATH and not column.is_point
        if margin > plan.precision * scale:
            needed = plan.budget * plan.scenarios * (margin / (plan.precision * scale)) ** 2
            yield (
                f'the ends of the interval for "{column}" were known to a precision of '
                f"{plan.precision:g}. They are known to {margin / scale:.2g}; it would take a "
                f"budget of about {float(f'{needed:.2g}'):,.0f}"
            )
        elif unmeasured and plan.defaults.precision_waits_for_paths:
            yield f'the ends of the interval for "{column}" were measured'
        if column in biases and _wants_runs(plan, biases[column]):
            yield f'the bias of "{column}" was decided'


def _wants_runs(plan: Plan, bias: Bias) -> bool:
    """Tell whether an undecided bias is worth more runs.

    One that lies at the default threshold would take any number, so it is enough to know it to the
    precision's share of the range that counts as negligible.
    """
    assert plan.precision is not None
    vague = critical_value(plan.level) * bias.standard_error > plan.precision * 2 * bias.threshold
    insisted = plan.thresholds is not None or not plan.defaults.precision_accepts_close_bias
    return bias.verdict == "undecided" and (vague or insisted)
