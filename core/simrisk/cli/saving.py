"""Saving a command's result, with a note of how it was made."""

from pathlib import Path

from simrisk.data.text import decode, read_bytes
from simrisk.report.files import save
from simrisk.report.page import Origin
from simrisk.report.result import Result
from simrisk.report.text import command_line, plain


def origin_of(study: Path, command: str) -> Origin:
    """Return the title, the command and the study file's text, for a report."""
    title = study.resolve().parent.name if study.stem == "study" else study.stem
    text = decode(read_bytes(study), study.name).replace("\r", "").expandtabs(4)
    return Origin(title.replace("_", " "), command_line(["simrisk", command, study.name]), text)


def finish(result: Result, folder: Path, origin: Origin) -> None:
    """Print the verdict and save the result."""
    print(result, flush=True)  # before the report is drawn
    save(result, folder, origin)
    say_saved(folder)


def say_saved(folder: Path) -> None:
    print(plain(f"\nSaved in {folder}. Open report.html there in a browser."))
