"""The command line. Each command imports what it needs, so that ``--help`` is quick."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from simrisk.errors import InputError, SimriskError
from simrisk.report.text import plain
from simrisk.running.plugins import add_commands, run_on_server

app = typer.Typer(
    help="Intervals for simulation results that count the error in the fitted inputs.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

StudyPath = Annotated[Path, typer.Argument(help="The study file.", show_default=False)]


@app.command()
def run(
    study: StudyPath,
    out: Annotated[
        Path | None,
        typer.Option(help="Folder for the results.", show_default="STUDY-results, beside it"),
    ] = None,
    workers: Annotated[int, typer.Option(min=1, help="Processes to run the simulator in.")] = 1,
    server: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Have the server at HOST:PORT carry out the study."),
    ] = None,
) -> None:
    """Fit the inputs, run the simulator and print the verdict."""
    from simrisk.drive import drive
    from simrisk.report.files import prepare_folder, write_result
    from simrisk.studyfile import load

    file = load(study)
    folder = out or study.with_name(f"{study.stem}-results")
    if server is not None:
        print(plain(run_on_server(file, server, folder, workers)))
        print(plain(f"\nSaved to {folder / 'result.json'}"))
        return
    simulator = file.create_simulator()
    job = file.create_study(file.fit_inputs())
    prepare_folder(folder)
    result = file.with_plans(drive(job, simulator, workers, alert=True))
    print(result)
    print(plain(f"\nSaved to {write_result(result, folder)}"))


@app.command()
def fit(
    study: StudyPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")] = False,
) -> None:
    """Fit and check the inputs, without running the simulator."""
    from simrisk.report.verdict import fit_report
    from simrisk.studyfile import load

    inputs = load(study).fit_inputs()
    if as_json:
        summaries = {name: fitted.summary() for name, fitted in inputs.items()}
        print(json.dumps(summaries, indent=2, allow_nan=False))
    else:
        print(fit_report(inputs))


@app.command("check")
def check_study(study: StudyPath) -> None:
    """Make a few runs: is the simulator wired up, and how long will the study take?"""
    from simrisk.check import check
    from simrisk.studyfile import load

    file = load(study)
    simulator = file.create_simulator()
    report = check(file.create_study(file.fit_inputs()), simulator)
    print(report)
    raise typer.Exit(0 if report.passed else 1)


def main() -> None:
    """Exit with 0 when done, 2 if the user's input is at fault, and 1 for any other failure."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        add_commands(app)
        app()
    except SimriskError as error:
        print(plain(f"Error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
