"""The loop that runs a study to its end."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from simrisk.errors import SimriskWarning
from simrisk.inputs.base import FittedInput
from simrisk.report.result import Result
from simrisk.running.executors import open_executor
from simrisk.running.plugins import as_simulator
from simrisk.running.run import Run
from simrisk.running.simulator import Simulator
from simrisk.study import Study


def quantify(
    model: Callable[[Run], Mapping[str, float] | float] | Simulator,
    inputs: Mapping[str, FittedInput],
    *,
    budget: int = 1000,
    seed: int = 0,
    method: str = "auto",
    bias: str = "mirrored",
    options: Mapping[str, Any] | None = None,
    workers: int = 1,
) -> Result:
    """Estimate a model's outputs, with intervals that count the error in its fitted inputs.

    Parameters
    ----------
    model
        A function that takes a `Run` and returns numbers by name, or an adapter's simulator.
    inputs
        Fitted inputs by name. Their data are assumed to be independent of one another.
    budget
        The most runs to make, all stages together.
    seed
        The same seed gives the same numbers, with any number of workers.
    method
        "auto".
    bias
        "mirrored", or "none" to leave the bias out of the result.
    options
        Fixed settings, which the model sees as ``run.options``.
    workers
        Processes to run the model in. With 1, it runs in this one.

    Returns
    -------
    Result
        Print it for the verdict. Each of its warnings is also issued as a `SimriskWarning`.
    """
    study = Study(inputs, budget=budget, seed=seed, method=method, bias=bias, options=options)
    result = drive(study, as_simulator(model), workers)
    for message in result.warnings:
        warnings.warn(message, SimriskWarning, stacklevel=2)
    return result


def drive(study: Study, simulator: Simulator, workers: int) -> Result:
    """Execute a study's runs, with a progress bar if someone is watching."""
    console = Console(stderr=True)
    columns = ("Simulating", BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("runs", total=study.budget)
    watched = console.is_terminal
    with open_executor(simulator, study.inputs, workers) as executor:
        try:
            if watched:
                bar.start()
            while not study.done:
                for outcome in executor.run(study.pending()):
                    study.record(outcome)
                    if watched:
                        bar.advance(task)
        finally:
            if watched:
                bar.stop()
    return study.result()
