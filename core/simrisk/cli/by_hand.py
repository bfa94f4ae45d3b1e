"""The commands for a simulator that is operated by hand."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simrisk.cli.arguments import Fresh, OutFolder, StudyPath, results_folder
from simrisk.lazy import lasting_imports
from simrisk.report.text import plain

if TYPE_CHECKING:
    from simrisk.running.ledger import Ledger


def export(
    study: StudyPath,
    to: Annotated[Path, typer.Argument(help="A .csv or .jsonl file.", show_default=False)],
    out: OutFolder = None,
    fresh: Fresh = False,
) -> None:
    """Write the runs that are waiting, for a simulator that you operate by hand."""
    with lasting_imports():
        from simrisk.workflows.by_hand import export_runs

    with _by_hand(study, out, fresh) as job:
        if not job.done:
            print(plain(f"Wrote {export_runs(job, to):,} runs to {to}."))


def import_(
    study: StudyPath,
    results: Annotated[Path, typer.Argument(help="Outputs by id.", show_default=False)],
    out: OutFolder = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct runs that were imported before.")
    ] = False,
) -> None:
    """Read the outputs of exported runs, and print the verdict once all stages are in."""
    with lasting_imports():
        from simrisk.workflows.by_hand import import_results

    with _by_hand(study, out, False) as job:
        print(plain("\n".join(import_results(job, results, replace))))
        if not job.done:
            print(f"{len(job.pending()):,} runs are waiting. Export them next.")


@contextmanager
def _by_hand(study: Path, out: Path | None, fresh: bool) -> Iterator["Ledger"]:
    with lasting_imports():
        from simrisk.cli.saving import finish, origin_of
        from simrisk.studyfile import load
        from simrisk.workflows.by_hand import MODEL
        from simrisk.workflows.resume import stored

    file, folder = load(study), results_folder(study, out)
    job = file.create_ledger(file.fit_inputs())
    with stored(job, MODEL.copy, folder, fresh=fresh):
        yield job
        if job.done:
            finish(file.with_plans(job.result()), folder, origin_of(study, "export"))
