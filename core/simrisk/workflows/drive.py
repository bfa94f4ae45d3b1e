"""The loop that runs a study to its end."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Literal

from simrisk.analysis.checks import remarks
from simrisk.designs.ccd import CCD
from simrisk.designs.runs import Outcome
from simrisk.errors import SimriskWarning, SimulatorError
from simrisk.inputs.fitted import FittedInput
from simrisk.report.provisional import provisional_line, provisional_verdict
from simrisk.report.result import Result
from simrisk.report.text import plain
from simrisk.running.executors import open_executor, worker_count
from simrisk.running.ledger import Ledger
from simrisk.running.plugins import as_simulator
from simrisk.running.progress import is_watched, progress_bar
from simrisk.running.repeats import COSTLY_SECONDS, Witness
from simrisk.running.run import Run
from simrisk.running.simulator import Simulator
from simrisk.running.slow_start import slow_start_notice
from simrisk.study import Study, ledger_of
from simrisk.workflows.resume import stored


def quantify(
    model: Callable[[Run], Any] | Simulator,
    inputs: Mapping[str, FittedInput],
    *,
    budget: int = 1000,
    seed: int = 0,
    method: str = "auto",
    bias: str | CCD = "mirrored",
    options: Mapping[str, Any] | None = None,
    workers: int | Literal["auto"] = 1,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    precision: float | None = None,
    bias_threshold: Mapping[str, float] | float | None = None,
    store: str | os.PathLike[str] | None = None,
    max_failures: int = 0,
    time_limit: float | None = None,
    scheduler: object = None,
    fresh: bool = False,
    level: float = 0.95,
    grid: Mapping[str, Iterable[Any]] | None = None,
    scale: Mapping[str, Mapping[str, float | Sequence[float]]] | None = None,
    choose: Mapping[str, Any] | None = None,
    daily: Mapping[str, Mapping[Any, Any]] | None = None,
    pooled: Mapping[str, Mapping[str, Iterable[float]]] | None = None,
    warm_up: float | Literal["auto"] | None = None,
    observed: Any = None,
    calibrate: Mapping[str, Mapping[str, Any]] | None = None,
    ahead: int | None = None,
) -> Result:
    """Estimate a model's outputs, with intervals that count the error in its fitted inputs.

    Parameters
    ----------
    model
        A function that takes a `Run` and returns numbers or curves by name; or a simulator.
    inputs
        Fitted inputs by name. With none, the runs are plain replications, and no input error is
        counted.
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
        Processes to run the model in. With 1, it runs in this one; "auto" is one for each core.
    scenarios
        Sets of options to compare, by name, each laid over ``options``. The first is the baseline.
    precision
        Stop before the budget ends, once each interval's ends are known to this share of its width
        and each bias is decided, or known to lie close to the default threshold.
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
    fresh
        Set the runs that ``store`` holds aside, and start again.
    level
        The confidence level of every interval.
    grid
        The values of options, such as ``{"agents": [6, 7, 8]}``. Each combination is a scenario.
    scale
        By scenario, factors on arrival rates or values: ``{"growth": {"arrivals": 1.2}}``. A
        range, such as ``[1.1, 1.2]``, is one more source of error.
    choose
        An objective, requirements or both, such as
        ``{"minimize": "cost", "require": {"wait": {"below": 0.5}}}``. See ``Result.choice``.
    daily
        Options that differed from day to day, such as ``{"agents": {"2024-01-01": 8, ...}}``.
        ``run.options`` has those of the day that the run replays.
    pooled
        Outputs that the model returns with a value for each customer, and the figures wanted over
        all customers: ``{"wait": {"percentiles": [95], "below": [20]}}``.
    warm_up
        The length of a lead-in that the model is not to measure, or "auto" to find one. The model
        reads it as ``run.warm_up``.
    observed
        What really happened, by output and day: ``{"wait": {"2024-01-01": 3.2, ...}}``, or a
        DataFrame with a row for each day. The first scenario is checked against it, which can take
        a tenth more runs than the budget. See ``Result.validation``.
    calibrate
        Settings to estimate from ``observed``: ``{"wrap_up": {"between": [0, 240]}}``. An option
        from a list has ``among``, and a factor on an input ``scale``. ``match`` names the outputs
        to match. See ``Result.calibration``.
    ahead
        A number of calendar days after the log ends. Each output then has an interval for its mean
        over those, as ``ahead``, and ``choose`` is judged on them.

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
        level=level,
        grid=grid,
        scale=scale,
        choose=choose,
        daily=daily,
        pooled=pooled,
        warm_up=warm_up,
        observed=observed,
        calibrate=calibrate,
        ahead=ahead,
    )
    ledger = ledger_of(study)
    simulator, workers = as_simulator(model), worker_count(workers)
    with ExitStack() as stack:
        if store is not None:
            stack.enter_context(stored(ledger, simulator.fingerprint, Path(store), fresh=fresh))
        try:
            result = drive(
                ledger,
                simulator,
                workers,
                time_limit=time_limit,
                scheduler=scheduler,
                place=str(store),
            )
        except KeyboardInterrupt:
            print(provisional_verdict(ledger.provisional()), file=sys.stderr)
            raise
    for message in result.warnings:
        warnings.warn(message, SimriskWarning, stacklevel=2)
    return result


def drive(
    ledger: Ledger,
    simulator: Simulator,
    workers: int,
    *,
    time_limit: float | None = None,
    scheduler: object = None,
    command: bool = False,
    place: str = "The store",
    follow: Callable[[Sequence[Outcome]], object] | None = None,
) -> Result:
    """Execute a study's runs, having checked that they are made on the model that is meant.

    Someone who is watching hears of a failed check at once, while there is time to stop.
    A ``command`` reports failed checks even to a log. ``place`` names the store,
    and ``follow`` is called with outcomes once they are in it.
    """
    earlier = ledger.finished()
    if ledger.done:
        _confirm_finished(ledger, simulator, time_limit, scheduler, place)
        return ledger.result()
    # A command's own workers load the model from its files, just as it would itself.
    elsewhere = scheduler is not None or (not command and (workers != 1 or time_limit is not None))
    witness = Witness.of(simulator, ledger.inputs, time_limit) if earlier or elsewhere else None
    watched = command or is_watched()
    with (
        open_executor(
            simulator, ledger.inputs, workers, time_limit=time_limit, scheduler=scheduler
        ) as executor,
        progress_bar(ledger.budget, ledger.runs, partial(_so_far, ledger)) as show,
        slow_start_notice(not earlier and watched) as has_stopped,
    ):
        if witness and earlier:
            witness.confirm_stored(earlier, executor.run, place)
        unchecked = {run.id for run in ledger.trial_runs()} if watched else set()
        while not ledger.done:
            for outcomes in executor.batches(pending := ledger.pending()):
                has_stopped()
                first = next((outcome for outcome in outcomes if not outcome.error), None)
                if witness and elsewhere and first:
                    elsewhere = False
                    witness.confirm_workers((ledger.spec(first.id), first), pending)
                ledger.record(*outcomes)
                if follow:
                    follow(outcomes)
                show(ledger.runs)
                if unchecked and all(map(ledger.answer, unchecked)):
                    unchecked.clear()
                    for text in _early_doubts(ledger):
                        print(plain(f"Check: {text}"), file=sys.stderr)
    return ledger.result()


def _so_far(ledger: Ledger) -> str:
    return "" if ledger.done else provisional_line(ledger.provisional())


def _confirm_finished(
    ledger: Ledger, simulator: Simulator, time_limit: float | None, scheduler: object, place: str
) -> None:
    """Check a finished study's model too, but give its result even if no run can be made now."""
    earlier, inputs = ledger.finished(), ledger.inputs
    reason = "A run takes too long to repeat for that alone."
    if min(outcome.seconds for _, outcome in earlier) <= COSTLY_SECONDS:
        witness = Witness.of(simulator, inputs, time_limit)
        try:
            with open_executor(simulator, inputs, time_limit=time_limit, scheduler=scheduler) as on:
                witness.confirm_stored(earlier, on.run, place)
            return
        except SimulatorError as error:
            reason = str(error)
    doubt = f"This is the result in {place}, not checked against today's model. {reason}"
    warnings.warn(plain(doubt), SimriskWarning, stacklevel=4)


def _early_doubts(ledger: Ledger) -> list[str]:
    trial = filter(None, (ledger.answer(run.id) for run in ledger.trial_runs()))
    failed = [check.text for check in ledger.checks() if not check.passed]
    return failed + remarks(trial, warnings=True)
