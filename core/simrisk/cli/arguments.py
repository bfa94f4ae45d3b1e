"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

StudyPath = Annotated[Path, typer.Argument(help="The study file.", show_default=False)]
OutFolder = Annotated[
    Path | None,
    typer.Option(help="Folder for the results.", show_default="STUDY-results, beside it"),
]
Fresh = Annotated[
    bool, typer.Option("--fresh", help="Set the folder's earlier runs aside, and start again.")
]


def results_folder(study: Path, out: Path | None) -> Path:
    return out or study.with_name(f"{study.stem}-results")
