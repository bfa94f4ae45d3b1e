"""The command that carries out a study."""

from typing import Annotated

import typer

from simrisk.cli.arguments import Fresh, OutFolder, StudyPath, results_folder
from simrisk.errors import InputError
from simrisk.lazy import lasting_imports
from simrisk.report.text import plain
from simrisk.running.plugins import run_on_server


def run(
    study: StudyPath,
    out: OutFolder = None,
    count: Annotated[
        str,
        typer.Option("--workers", metavar="N", help="Processes to run the simulator in, or auto."),
    ] = "1",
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
    with lasting_imports():
        from simrisk.cli.saving import finish, origin_of, say_saved
        from simrisk.running.executors import worker_count
        from simrisk.studyfile import carry_out, load
        from simrisk.workflows.resume import stored

    workers = worker_count(int(count) if count.isdecimal() else count)
    file, folder = load(study), results_folder(study, out)
    if server is not None and scheduler:
        raise InputError("--server does not go with --scheduler. Leave out one or the other.")
    try:
        if server is not None:
            print(plain(run_on_server(file, server, folder, workers, fresh)))
            say_saved(folder)
            return
        origin, simulator = origin_of(study, "run"), file.create_simulator()
        job = file.create_ledger(file.fit_inputs())
        with stored(job, simulator.fingerprint, folder, fresh=fresh):
            finish(carry_out(file, job, simulator, folder, workers, scheduler), folder, origin)
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
