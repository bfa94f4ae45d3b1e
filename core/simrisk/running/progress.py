"""Showing how far a study has come: as a bar, or as lines where no bar can be drawn."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

_SECONDS_IN_A_LOG, _SECONDS_IN_A_NOTEBOOK = 30.0, 2.0
_SECONDS_FOR_A_NOTE = 10.0
_NOTE_SHARE = 0.02  # of a study's time, the most that goes on making notes


def is_watched() -> bool:
    """Tell whether messages go to a terminal or a notebook."""
    console = _console()
    return console.is_terminal or console.is_jupyter


@contextmanager
def progress_bar(
    budget: int, runs: int, note: Callable[[], str] = str
) -> Iterator[Callable[[int], None]]:
    """Give a function that takes the count of runs made, and shows it with a recent ``note``."""
    from rich import progress

    console, note = _console(), now_and_then(note, _SECONDS_FOR_A_NOTE)
    if console.is_jupyter and not find_spec("ipywidgets"):
        yield progress_lines(budget, _SECONDS_IN_A_NOTEBOOK, note, end="\r")
    elif console.is_jupyter or console.is_terminal:
        with progress.Progress(
            "Simulating",
            progress.BarColumn(12),
            progress.MofNCompleteColumn(),
            "runs",
            progress.TimeRemainingColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=console,
            transient=True,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task("", total=budget, completed=runs)
            yield lambda runs: bar.update(task, completed=runs, description=note())
    else:
        yield progress_lines(budget, _SECONDS_IN_A_LOG, note)


def now_and_then(make: Callable[[], str], seconds: float) -> Callable[[], str]:
    """Return a function that gives what ``make`` last gave, and calls it again only seldom."""
    text, due = "", time.monotonic() + seconds

    def recent() -> str:
        nonlocal text, due
        if (began := time.monotonic()) >= due:
            text = make()
            due = began + max(seconds, (time.monotonic() - began) / _NOTE_SHARE)
        return text

    return recent


def progress_lines(
    budget: int, seconds: float, note: Callable[[], str] = str, end: str = "\n"
) -> Callable[[int], None]:
    """Return a function that prints the count of runs, if ``seconds`` have passed since it did."""
    stream, due, width = sys.stderr, time.monotonic() + seconds, 0

    def show(runs: int) -> None:
        nonlocal due, width
        if (now := time.monotonic()) >= due:
            due = now + seconds
            parts = f"Simulating: {runs:,} of at most {budget:,} runs", note()
            line = "; ".join(filter(None, parts))
            print(line.ljust(width), end=end, file=stream, flush=True)
            width = len(line) * (end == "\r")  # the next line must cover this one

    return show


def _console() -> "Console":
    from rich.console import Console  # late, as worker processes have no use for it

    return Console(stderr=True)
