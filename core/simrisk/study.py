"""A study hands out runs and takes back results, one stage at a time."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.errors import InputError, SimriskError, SimulatorError, suggest
from simrisk.inputs.base import FittedInput
from simrisk.methods.auto import auto
from simrisk.methods.plan import Plan
from simrisk.report.result import Result
from simrisk.running.run import Run, outcome_of

_METHODS = {"auto": auto}
_BIAS_METHODS = ("mirrored", "none")


class Study:
    """The analysis without the loop, for a simulator that you drive yourself.

    The arguments are those of `quantify`. Results may be told in any order; the answer is the same.

    Examples
    --------
    >>> import simrisk
    >>> study = Study({"x": simrisk.fit_distribution([2, 3, 7, 4], "exponential")}, budget=100)
    >>> while not study.done:
    ...     for run in study.ask():
    ...         study.tell(run, {"y": run.parameters["x"]["mean"]})
    >>> round(study.result().outputs["y"].input_variance, 6)
    4.0
    """

    def __init__(
        self,
        inputs: Mapping[str, FittedInput],
        *,
        budget: int = 1000,
        seed: int = 0,
        method: str = "auto",
        bias: str = "mirrored",
        options: Mapping[str, Any] | None = None,
    ) -> None:
        for key, given, known in (("method", method, _METHODS), ("bias", bias, _BIAS_METHODS)):
            if given not in known:
                raise InputError(f'Unknown {key} "{given}". {suggest(given, known)}')
        if not isinstance(options, Mapping | None):
            raise InputError(f'options = {options!r:.60} must be a dict, such as {{"agents": 8}}.')
        self.inputs = _checked_inputs(inputs)
        self._plan = Plan(self.inputs, _whole("budget", budget), _whole("seed", seed), bias)
        self._method = method
        self._options = dict(options or {})
        self._outcomes = Outcomes()
        self._stages = _METHODS[method](self._plan, self._outcomes)
        self._pending: dict[str, RunSpec] = {}
        self._unasked: deque[RunSpec] = deque()
        self._result: Result | None = None
        self._advance()

    @property
    def budget(self) -> int:
        return self._plan.budget

    @property
    def done(self) -> bool:
        return self._result is not None

    def ask(self, limit: int | None = None) -> list[Run]:
        """Up to ``limit`` runs that have not been handed out yet.

        The list is empty when the study is done, or is waiting to be told of runs already asked
        for: each stage is designed from the results of the one before.
        """
        runs: list[Run] = []
        while self._unasked and (limit is None or len(runs) < limit):
            if (spec := self._unasked.popleft()).id in self._pending:
                runs.append(Run(spec, self.inputs))
        return runs

    def tell(self, run: Run | str, outputs: Mapping[str, float] | float) -> None:
        """Give the outputs of a run, or of a run's id. If it is told twice, the first stands.

        Unusable outputs raise `SimulatorError`; the run can then be told again.
        """
        if isinstance(run, str):
            run = Run(RunSpec(run, 0), self.inputs)
        outcome = outcome_of(run, outputs)
        # A run that shows no use at all was carried out elsewhere, on a copy.
        self.record(outcome if outcome.uses else replace(outcome, uses=None))

    def result(self) -> Result:
        if self._result is None:
            raise SimriskError(
                f"The study is waiting for {len(self._pending):,} runs, such as "
                f"{next(iter(self._pending))}. Go on asking and telling until study.done."
            )
        return self._result

    def pending(self) -> list[RunSpec]:
        """For executors: this stage's unanswered runs, as plain data."""
        return list(self._pending.values())

    def record(self, outcome: Outcome) -> None:
        """For executors: `tell`, with an outcome made where the run took place."""
        if outcome.id in self._outcomes:
            return
        if outcome.id not in self._pending:
            raise InputError(f'This study has no run "{outcome.id}". Tell it only what it asked.')
        if error := outcome.error or self._mismatch(outcome):
            raise SimulatorError(self._failure(self._pending[outcome.id], error))
        self._outcomes[outcome.id] = outcome
        del self._pending[outcome.id]
        self._advance()

    def _mismatch(self, outcome: Outcome) -> str | None:
        first = next(iter(self._outcomes.values()), outcome)
        if first.outputs.keys() == outcome.outputs.keys():
            return None
        return (
            f"It returned the outputs {sorted(outcome.outputs)}, but {sorted(first.outputs)} in "
            f"run {first.id}. Return the same ones every time."
        )

    def _failure(self, spec: RunSpec, error: str) -> str:
        message = f"The simulator failed in run {spec.id} (seed {spec.seed}). {error}"
        if spec.nominal:
            return message
        parameters = Run(spec, self.inputs).parameters
        states = "".join(f"\n  {name}: {parameters[name]!s:.300}" for name in self.inputs)
        return (
            f"{message}\nThis run tried other inputs that your data allow, and the model must cope "
            f"with those too:{states}"
        )

    def _advance(self) -> None:
        while not self._pending and not self.done:
            try:
                stage = next(self._stages)
            except StopIteration as end:
                self._result = Result.of(
                    end.value, runs=len(self._outcomes), method=self._method, seed=self._plan.seed
                )
            else:
                self._pending = {run.id: replace(run, options=self._options) for run in stage}
                self._unasked = deque(self._pending.values())


def _whole(key: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{key} = {value!r} must be a whole number, 0 or more.")
    return int(value)


def _checked_inputs(inputs: object) -> dict[str, FittedInput]:
    example = '{"service": simrisk.fit_distribution(durations)}'
    if not isinstance(inputs, Mapping) or not inputs:
        raise InputError(f"inputs must be a dict of one or more fitted inputs, such as {example}.")
    for name, fitted in inputs.items():
        if not isinstance(name, str) or not isinstance(fitted, FittedInput):
            raise InputError(
                f"inputs[{name!r}] is a {type(fitted).__name__}. Each input needs a name in text "
                f"and a fit, as in {example}."
            )
    return dict(inputs)
