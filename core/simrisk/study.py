"""A study hands out runs and takes back results, one stage at a time."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from simrisk import limits
from simrisk.analysis.checks import Check, all_checks, remarks
from simrisk.analysis.failures import failure_doubts
from simrisk.analysis.findings import Findings
from simrisk.analysis.outcomes import Outcomes
from simrisk.caveats import Caveat
from simrisk.designs.ccd import CCD
from simrisk.designs.points import readable
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.designs.table import Design
from simrisk.errors import InputError, SimriskError, SimulatorError
from simrisk.inputs.fitted import FittedInput
from simrisk.methods.cases import cases_of
from simrisk.methods.conclusions import by_scenario, left_out, with_caveats
from simrisk.methods.goals import check_outputs
from simrisk.methods.pipeline import stages
from simrisk.methods.scenarios import Scenarios
from simrisk.methods.settings import checked_level, checked_plan, whole
from simrisk.numerics import at_level
from simrisk.report.result import Result
from simrisk.report.verdict import input_warnings
from simrisk.running.copies import CopyWatch
from simrisk.running.fingerprints import fingerprint_of
from simrisk.running.outputs import fixed_names
from simrisk.running.run import Run, outcome_of, ran_here
from simrisk.running.store import FORMAT, RunStore, inputs_for

_FEW_NAMES = 8
_NO_CAVEAT = "Take care."  # how an adapter begins a warning that does not bear on this result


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
        scale: Mapping[str, Mapping[str, float]] | None = None,
        choose: Mapping[str, Any] | None = None,
    ) -> None:
        self._cases, self._level = cases_of(options, scenarios, grid, scale), checked_level(level)
        self._gridded = grid is not None
        self._planned = partial(
            checked_plan,
            budget=budget,
            seed=seed,
            method=method,
            bias=bias,
            bias_threshold=bias_threshold,
            precision=precision,
            scenarios=len(self._cases),
            choose=choose,
        )
        self._max_failures = whole("max_failures", max_failures)
        self._format = FORMAT
        self._start(inputs)
        self._given = self.inputs or inputs
        self.budget = int(budget)

    def _start(self, inputs: Mapping[str, FittedInput]) -> None:
        self._plan = self._planned(inputs)
        if self._format < FORMAT:
            self._plan = replace(self._plan, first_stop_rule=True)
        self.inputs = self._plan.inputs
        self._failures: list[str] = []
        self.designs: dict[str, Design] = {}
        """The runs planned so far, by design. Each stage adds to them."""
        self._told: dict[str, Outcome] = {}
        self._specs: dict[str, RunSpec] = {}
        self.first: Outcome | None = None
        """For executors: the first success, whose output names every other must have."""
        self.store: RunStore | None = None
        """For executors: where outcomes are kept, once one is attached."""
        self._outcomes = Outcomes()  # as the method sees them, with the scenarios merged
        self._scenarios = Scenarios(self._cases, self.inputs, self._outcomes)
        self._names: set[str] = set()
        self._check, self._stages = stages(self._plan, self._outcomes, self._scenarios)
        self._stage: dict[str, list[RunSpec]] = {}
        self._pending: dict[str, RunSpec] = {}
        self._unasked: deque[RunSpec] = deque()
        self._ending: Result | SimriskError | None = None
        self._advance()

    @property
    def done(self) -> bool:
        return self._ending is not None

    def ask(self, limit: int | None = None) -> list[Run]:
        """Return up to ``limit`` runs that have not been handed out yet.

        The list is empty when the study is done, or is waiting to be told of runs already asked
        for: each stage is designed from the results of the one before.
        """
        runs: list[Run] = []
        while self._unasked and (limit is None or len(runs) < limit):
            if (spec := self._unasked.popleft()).id in self._pending:
                runs.append(Run(spec, self.inputs, CopyWatch()))
        return runs

    def tell(self, run: Run | str, outputs: Mapping[str, float] | float | Exception) -> None:
        """Give the outputs of a run, or of a run's id. If it is told twice, the first stands.

        Unusable outputs, or an exception in their place, count as a failure. Beyond
        ``max_failures`` that raises `SimulatorError`, and the run can then be told again.
        Draws are unseen if a run is told by id, or was carried out on a copy.
        """
        if isinstance(run, str):
            run = Run(RunSpec(run, 0), self.inputs)
        outcome = outcome_of(run, outputs)
        self.record(outcome if outcome.uses or ran_here(run) else replace(outcome, uses=None))

    def result(self) -> Result:
        if isinstance(self._ending, SimriskError):
            raise self._ending
        if self._ending is None:
            raise SimriskError(
                f"The study is waiting for {len(self._pending):,} runs, such as "
                f"{next(iter(self._pending))}. Go on asking and telling until study.done."
            )
        return self._ending

    def provisional(self) -> Result | None:
        """For executors: the answer from the runs so far, or None if they are too few for one."""
        twin = copy(self)
        try:
            twin._start(self.inputs)
            twin.first = self.first
            while not twin.done:
                missing = twin._pending.keys() - self._told.keys()
                twin._outcomes.cut_short |= bool(missing)
                twin._accept(self._told[run] for run in [*twin._pending] if run not in missing)
                twin._told |= {run: Outcome(run, error="It is still to come.") for run in missing}
                twin._pending.clear()
                twin._advance()
        except (SimriskError, ArithmeticError, ValueError):  # which must not end the study itself
            return None
        return replace(twin.result(), runs=self.runs)

    def pending(self) -> list[RunSpec]:
        """For executors: this stage's unanswered runs, as plain data."""
        return list(self._pending.values())

    def settings(self) -> dict[str, object]:
        """For executors: the settings under which runs are made, which leave out the budget."""
        plan, cases = self._plan, list(self._scenarios.options.values())
        fixed = {
            "seed": plan.seed,
            "method": plan.method,
            "bias": plan.bias,
            "scenarios": len(cases),
        }
        # As digests, since an option may be any object and its text may not show a change.
        return fixed | fingerprint_of(
            {
                f"options.{name}": [case.get(name) for case in cases]
                for case in cases
                for name in case
            }
        )

    def option_sets(self) -> list[Mapping[str, Any]]:
        """For executors: the options of each scenario."""
        return list(self._scenarios.options.values())

    def trial_runs(self) -> list[RunSpec]:
        """For executors: the first few runs, which `checks` waits for."""
        return [self._scenarios.copy_of(run, self._scenarios.baseline) for run in self._check.runs]

    def checks(self) -> list[Check]:
        """Check that the simulator is repeatable, random and wired. It is empty until known."""
        told = [self._told.get(run.id) for run in self.trial_runs()]
        pairs = zip(self._check.runs, told, strict=True)
        outcomes = {run.id: o for run, o in pairs if o and not o.error}
        if len(outcomes) < len(told):
            return []
        return list(all_checks(self._check, outcomes, self.inputs))

    def record(self, *outcomes: Outcome) -> None:
        """For executors: `tell`, with outcomes made where the runs took place.

        All that can be kept are kept, before the first failure among them is raised.
        """
        fresh = {o.id: o for o in reversed(outcomes) if o.id not in self._told}
        if unknown := [run for run in fresh if run not in self._pending]:
            raise InputError(f'This study has no run "{unknown[0]}". Tell it only what it asked.')
        finished = [(self._pending[run], self._vetted(fresh[run])) for run in reversed(fresh)]
        if self.store:
            self.store.add(finished)
        self._accept(outcome for _, outcome in finished)
        self._advance()
        for spec, outcome in finished:
            if outcome.id not in self._told:
                allowed = f"\nThat is more than max_failures = {self._max_failures} allows."
                error = SimulatorError(
                    self._failure(spec, outcome) + allowed * bool(self._failures)
                )
                error.run = Run(spec, self.inputs, CopyWatch())
                raise error

    def use_defaults_of(self, store_format: int) -> None:
        """For executors: begin again, with the inputs fitted as for a store of this format."""
        if store_format != self._format:
            self._format = store_format
            self._start(inputs_for(store_format, self._given) or self._given)

    def attach(self, store: RunStore) -> None:
        """For executors: take what the store has of this study, and keep each new outcome there."""
        self.use_defaults_of(store.format)
        self.store = store
        self._accept(map(self._vetted, store.find(self.pending())))
        self._advance()

    @property
    def runs(self) -> int:
        """The number of runs that have been answered."""
        return len(self._told)

    def answer(self, run: str) -> Outcome | None:
        """For executors: what the run with this id was told to have given."""
        return self._told.get(run)

    def spec(self, run: str) -> RunSpec:
        """For executors: the run with this id, answered or not."""
        return self._specs[run]

    def finished(self) -> list[tuple[RunSpec, Outcome]]:
        """For executors: the runs that have succeeded."""
        return [(self._specs[run], told) for run, told in self._told.items() if not told.error]

    def correct(self, *outcomes: Outcome) -> None:
        """For executors: store other outcomes for some runs, and go on from the store."""
        assert self.store
        store = self.store
        store.add([(self._specs[outcome.id], outcome) for outcome in outcomes])
        self._start(self.inputs)
        self.attach(store)

    def _accept(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            if outcome.error:
                if len(self._failures) >= self._max_failures:
                    continue
                self._failures.append(outcome.id)
            self._told[outcome.id] = outcome
            del self._pending[outcome.id]

    def _vetted(self, outcome: Outcome) -> Outcome:
        """Turn an outcome into a failure if its output names are not those of the first run."""
        if outcome.error:
            return outcome
        if not self._names.issuperset(outcome.outputs):
            count = len(names := self._names | outcome.outputs.keys())
            fix = "Return fewer: each point of a curve counts as one."
            limits.check_limit("Outputs of a run", count, limits.OUTPUTS, fix)
            fix = "Lower the budget, or return fewer outputs."
            limits.check_limit("budget times outputs", count * self.budget, limits.NUMBERS, fix)
            if self._plan.goal and self.first is None:
                check_outputs(self._plan.goal, outcome.outputs, self.option_sets())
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
            "A list is a curve, and must keep its length: summarise one that has an entry for "
            "each customer."
        )
        return Outcome(outcome.id, error=error)

    def _failure(self, spec: RunSpec, outcome: Outcome) -> str:
        where = f", options {spec.options}" if self._scenarios.named else ""
        message = (
            f"The simulator failed in run {spec.id} (seed {spec.seed}{where}). {outcome.error}"
        )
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
            for run, copies in self._stage.items():
                told = [self._told[copy.id] for copy in copies]
                if any(outcome.error for outcome in told):
                    self._outcomes.failed.add(run)
                else:
                    spec = replace(copies[0], id=run) if copies[0].id != run else copies[0]
                    self._outcomes.add(spec, self._scenarios.merge(run, told))
            try:
                with at_level(self._level):
                    self._next_stage()
            except SimriskError as refusal:
                self._ending = refusal
                raise

    def _next_stage(self) -> None:
        try:
            self._begin(next(self._stages))
        except StopIteration as end:
            self._ending = self._conclude(end.value)

    def _begin(self, stage: Mapping[str, Sequence[RunSpec]]) -> None:
        self._stage = {}
        for name, runs in stage.items():
            if new := [run for run in runs if not self._outcomes.made(run)]:
                before = self.designs[name].runs if name in self.designs else ()
                self.designs[name] = Design(name, [*before, *new], self.inputs)
                self._stage |= {run.id: self._scenarios.expand(run) for run in new}
        self._pending = {run.id: run for copies in self._stage.values() for run in copies}
        self._unasked = deque(self._pending.values())
        self._specs |= self._pending
        if self.store:
            self._accept(map(self._vetted, self.store.find(self.pending())))

    def _failure_warnings(self) -> list[str]:
        if not self._failures:
            return []
        first = self._told[min(self._failures)]
        counted = (
            f"{len(self._failures):,} of the {self.runs:,} runs failed, and were left out with "
            "their partners. The answer is for runs that do not fail, which may be the milder "
            f"ones. In {first.id}: {str(first.error).splitlines()[0]}"
        )
        if self._outcomes.cut_short:
            return [counted]
        runs = [run for design in self.designs.values() for run in design.runs]
        failed = [run.id in self._outcomes.failed for run in runs]
        return [counted, *failure_doubts(runs, failed, self._plan.space)]

    def _answers_otherwise(self) -> bool:
        today = self._planned(self._given).space
        return bool(today.by_day) or today.dimension != self._plan.space.dimension

    def _age(self) -> Iterator[str]:
        """Yield a note if the study goes on under earlier defaults, which answer otherwise."""
        if self._format < FORMAT and self._answers_otherwise():
            yield (
                "This study began under simrisk 0.1 and goes on as it began, with Poisson "
                "arrivals, independent values and families taken as known. For an interval that "
                "does without those assumptions, run it again with --fresh, or in another folder."
            )

    def _conclude(self, findings: Findings) -> Result:
        told = map(self._told.__getitem__, sorted(self._told))
        said = remarks(told, warnings=True) + self._failure_warnings()
        doubts = [text if text.startswith(_NO_CAVEAT) else Caveat(text) for text in said]
        general = [readable(text) for text in doubts + findings.general if isinstance(text, Caveat)]
        found = {n: replace(o, caveats=o.caveats + general) for n, o in findings.outputs.items()}
        cases, choice = self._scenarios, findings.choice
        scenarios = by_scenario(found, self._outcomes, cases)
        of_curves = [t for s in scenarios.values() for c in s.curves.values() for t in c.caveats]
        warnings = [*input_warnings(findings.inputs), *doubts, *findings.warnings, *of_curves]
        warnings += [*left_out(found, self._outcomes), *self._age()]
        return Result(
            outputs=scenarios[cases.baseline].outputs,
            curves=scenarios[cases.baseline].curves,
            scenarios=scenarios if cases.named else {},
            choice=choice and with_caveats(choice, scenarios, general),
            gridded=self._gridded,
            level=self._level,
            inputs=findings.inputs,
            designs=self.designs,
            warnings=list(dict.fromkeys(map(readable, warnings))),
            runs=self.runs,
            failed_runs=len(self._failures),
            method=self._plan.method,
            seed=self._plan.seed,
        )
