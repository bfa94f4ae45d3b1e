"""Writing results to a folder."""

import json
from pathlib import Path

from simrisk.errors import SimriskError
from simrisk.report.result import Result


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


def as_cell(value: object) -> object:
    """Text that a spreadsheet would take for a formula gets the mark that keeps it text."""
    if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@"):
        return f"'{value}"
    return value
