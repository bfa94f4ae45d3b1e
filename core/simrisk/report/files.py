"""Writing results to a folder."""

import json
import tempfile
from pathlib import Path

from simrisk.errors import InputError, SimriskError
from simrisk.report.result import Result


def prepare_folder(folder: Path) -> Path:
    """Make sure, before any run is spent, that the results can be saved."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {folder}: {error.strerror}. Choose another with --out."
        ) from error
    return folder


def result_text(result: Result) -> str:
    """The content of result.json."""
    return json.dumps(result.to_dict(), indent=2) + "\n"


def write_result(result: Result, folder: Path) -> Path:
    path = folder / "result.json"
    write_whole(path, result_text(result))
    return path


def write_whole(path: Path, text: str) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        raise SimriskError(f"Cannot write {path}: {error.strerror}.") from error
