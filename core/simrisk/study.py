"""A study hands out runs and takes back results, one stage at a time."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal

from simrisk.analysis.checks import Check
from simrisk.designs.ccd import CCD
from simrisk.designs.runs import RunSpec
from simrisk.designs.table import Design
from simrisk.inputs.fitted import FittedInput
from simrisk.questions.arguments import checked_plan, posed, whole
from simrisk.questions.calibrated import checked_settings
from simrisk.questions.cases import as_logged, cases_of, with_logged_first
from simrisk.questions.daily import checked_daily
from simrisk.questions.observed import checked_observed
from simrisk.questions.pooled import checked_pooling
from simrisk.report.result import Result
from simrisk.running.copies import CopyWatch
from simrisk.running.ledger import Ledger
from simrisk.running.run import Run, outcome_of, ran_here

_MOVED = (
    *("answer", "attach", "correct", "finished", "first", "option_sets", "pending", "provisional"),
    *("record", "settings", "spec", "store", "trial_runs", "use_defaults_of"),
)
"""The members that a study once had for executors, which have a `Ledger` now."""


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
        bias: str | CCD = "mirrored",
        options: Mapping[str, Any] | None = None,
        scenarios: Mapping[str, Mapping[str, Any]] | None = None,
        precision: float | None = None,
        bias_threshold: Mapping[str, float] | float | None = None,
        max_failures: int = 0,
        level: float = 0.95,
        grid: Mapping[str, Iterable[Any]] | None = None,
        scale: Mapping[str, Mapping[str, float | Sequence[float]]] | None = None,
        choose: Mapping[str, Any] | None = None,
        daily: Mapping[str, Mapping[Any, Any]] | None = None,
        pooled: Mapping[str, Mapping[str, Iterable[float]]] | None = None,
        warm_up: float | Literal["auto"] | None = None,
        observed: Any = None,
        calibrate: Mapping[str, Mapping[str, Any]] | None = None,
        ahead: int | None = None,
    ) -> None:
        by_day, pooling = checked_daily(daily), checked_pooling(pooled)
        logged = checked_observed(observed, pooling)
        settings = checked_settings(calibrate, logged)
        cases = given = cases_of(options, scenarios, grid, scale, by_day)
        if logged and grid:
            known = [*by_day, *(each.name for each in settings if not each.is_factor)]
            first = as_logged(options, scenarios, scale, by_day)
            cases = with_logged_first(given, first, grid, known)
        plan = checked_plan(
            inputs,
            budget=budget,
            seed=seed,
            method=method,
            bias=bias,
            bias_threshold=bias_threshold,
            precision=precision,
            level=level,
            scenarios=len(cases),
            choose=choose,
            warm_up=warm_up,
        )
        added = len(cases) > len(given)
        pose = posed(
            plan,
            cases,
            by_day,
            pooling,
            logged,
            settings,
            gridded=bool(grid),
            added=added,
            ahead=ahead,
        )
        self._ledger = Ledger(pose, int(budget), whole("max_failures", max_failures))

    def ask(self, limit: int | None = None) -> list[Run]:
        """Return up to ``limit`` runs that have not been handed out yet.

        The list is empty when the study is done, or is waiting to be told of runs already asked
        for: each stage is designed from the results of the one before.
        """
        specs = islice(self._ledger.unasked(), None if limit is None else max(limit, 0))
        return [Run(spec, self.inputs, CopyWatch()) for spec in specs]

    def tell(self, run: Run | str, outputs: Mapping[str, Any] | float | Exception) -> None:
        """Give the outputs of a run, or of a run's id. If it is told twice, the first stands.

        Unusable outputs, or an exception in their place, count as a failure. Beyond
        ``max_failures`` that raises `SimulatorError`, and the run can then be told again.
        Draws are unseen if a run is told by id, or was carried out on a copy.
        """
        if isinstance(run, str):
            run = Run(RunSpec(run, 0, pooled=self._ledger.question.scenarios.pooled), self.inputs)
        outcome = outcome_of(run, outputs)
        seen = outcome.uses or ran_here(run)
        self._ledger.record(outcome if seen else replace(outcome, uses=None))

    def result(self) -> Result:
        """Return the answer, once the study is `done`."""
        return self._ledger.result()

    def checks(self) -> list[Check]:
        """Check that the simulator is repeatable, random and wired. It is empty until known."""
        return self._ledger.checks()

    @property
    def done(self) -> bool:
        return self._ledger.done

    @property
    def runs(self) -> int:
        """The number of runs that have been answered."""
        return self._ledger.runs

    @property
    def budget(self) -> int:
        return self._ledger.budget

    @property
    def inputs(self) -> Mapping[str, FittedInput]:
        return self._ledger.inputs

    @property
    def designs(self) -> dict[str, Design]:
        """The runs planned so far, by design. Each stage adds to them."""
        return self._ledger.designs

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in _MOVED:
                raise AttributeError(f"'Study' object has no attribute {name!r}")
            advice = f"Study.{name} was for simrisk's own executors. Use ask and tell."
            warnings.warn(advice, DeprecationWarning, stacklevel=2)
            return getattr(self._ledger, name)


def ledger_of(study: Study) -> Ledger:
    """Return the object through which simrisk's own executors carry out a study."""
    return study._ledger
