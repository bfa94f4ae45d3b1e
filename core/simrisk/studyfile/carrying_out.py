"""Running a study file's simulator, with its runs kept in a results folder."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from simrisk.designs.runs import Outcome
from simrisk.errors import SimulatorError
from simrisk.report.provisional import provisional_verdict
from simrisk.report.result import Result
from simrisk.report.text import command_line, plain
from simrisk.report.verdict import input_warnings
from simrisk.running.ledger import Ledger
from simrisk.running.simulator import Simulator
from simrisk.studyfile.study_file import StudyFile
from simrisk.workflows.drive import drive


def carry_out(
    file: StudyFile,
    ledger: Ledger,
    simulator: Simulator,
    folder: Path,
    workers: int,
    scheduler: str | None = None,
    follow: Callable[[Sequence[Outcome]], object] | None = None,
) -> Result:
    """Drive a study that is attached to the folder's store. If it stops, say how to go on."""
    if ledger.runs:
        print(plain(f"Resuming with {ledger.runs:,} runs from {folder}."), file=sys.stderr)
    try:
        result = drive(
            ledger,
            simulator,
            workers,
            time_limit=file.time_limit,
            scheduler=scheduler,
            command=True,
            place=str(folder),
            follow=follow,
        )
    except SimulatorError as error:
        if error.run is None:
            raise
        path = str(file.path)
        with suppress(ValueError):  # Windows has no relative path to another drive
            path = min(path, os.path.relpath(path), key=len)
        again = ["simrisk", "replay", path, error.run.id, "--out", folder, "--debug"]
        doubts = "".join(f"\nNote also: {text}" for text in input_warnings(ledger.inputs))
        raise SimulatorError(
            f"{error}{doubts}\nThe finished runs are saved. To make this one again under the "
            f"debugger:\n  {command_line(again)}"
        ) from error
    except KeyboardInterrupt:
        print(
            f"\nStopped. {ledger.runs:,} runs are saved; the same command resumes.", file=sys.stderr
        )
        print(provisional_verdict(ledger.provisional()), flush=True)
        raise
    return file.with_plans(result)
