"""The loop that runs a study to its end."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from simrisk.designs.ccd import CCD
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
    bias: str | CCD = "mirrored",
    options: Mapping[str, Any] | None = None,
    workers: int = 1,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    precision: float | None = None,
    bias_threshold: Mapping[str, float] | float | None = None,
) -> Result:
    """Estimate a model's outputs, with intervals that count the error in its fitted inputs.

    Parameters
    ----------
    model
        A function that takes a `Run` and returns numbers by name, or an adapter's simulator.
    inputs
        Fitted inputs by name. Their data are assumed to be independent of one another.
    budget
        The most runs to make, all stages and scenarios together.
    seed
        The same seed gives the same numbers, with any number of workers.
    method
        "auto", or a published method: "taylor", "mean-variance" or "bootstrap".
    bias
        "mirrored"; "ccd" or a `CCD`, for the published test; or "none".
    options
        Fixed settings, which the model sees as ``run.options``.
    workers
        Processes to run the model in. With 1, it runs in this one.
    scenarios
        Sets of options to compare, by name, each laid over ``options``. The first is the baseline.
    precision
        Stop before the budget ends, once each interval's ends are known to this share of its width
        and each bias is decided.
    bias_threshold
        The bias that matters, for all outputs or by output. By default, 0.55 of the standard
        deviation that the inputs cause.

    Returns
    -------
    Result
        Print it for the verdict. Each of its warnings is also issued as a `SimriskWarning`.
    """
    study = Study(
        inputs,
        budget=budget,
        seed=seed,
        method=method,
        bias=bias,
        options=options,
        scenarios=scenarios,
        precision=precision,
        bias_threshold=bias_threshold,
    )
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
