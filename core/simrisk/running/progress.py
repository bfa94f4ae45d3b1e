"""The progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec


@contextmanager
def progress_bar(budget: int, runs: int) -> Iterator[Callable[[int], None] | None]:
    """Show a bar and give a function that sets its count of runs; or None if nobody is watching."""
    from rich.console import Console  # late, as worker processes have no use for it
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    if not (console.is_terminal or (console.is_jupyter and find_spec("ipywidgets"))):
        yield None
        return
    columns = ("Simulating", BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("runs", total=budget, completed=runs)
        yield lambda runs: bar.update(task, completed=runs)
