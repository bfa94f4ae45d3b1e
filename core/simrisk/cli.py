"""The command line. Each command imports what it needs, so that ``--help`` is quick."""

import json
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simrisk.errors import InputError, SimriskError, SimulatorError
from simrisk.report.text import plain
from simrisk.running.plugins import add_commands, run_on_server

if TYPE_CHECKING:
    from simrisk.report.page import Origin
    from simrisk.report.result import Result
    from simrisk.study import Study

app = typer.Typer(
    help="Intervals for simulation results that count the error in the fitted inputs.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

StudyPath = Annotated[Path, typer.Argument(help="The study file.", show_default=False)]
OutFolder = Annotated[
    Path | None,
    typer.Option(help="Folder for the results.", show_default="STUDY-results, beside it"),
]
Fresh = Annotated[
    bool, typer.Option("--fresh", help="Set the folder's earlier runs aside, and start again.")
]


def _folder(study: Path, out: Path | None) -> Path:
    return out or study.with_name(f"{study.stem}-results")


def _origin(study: Path, command: str) -> "Origin":
    from simrisk.data.text import decode, read_bytes
    from simrisk.report.page import Origin

    title = study.resolve().parent.name if study.stem == "study" else study.stem
    text = decode(read_bytes(study), study.name).replace("\r", "").expandtabs(4)
    return Origin(title.replace("_", " "), shlex.join(["simrisk", command, study.name]), text)


def _finish(result: "Result", folder: Path, origin: "Origin") -> None:
    from simrisk.report.files import save

    print(result)
    save(result, folder, origin)
    _saved(folder)


def _saved(folder: Path) -> None:
    print(plain(f"\nSaved in {folder}. Open report.html there in a browser."))


@app.command()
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
    from simrisk.report.verdict import input_warnings
    from simrisk.studyfile import load
    from simrisk.workflows.drive import drive
    from simrisk.workflows.resume import stored

    file, folder = load(study), _folder(study, out)
    if server is not None:
        if scheduler or fresh or file.max_failures or file.time_limit:
            raise InputError(
                "--server does not go with --scheduler, --fresh, max_failures or time_limit."
            )
        print(plain(run_on_server(file, server, folder, workers)))
        _saved(folder)
        return
    origin, simulator = _origin(study, "run"), file.create_simulator()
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
        _finish(file.with_plans(result), folder, origin)


@app.command()
def fit(
    study: StudyPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")] = False,
    out: OutFolder = None,
) -> None:
    """Fit and check the inputs, and plot them in inputs.html, without running the simulator."""
    from simrisk.report.files import write_whole
    from simrisk.report.page import inputs_page
    from simrisk.report.verdict import fit_report, input_warnings
    from simrisk.studyfile import load

    inputs = load(study).fit_inputs()
    if as_json:
        summaries = {name: fitted.summary() for name, fitted in inputs.items()}
        print(json.dumps(summaries, indent=2, allow_nan=False))
    else:
        print(fit_report(inputs))
    if out or not as_json:
        page = _folder(study, out) / "inputs.html"
        write_whole(page, inputs_page(inputs, input_warnings(inputs), _origin(study, "fit")))
        print(plain(f"\nThe plots are in {page}"), file=sys.stderr if as_json else sys.stdout)


@app.command("check")
def check_study(study: StudyPath) -> None:
    """Make a few runs: is the simulator wired up, and how long will the study take?"""
    from simrisk.studyfile import load
    from simrisk.workflows.check import check

    file = load(study)
    simulator = file.create_simulator()
    report = check(file.create_study(file.fit_inputs()), simulator)
    print(report)
    raise typer.Exit(0 if report.passed else 1)


@app.command()
def replay(
    study: StudyPath,
    run: Annotated[str, typer.Argument(help="A stored run's id.", show_default=False)],
    out: OutFolder = None,
    debug: Annotated[bool, typer.Option("--debug", help="Open pdb where it raises.")] = False,
) -> None:
    """Make one stored run again, in this process. Nothing is saved."""
    from simrisk.studyfile import load
    from simrisk.workflows.check import replay

    file = load(study)
    outputs = replay(file.create_simulator(), file.fit_inputs(), _folder(study, out), run, debug)
    print(json.dumps(outputs))


@app.command()
def export(
    study: StudyPath,
    to: Annotated[Path, typer.Argument(help="A .csv or .jsonl file.", show_default=False)],
    out: OutFolder = None,
    fresh: Fresh = False,
) -> None:
    """Write the runs that are waiting, for a simulator that you operate by hand."""
    from simrisk.workflows.by_hand import export_runs

    with _by_hand(study, out, fresh) as job:
        if not job.done:
            print(plain(f"Wrote {export_runs(job, to):,} runs to {to}."))


@app.command("import")
def import_(
    study: StudyPath,
    results: Annotated[Path, typer.Argument(help="Outputs by id.", show_default=False)],
    out: OutFolder = None,
) -> None:
    """Read the outputs of exported runs, and print the verdict once all stages are in."""
    from simrisk.workflows.by_hand import import_results

    with _by_hand(study, out, False) as job:
        print(plain("\n".join(import_results(job, results))))
        if not job.done:
            print(f"{len(job.pending()):,} runs are waiting. Export them next.")


@contextmanager
def _by_hand(study: Path, out: Path | None, fresh: bool) -> Iterator["Study"]:
    from simrisk.studyfile import load
    from simrisk.workflows.by_hand import MODEL
    from simrisk.workflows.resume import stored

    file, folder = load(study), _folder(study, out)
    job = file.create_study(file.fit_inputs())
    with stored(job, MODEL, folder, fresh=fresh):
        yield job
        if job.done:
            _finish(file.with_plans(job.result()), folder, _origin(study, "export"))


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
