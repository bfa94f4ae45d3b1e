"""The one loop of rounds. Each round is a whole method, and builds on the runs of the last."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from simrisk.analysis.outcomes import Outcomes
from simrisk.methods.evidence import Evidence, Method, Stage, Stages
from simrisk.methods.plan import Plan


class Aim:
    """What a study's rounds are for. This base class spends the whole budget on one."""

    def __init__(self, plan: Plan, outcomes: Outcomes) -> None:
        self.plan, self.outcomes = plan, outcomes
        self.view: Callable[[Evidence], Evidence] = lambda evidence: evidence
        """Gives the evidence that it is to judge by, such as that for the coming days."""

    def first_budget(self) -> int:
        return self.plan.budget

    def next_budget(self, evidence: Evidence) -> int | None:
        """Return the runs of each scenario that the next round goes up to, or None to stop."""
        return None

    def concluded(self, evidence: Evidence) -> Evidence:
        """Add to the last round's evidence whatever the aim has to say."""
        return evidence


def in_rounds(method: Method, aim: Aim) -> Stages[Evidence]:
    """Make rounds until the aim is met. A scenario that was dropped keeps its last estimates."""
    evidence: Evidence | None = None
    budget: int | None = aim.first_budget()
    while budget:
        stages = method(replace(aim.plan, budget=budget), aim.outcomes, evidence)
        latest = yield from _showing(evidence, stages) if evidence else stages
        estimates = {**(evidence.estimates if evidence else {}), **latest.estimates}
        evidence = replace(latest, estimates=estimates)
        budget = aim.next_budget(aim.view(_as_begun(latest)))
    return replace(aim.concluded(aim.view(latest)), estimates=estimates, measure=latest.measure)


def _showing(earlier: Evidence, stages: Stages[Evidence]) -> Stages[Evidence]:
    """Pass a round's stages on, with a finished round as their provisional answer."""
    try:
        while True:
            yield Stage(next(stages).runs, lambda _: earlier)
    except StopIteration as end:
        evidence: Evidence = end.value
        return evidence


def _as_begun(evidence: Evidence) -> Evidence:
    """Return the evidence by which to steer, which a stored study reads as it did at its start."""
    plan = evidence.plan
    if plan.defaults.steers_by_corrected_interval or not plan.space.replayed:
        return evidence
    measure = partial(evidence.measure, corrected=False)
    estimates = {column: measure(column) for column in evidence.estimates}
    return replace(evidence, estimates=estimates, measure=measure)
