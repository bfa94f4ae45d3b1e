"""The loop that runs a study to its end."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from simrisk.analysis.checks import remarks
from simrisk.designs.ccd import CCD
from simrisk.errors import SimriskWarning, positive
from simrisk.inputs.fitted import FittedInput
from simrisk.report.result import Result
from simrisk.report.text import plain
from simrisk.running.executors import open_executor
from simrisk.running.plugins import as_simulator
from simrisk.running.run import Run
from simrisk.running.simulator import Simulator
from simrisk.study import Study
from simrisk.workflows.resume import stored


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
    store: str | os.PathLike[str] | None = None,
    max_failures: int = 0,
    time_limit: float | None = None,
    scheduler: object = None,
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
    store
        A folder in which to keep each run as it finishes. The same call then resumes.
    max_failures
        How many runs may fail, and be left out, before the study stops.
    time_limit
        The seconds after which a run is ended and counts as failed.
    scheduler
        The address of a Dask scheduler, or a client, to run on in place of local workers.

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
        max_failures=max_failures,
    )
    simulator = as_simulator(model)
    with nullcontext() if store is None else stored(study, simulator.fingerprint(), Path(store)):
        result = drive(study, simulator, workers, time_limit=time_limit, scheduler=scheduler)
    for message in result.warnings:
        warnings.warn(message, SimriskWarning, stacklevel=2)
    return result


def drive(
    study: Study,
    simulator: Simulator,
    workers: int,
    *,
    time_limit: float | None = None,
    scheduler: object = None,
    alert: bool = False,
) -> Result:
    """Execute a study's runs.

    Someone who is watching gets a progress bar, and hears of a failed check at once, while there
    is time to stop. ``alert`` reports failed checks even to a log.
    """
    if study.done:
        return study.result()
    bar = progress_bar()
    task = bar.add_task("runs", total=study.budget, completed=study.runs)
    unchecked = {run.id for run in study.trial_runs()} if alert or not bar.disable else set()
    limit = None if time_limit is None else positive("time_limit", time_limit)
    with ExitStack() as stack:
        executor = stack.enter_context(
            open_executor(simulator, study.inputs, workers, time_limit=limit, scheduler=scheduler)
        )
        if not bar.disable:
            stack.enter_context(bar)
        while not study.done:
            for outcomes in executor.batches(study.pending()):
                study.record(*outcomes)
                if not bar.disable:
                    bar.update(task, completed=study.runs)
                if unchecked and all(map(study.answer, unchecked)):
                    unchecked.clear()
                    for text in _early_doubts(study):
                        bar.console.print(
                            plain(f"Check: {text}"), markup=False, highlight=False, soft_wrap=True
                        )
    return study.result()


def progress_bar() -> Progress:
    """It is disabled unless someone is watching."""
    console = Console(stderr=True)
    watched = console.is_terminal or (console.is_jupyter and bool(find_spec("ipywidgets")))
    columns = ("Simulating", BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn())
    return Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not watched
    )


def _early_doubts(study: Study) -> list[str]:
    trial = filter(None, (study.answer(run.id) for run in study.trial_runs()))
    failed = [check.text for check in study.checks() if not check.passed]
    return failed + remarks(trial, warnings=True)
