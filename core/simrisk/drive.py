"""The loop that runs a study to its end."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from simrisk.analysis.checks import remarks
from simrisk.designs.ccd import CCD
from simrisk.designs.runs import Outcome
from simrisk.errors import SimriskWarning
from simrisk.inputs.base import FittedInput
from simrisk.report.result import Result
from simrisk.report.text import plain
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


def drive(study: Study, simulator: Simulator, workers: int, *, alert: bool = False) -> Result:
    """Execute a study's runs.

    Someone who is watching gets a progress bar, and hears of a failed check at once, while there
    is time to stop. ``alert`` reports failed checks even to a log.
    """
    bar = progress_bar()
    console, watched = bar.console, not bar.disable
    task = bar.add_task("runs", total=study.budget)
    trial: dict[str, Outcome | None] = dict.fromkeys(run.id for run in study.trial_runs())
    with open_executor(simulator, study.inputs, workers) as executor, ExitStack() as stack:
        if watched:
            stack.enter_context(bar)
        while not study.done:
            for outcome in executor.run(study.pending()):
                study.record(outcome)
                if watched:
                    bar.advance(task)
                if outcome.id in trial and (alert or watched):
                    trial[outcome.id] = outcome
                    for text in _early_doubts(study, trial.values()):
                        console.print(plain(f"Check: {text}"), markup=False, highlight=False)
    return study.result()


def progress_bar() -> Progress:
    """It is disabled unless someone is watching."""
    console = Console(stderr=True)
    watched = console.is_terminal or (console.is_jupyter and bool(find_spec("ipywidgets")))
    columns = ("Simulating", BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn())
    return Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not watched
    )


def _early_doubts(study: Study, trial: Iterable[Outcome | None]) -> list[str]:
    """Nothing until the last trial run is in."""
    if not (checks := study.checks()):
        return []
    failed = [check.text for check in checks if not check.passed]
    return failed + remarks(filter(None, trial), warnings=True)
