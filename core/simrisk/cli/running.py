"""The command that carries out a study."""

import shlex
import sys
from typing import Annotated

import typer

from simrisk.cli.arguments import Fresh, OutFolder, StudyPath, results_folder
from simrisk.errors import InputError, SimulatorError
from simrisk.report.text import plain
from simrisk.running.plugins import run_on_server


def run(
    study: StudyPath,
    out: OutFolder = None,
    workers: Annotated[int, typer.Option(min=1, help="Processes to run the simulator in.")] = 1,
    server: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Have the server at HOST:PORT carry out the study."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    fresh: Fresh = False,
) -> None:
    """Fit the inputs, run the simulator and print the verdict. The same command resumes."""
    from simrisk.cli.saving import finish, origin_of, say_saved
    from simrisk.report.verdict import input_warnings
    from simrisk.studyfile import load
    from simrisk.workflows.drive import drive
    from simrisk.workflows.resume import stored

    file, folder = load(study), results_folder(study, out)
    if server is not None:
        if scheduler or fresh or file.max_failures or file.time_limit:
            raise InputError(
                "--server does not go with --scheduler, --fresh, max_failures or time_limit."
            )
        print(plain(run_on_server(file, server, folder, workers)))
        say_saved(folder)
        return
    origin, simulator = origin_of(study, "run"), file.create_simulator()
    job = file.create_study(file.fit_inputs())
    with stored(job, simulator.fingerprint(), folder, fresh=fresh):
        if job.runs:
            print(plain(f"Resuming with {job.runs:,} runs from {folder}."), file=sys.stderr)
        try:
            result = drive(
                job, simulator, workers, time_limit=file.time_limit, scheduler=scheduler, alert=True
            )
        except SimulatorError as error:
            if error.run is None:
                raise
            again = ["simrisk", "replay", str(study), error.run.id, "--out", str(folder), "--debug"]
            doubts = "".join(f"\nNote also: {text}" for text in input_warnings(job.inputs))
            raise SimulatorError(
                f"{error}{doubts}\nThe finished runs are saved. To make this one again under "
                f"the debugger:\n  {shlex.join(again)}"
            ) from error
        except KeyboardInterrupt:
            print(
                f"\nStopped. {job.runs:,} runs are saved; the same command resumes.",
                file=sys.stderr,
            )
            raise typer.Exit(130) from None
        finish(file.with_plans(result), folder, origin)
