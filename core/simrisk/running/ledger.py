"""The ledger: a study's runs, waiting, answered and failed. It is what executors work with."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from simrisk.analysis.checks import Check, all_checks
from simrisk.analysis.failures import failure_doubts
from simrisk.analysis.outcomes import Outcomes
from simrisk.compat import BY_FORMAT, TODAY
from simrisk.designs.pooled import figures_of
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.designs.scenarios import Options
from simrisk.designs.table import Design
from simrisk.errors import InputError, SimriskError, SimulatorError
from simrisk.inputs.fitted import FittedInput
from simrisk.methods.evidence import Evidence, Stage
from simrisk.questions.answer import Account, answer
from simrisk.questions.arguments import Pose
from simrisk.report.result import Result
from simrisk.running.copies import CopyWatch
from simrisk.running.fingerprints import fingerprint_of
from simrisk.running.run import Run
from simrisk.running.run_warnings import (
    failure_message,
    failures_caveat,
    simulator_warnings,
    spared_warning,
)
from simrisk.running.store import RunStore
from simrisk.running.vetting import Vetting


class Ledger:
    """Takes a question through its stages, as the outcomes of their runs are recorded."""

    def __init__(self, pose: Pose, budget: int, max_failures: int) -> None:
        self._pose, self.budget, self._max_failures = pose, budget, max_failures
        self.question = pose(TODAY)
        self._start()

    def _start(self) -> None:
        self.store: RunStore | None = None
        """Where outcomes are kept, once one is attached."""
        self.designs: dict[str, Design] = {}
        """The runs planned so far, by design. Each stage adds to them."""
        self._vetting = Vetting(self.question, self.budget)
        self._outcomes = Outcomes(self.question.scenarios)
        self._stages, self._stage = self.question.stages(self._outcomes), Stage({})
        self._copies: dict[str, list[RunSpec]] = {}  # of this stage's runs, in each scenario
        self._specs: dict[str, RunSpec] = {}
        self._pending: dict[str, RunSpec] = {}
        self._unasked: deque[RunSpec] = deque()
        self._told: dict[str, Outcome] = {}
        self._failures: list[Outcome] = []
        self._spared: list[Outcome] = []  # failures of runs that the answer does not need
        self._aside: set[str] = set()  # the ids of all such runs
        self._ending: Result | SimriskError | None = None
        self._advance()

    @property
    def inputs(self) -> Mapping[str, FittedInput]:
        return self.question.plan.inputs

    @property
    def done(self) -> bool:
        return self._ending is not None

    @property
    def runs(self) -> int:
        """The number of runs that have been answered."""
        return len(self._told)

    @property
    def first(self) -> Outcome | None:
        """The first success, whose output names every other must have."""
        return self._vetting.first

    def pending(self) -> list[RunSpec]:
        """Return this stage's unanswered runs."""
        return list(self._pending.values())

    def unasked(self) -> Iterator[RunSpec]:
        """Yield the unanswered runs that this has not yielded before."""
        while self._unasked:
            if (spec := self._unasked.popleft()).id in self._pending:
                yield spec

    def spec(self, run: str) -> RunSpec:
        """Return the run with this id, answered or not."""
        return self._specs[run]

    def answer(self, run: str) -> Outcome | None:
        """Return what the run with this id was told to have given."""
        return self._told.get(run)

    def finished(self) -> list[tuple[RunSpec, Outcome]]:
        """Return the runs that have succeeded."""
        return [(self._specs[run], told) for run, told in self._told.items() if not told.error]

    def option_sets(self) -> list[Options]:
        """Return the options of each scenario, as its first run has them."""
        cases = self.question.scenarios
        return [cases.copy_of(self.question.check.repeat, name).options for name in cases.options]

    def settings(self) -> dict[str, object]:
        """Return the settings under which runs are made, which leave out the budget."""
        plan, scenarios = self.question.plan, self.question.scenarios
        cases, days = list(scenarios.options.values()), scenarios.daily
        fixed = {"seed": plan.seed, "method": plan.method, "bias": plan.bias}
        options = {f"options.{n}": [each.get(n) for each in cases] for case in cases for n in case}
        for name in next(iter(days.values()), ()):
            options[f"daily.{name}"] = [(day, own[name]) for day, own in days.items()]
        if plan.warm_up is not None:
            options["warm_up"] = [plan.warm_up]
        if scenarios.pooled:
            options["pooled"] = [*sorted(figures_of(scenarios.pooled))]
        # As digests, since an option may be any object and its text may not show a change.
        return fixed | {"scenarios": len(cases)} | fingerprint_of(options)

    def trial_runs(self) -> list[RunSpec]:
        """Return the first few runs, which `checks` waits for."""
        cases = self.question.opening
        return [cases.copy_of(run, cases.baseline) for run in self.question.check.runs]

    def checks(self) -> list[Check]:
        """Check that the simulator is repeatable, random and wired. It is empty until known."""
        design, outcomes = self.question.check, Outcomes()
        for run, copy in zip(design.runs, self.trial_runs(), strict=True):
            if (told := self._told.get(copy.id)) is None or told.error:
                return []
            outcomes.add(run, [told])
        return list(all_checks(design, outcomes, self.inputs))

    def record(self, *outcomes: Outcome) -> None:
        """Keep all the outcomes that can be kept, and then raise the first failure among them."""
        fresh = {o.id: o for o in reversed(outcomes) if o.id not in self._told}
        if unknown := [run for run in fresh if run not in self._pending]:
            raise InputError(f'This study has no run "{unknown[0]}". Tell it only what it asked.')
        finished = [(self._pending[r], self._vetting.vetted(fresh[r])) for r in reversed(fresh)]
        if self.store:
            self.store.add(finished)
        self._accept(outcome for _, outcome in finished)
        self._advance()
        for spec, outcome in finished:
            if outcome.id not in self._told:
                raise self._stopping_error(spec, outcome)

    def use_defaults_of(self, store_format: int) -> None:
        """Begin again under the defaults of a store of this format, if those are others."""
        if (defaults := BY_FORMAT[store_format]) != self.question.plan.defaults:
            self.question = self._pose(defaults)
            self._start()

    def attach(self, store: RunStore) -> None:
        """Take what the store has of this study, and keep each new outcome there."""
        self.use_defaults_of(store.format)
        self.store = store
        self._accept_stored()
        self._advance()

    def correct(self, *outcomes: Outcome) -> None:
        """Store other outcomes for some runs, and go on from the store."""
        assert self.store
        store = self.store
        store.add([(self._specs[outcome.id], outcome) for outcome in outcomes])
        self._start()
        self.attach(store)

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
        """Return the analysis of the runs so far, or None if they are too few for one."""
        if self.done:
            return self._ending if isinstance(self._ending, Result) else None
        so_far = self._outcomes.copy()
        if self._stage.table is None:
            self._enter(so_far)
        try:
            evidence = self._stage.so_far(so_far)
            return self._result(evidence, so_far) if evidence else None
        except (SimriskError, ArithmeticError, ValueError):  # which must not end the study itself
            return None

    def _accept(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            if outcome.error and self._stage.optional:
                self._spared.append(outcome)
            elif outcome.error:
                if len(self._failures) >= self._max_failures:
                    continue
                self._failures.append(outcome)
            self._told[outcome.id] = outcome
            del self._pending[outcome.id]

    def _accept_stored(self) -> None:
        if self.store:
            self._accept(map(self._vetting.vetted, self.store.find(self.pending())))

    def _stopping_error(self, spec: RunSpec, outcome: Outcome) -> SimulatorError:
        named = self._table.scenarios.named or bool(spec.calibrated)
        message = failure_message(spec, outcome, self.inputs, with_options=named)
        if self._failures:
            message += f"\nThat is more than max_failures = {self._max_failures} allows."
        error = SimulatorError(message)
        error.run = Run(spec, self.inputs, CopyWatch())
        return error

    @property
    def _table(self) -> Outcomes:
        """The table that takes this stage's runs."""
        return self._outcomes if self._stage.table is None else self._stage.table

    def _enter(self, outcomes: Outcomes) -> None:
        """Add this stage's answered runs to a table, in the design's order and not as they came."""
        for run, copies in self._copies.items():
            told = [self._told[copy.id] for copy in copies if copy.id in self._told]
            if len(told) == len(copies):
                outcomes.add(copies[0] if copies[0].id == run else replace(copies[0], id=run), told)

    def _advance(self) -> None:
        while not self._pending and not self.done:
            self._enter(self._table)
            try:
                self._next_stage()
            except SimriskError as refusal:
                self._ending = refusal
                raise

    def _next_stage(self) -> None:
        try:
            self._stage, self._copies = next(self._stages), {}
        except StopIteration as end:
            self._ending = self._result(end.value, self._outcomes)
            return
        cases, active = self._table.scenarios, self._table.active
        for name, runs in self._stage.runs.items():
            if new := [run for run in runs if not self._table.made(run)]:
                before = self.designs[name].runs if name in self.designs else ()
                self.designs[name] = Design(name, [*before, *new], self.inputs)
                self._copies |= {run.id: [cases.copy_of(run, s) for s in active] for run in new}
        self._pending = {run.id: run for copies in self._copies.values() for run in copies}
        self._unasked = deque(self._pending.values())
        self._aside |= self._pending.keys() if self._stage.optional else set()
        self._specs |= self._pending
        self._accept_stored()

    def _result(self, evidence: Evidence, outcomes: Outcomes) -> Result:
        doubts = simulator_warnings(
            self._told[run] for run in sorted(self._told.keys() - self._aside)
        )
        if self._failures:
            planned = (run for design in self.designs.values() for run in design.runs)
            made = [run for run in planned if outcomes.made(run)]
            failed = [run.id in outcomes.failed for run in made]
            doubts.append(failures_caveat(self._failures, self.runs))
            doubts += failure_doubts(made, failed, self.question.plan.space) if any(failed) else ()
        doubts += [spared_warning(self._spared)] if self._spared else []
        failed_runs = len(self._failures) + len(self._spared)
        account = Account(self.designs, self.runs, failed_runs, doubts, self._notices())
        return answer(self.question, evidence, outcomes, account)

    def _notices(self) -> list[str]:
        """Return a notice if the study goes on under earlier defaults, which answer otherwise."""
        plan = self.question.plan
        if not (notice := plan.defaults.notice):
            return []
        today = self._pose(TODAY).plan.space
        return [notice] if today.by_day or today.dimension != plan.space.dimension else []
