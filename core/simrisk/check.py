"""Trying a simulator for a few runs, before a study is spent on it."""

import time
from dataclasses import dataclass

from simrisk.analysis.checks import Check, remarks
from simrisk.report.text import duration, paragraph, plain
from simrisk.running.executors import open_executor
from simrisk.running.simulator import Simulator
from simrisk.study import Study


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
        total = duration(self.seconds_per_run * self.budget)
        lines.append(
            f"\nA run takes {duration(self.seconds_per_run)}, so {self.budget:,} runs will take "
            f"about {total} with one worker."
        )
        return plain("\n".join(lines))


def check(study: Study, simulator: Simulator) -> CheckReport:
    """Make the runs with which ``study`` begins, and no more."""
    seconds, outcomes = [], []
    with open_executor(simulator, study.inputs) as executor:
        started = time.perf_counter()
        for outcome in executor.run(study.trial_runs()):
            seconds.append(time.perf_counter() - started)
            study.record(outcome)
            outcomes.append(outcome)
            started = time.perf_counter()
    return CheckReport(
        study.checks(),
        remarks(outcomes, warnings=False),
        remarks(outcomes, warnings=True),
        sum(seconds[1:]) / len(seconds[1:]),  # the first run pays for imports
        study.budget,
    )
