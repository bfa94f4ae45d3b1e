"""The loop that runs a study to its end."""

import os
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from simrisk.analysis.checks import remarks
from simrisk.designs.ccd import CCD
from simrisk.errors import SimriskWarning
from simrisk.inputs.fitted import FittedInput
from simrisk.report.result import Result
from simrisk.report.text import plain
from simrisk.running.executors import open_executor
from simrisk.running.plugins import as_simulator
from simrisk.running.progress import progress_bar
from simrisk.running.run import Run
from simrisk.running.simulator import Simulator
from simrisk.running.slow_start import slow_start_notice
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
    with (
        open_executor(
            simulator, study.inputs, workers, time_limit=time_limit, scheduler=scheduler
        ) as executor,
        progress_bar(study.budget, study.runs) as show,
        slow_start_notice(alert or bool(show)) as has_stopped,
    ):
        unchecked = {run.id for run in study.trial_runs()} if alert or show else set()
        while not study.done:
            for outcomes in executor.batches(study.pending()):
                has_stopped()
                study.record(*outcomes)
                if show:
                    show(study.runs)
                if unchecked and all(map(study.answer, unchecked)):
                    unchecked.clear()
                    for text in _early_doubts(study):
                        print(plain(f"Check: {text}"), file=sys.stderr)
    return study.result()


def _early_doubts(study: Study) -> list[str]:
    trial = filter(None, (study.answer(run.id) for run in study.trial_runs()))
    failed = [check.text for check in study.checks() if not check.passed]
    return failed + remarks(trial, warnings=True)
