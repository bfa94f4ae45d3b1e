"""Holding every run to the outputs that the first one gave."""

from simrisk import limits
from simrisk.designs.runs import Outcome
from simrisk.questions.goals import check_outputs
from simrisk.questions.observed import check_observed
from simrisk.questions.question import Question
from simrisk.running.outputs import fixed_names

_FEW_NAMES = 8


class Vetting:
    """The output names seen so far, which must suit the question and stay within the limits."""

    def __init__(self, question: Question, budget: int) -> None:
        self._question, self._budget = question, budget
        self._names: set[str] = set()
        self.first: Outcome | None = None
        """The first success, whose output names every other must have."""

    def _check_question(self, outcome: Outcome) -> None:
        cases = self._question.scenarios
        if goal := self._question.plan.goal:
            check_outputs(goal, outcome.outputs, [cases.options[n] for n in cases.candidates])
        check_observed(self._question.observed, outcome.outputs)

    def vetted(self, outcome: Outcome) -> Outcome:
        """Turn an outcome into a failure if its output names are not those of the first run."""
        if outcome.error:
            return outcome
        if not self._names.issuperset(outcome.outputs):
            count = len(names := self._names | outcome.outputs.keys())
            fix = "Return fewer: each point of a curve counts as one."
            limits.check_limit("Outputs of a run", count, limits.OUTPUTS, fix)
            fix = "Lower the budget, or return fewer outputs."
            limits.check_limit("budget times outputs", count * self._budget, limits.NUMBERS, fix)
            if self.first is None:
                self._check_question(outcome)
            self._names = names
        first = self.first = self.first or outcome
        if first.outputs.keys() == outcome.outputs.keys():
            return outcome
        own, usual = fixed_names(outcome.outputs), fixed_names(first.outputs)
        if own == usual:
            return outcome
        if max(len(own), len(usual)) > _FEW_NAMES:
            own, usual = sorted({*own} - {*usual}), sorted({*usual} - {*own})
        error = (
            f"It returned the outputs {own[:_FEW_NAMES]}, but {usual[:_FEW_NAMES]} in run "
            f"{first.id}. Return the same ones every time, with None for one that is undefined. "
            "A list is a curve, and must keep its length. If it has an entry for each customer, "
            "summarise it, or name it in pooled."
        )
        return Outcome(outcome.id, error=error)
