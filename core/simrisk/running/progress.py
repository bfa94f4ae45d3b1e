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


def is_watched() -> bool:
    """Tell whether messages go to a terminal or a notebook."""
    console = _console()
    return console.is_terminal or console.is_jupyter


@contextmanager
def progress_bar(budget: int, runs: int) -> Iterator[Callable[[int], None]]:
    """Give a function that takes the count of runs made, and shows it."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    console = _console()
    if console.is_jupyter and not find_spec("ipywidgets"):
        yield progress_lines(budget, _SECONDS_IN_A_NOTEBOOK, end="\r")
    elif console.is_jupyter or console.is_terminal:
        columns = ("Simulating", BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn())
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("runs", total=budget, completed=runs)
            yield lambda runs: bar.update(task, completed=runs)
    else:
        yield progress_lines(budget, _SECONDS_IN_A_LOG)


def progress_lines(budget: int, seconds: float, end: str = "\n") -> Callable[[int], None]:
    """Return a function that prints the count of runs, if ``seconds`` have passed since it did."""
    stream, due = sys.stderr, time.monotonic() + seconds

    def show(runs: int) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + seconds
            print(f"Simulating: {runs:,} of at most {budget:,} runs", end=end, file=stream)
            stream.flush()

    return show


def _console() -> "Console":
    from rich.console import Console  # late, as worker processes have no use for it

    return Console(stderr=True)
