"""Trying a simulator outside a study: the opening check, or one stored run."""

import pdb
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from simrisk.analysis.checks import Check, remarks
from simrisk.designs.points import readable
from simrisk.errors import InputError, SimulatorError
from simrisk.report.text import duration, paragraph, plain
from simrisk.report.verdict import input_warnings
from simrisk.running.executors import open_executor, worker_count
from simrisk.running.failures import describe
from simrisk.running.ledger import Ledger
from simrisk.running.run import Run, outcome_of
from simrisk.running.serial import open_serial
from simrisk.running.simulator import Simulator
from simrisk.running.slow_start import slow_start_notice
from simrisk.running.table import existing_store

_WORTH_WORKERS = 15  # seconds of running, beside which starting them costs little


@dataclass(frozen=True)
class CheckReport:
    checks: list[Check]
    notes: list[str]
    warnings: list[str]
    seconds_per_run: float
    budget: int

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def __str__(self) -> str:
        lines = [paragraph("ok       " if c.passed else "FAILED   ", c.text) for c in self.checks]
        lines += [paragraph("note     ", text) for text in self.notes]
        lines += [paragraph("warning  ", text) for text in self.warnings]
        total = duration(seconds := self.seconds_per_run * self.budget)
        lines.append(
            f"\nA run takes {duration(self.seconds_per_run)}, so {self.budget:,} runs will take "
            f"about {total} with one worker."
        )
        if seconds > _WORTH_WORKERS and (cores := worker_count("auto")) > 1:
            lines.append(f"With --workers auto, {cores} cores would share that.")
        return plain("\n".join(lines))


def check(ledger: Ledger, simulator: Simulator) -> CheckReport:
    """Make the runs with which a study begins, and no more."""
    seconds, outcomes = [], []
    with open_executor(simulator, ledger.inputs) as executor, slow_start_notice() as has_stopped:
        started = time.perf_counter()
        for outcome in executor.run(ledger.trial_runs()):
            seconds.append(time.perf_counter() - started)
            has_stopped()
            ledger.record(outcome)
            if outcome.error:  # even where the study would allow it
                raise SimulatorError(f"The simulator failed in run {outcome.id}. {outcome.error}")
            outcomes.append(outcome)
            started = time.perf_counter()
    return CheckReport(
        ledger.checks(),
        remarks(outcomes, warnings=False),
        input_warnings(ledger.inputs) + remarks(outcomes, warnings=True),
        sum(seconds[1:]) / len(seconds[1:]),  # the first run pays for imports
        ledger.budget,
    )


def replay(
    simulator: Simulator, ledger: Ledger, folder: Path, run: str, debug: bool
) -> Mapping[str, float | None]:
    """Make a stored run again with today's model, and return its outputs."""
    with existing_store(folder) as store:
        specs = [spec for spec, _, _ in store.rows(run)]
        ledger.use_defaults_of(store.format)
    if not specs:
        raise InputError(f'{folder} has no run "{run}". simrisk.read_runs lists those that it has.')
    with open_serial(simulator, ledger.inputs):
        ((again, returned),) = simulator.run_all([Run(specs[-1], ledger.inputs)])
        if debug and isinstance(returned, BaseException):
            print(plain(describe(returned)))
            pdb.post_mortem(_origin(returned).__traceback__)
    outcome = outcome_of(again, returned)
    if outcome.error:
        raise SimulatorError(f"The simulator failed in run {run}. {outcome.error}")
    return {readable(k): v if v == v else None for k, v in outcome.outputs.items()}


def _origin(error: BaseException) -> BaseException:
    """Find the exception that has the model's frames: SimPy raises a copy of it."""
    cause = error.__cause__
    return _origin(cause) if cause is not None and type(cause) is type(error) else error
