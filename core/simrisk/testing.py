"""The promises that every adapter and simulator must keep, as tests for any test runner."""

import os
import pickle
import tempfile
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle
import psutil

from simrisk.designs.check import REPEAT, check_runs
from simrisk.designs.days import Rota
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.designs.space import Space
from simrisk.errors import InputError, SimriskError
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.stand_ins import for_rates
from simrisk.running.executors import open_executor
from simrisk.running.plugins import create_simulator
from simrisk.running.simulator import Simulator

__all__ = ["check_adapter", "check_simulator"]

_SEEDS = (0, 1, 2**31 - 1)
_UNKNOWN_KEY = "no_such_key"


def check_simulator(
    simulator: Simulator,
    inputs: Mapping[str, FittedInput],
    *,
    options: Mapping[str, Any] | None = None,
    failing_options: Mapping[str, Any] | None = None,
    workers: int = 2,
) -> None:
    """Raise `AssertionError`, naming each promise of `Simulator` that is broken.

    Parameters
    ----------
    simulator
        Not yet prepared. Its model should be quick and random, and respond to every input.
    inputs
        Fitted inputs by name.
    options
        The options of every run.
    failing_options
        Options with which a run fails, to test that later runs are unharmed.
    workers
        Processes in which the runs are repeated. 1 skips that test, which takes a few seconds.
    """
    contract = _Contract(simulator, inputs, options or {})
    _raise(type(simulator).__name__, contract.breaches(failing_options, workers))


def check_adapter(
    name: str,
    settings: Mapping[str, Any],
    folder: str | os.PathLike[str],
    inputs: Mapping[str, FittedInput],
    *,
    options: Mapping[str, Any] | None = None,
    failing_options: Mapping[str, Any] | None = None,
    workers: int = 2,
) -> None:
    """Apply `check_simulator` to an installed adapter, and test how it treats its settings.

    ``settings`` are the keys of ``[simulator]`` other than ``adapter`` and ``options``, and their
    paths are relative to ``folder``. The tests run in another working directory.
    """
    folder = Path(folder).absolute()

    def breaches() -> Iterator[str]:
        try:
            create_simulator(name, {**settings, _UNKNOWN_KEY: 1}, folder)
            refusal = None
        except SimriskError as error:
            refusal = error
        if not isinstance(refusal, InputError) or _UNKNOWN_KEY not in str(refusal):
            yield "An unknown key must raise an InputError that names it."
        given = dict(settings)
        simulator = create_simulator(name, given, folder)
        if given != dict(settings):
            yield "The settings must not be changed."
        yield from _Contract(simulator, inputs, options or {}).breaches(failing_options, workers)

    # Workers' helper processes keep their working directory, which Windows then cannot delete.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as elsewhere, chdir(elsewhere):
        _raise(f'The adapter "{name}"', breaches())


def _raise(subject: str, breaches: Iterator[str]) -> None:
    found = []
    try:
        for breach in breaches:
            found.append(breach)
    except SimriskError as error:  # nothing more can be tested
        found.append(str(error))
    if found:
        raise AssertionError("\n- ".join([f"{subject} breaks simrisk's contract:", *found]))


class _Contract:
    def __init__(
        self, simulator: Simulator, inputs: Mapping[str, FittedInput], options: Mapping[str, Any]
    ) -> None:
        self._simulator = simulator
        self._inputs = for_rates(inputs)
        probes = check_runs(Space(self._inputs), 0, Rota(), probe=True).probes
        self._nominal = [RunSpec(f"seed-{s}", s, options=options, trace=s) for s in _SEEDS]
        self._shifted = {
            name: [replace(r, id=f"{r.id}-{name}", shifts=probe.shifts) for r in self._nominal]
            for name, probe in probes.items()
        }
        self._runs = [
            *self._nominal,
            *(run for runs in self._shifted.values() for run in runs),
            RunSpec("resampled", 2, resample=1, options=options),
        ]
        self._expected: dict[str, Outcome] = {}

    def breaches(self, failing: Mapping[str, Any] | None, workers: int) -> Iterator[str]:
        copy = yield from self._copy("before prepare()")
        yield from self._first_use()
        yield from self._responses()
        first = self._nominal[0]
        # Other ids show an adapter that seeds from them, or whose checks disturb the run.
        again = [replace(run, id=f"{REPEAT} {run.id}") for run in reversed(self._runs)]
        when = "when prepared again, in another order and while checking"
        yield from self._compare(when, self._execute(again))
        if failing is not None:
            bad = replace(first, id="failing", options={**first.options, **failing})
            outcomes = self._execute([first, bad, *self._nominal])
            if outcomes.pop(bad.id).error is None:
                yield "A run with failing_options must raise an exception."
            yield from self._compare("after a failed run", outcomes)
        closed = yield from self._copy("after close()")
        for when, other in {"before prepare()": copy, "after close()": closed}.items():
            if other is not None:
                yield from self._compare(f"in a copy made {when}", self._execute([first], other))
        if workers > 1 and closed is not None:
            yield from self._compare(
                "in worker processes", self._execute(self._runs, None, workers)
            )

    def _copy(self, when: str) -> Generator[str, None, Simulator | None]:
        try:
            copy: Simulator = pickle.loads(cloudpickle.dumps(self._simulator))
        except Exception as error:
            yield f"It must be possible to pickle it {when}: {error}"
            return None
        return copy

    def _first_use(self) -> Iterator[str]:
        directory, children = os.getcwd(), set(psutil.Process().children())
        self._expected = self._execute(self._runs)
        if os.getcwd() != directory:
            os.chdir(directory)
            yield "close() must restore the working directory."
        if left := set(psutil.Process().children()) - children:
            yield f"close() must end and wait for the processes that it started: {left}"
        for outcome in self._expected.values():
            if outcome.error:
                raise SimriskError(f"The run {outcome.id} failed. {outcome.error}")

    def _responses(self) -> Iterator[str]:
        def outputs(runs: Sequence[RunSpec]) -> list[Mapping[str, float]]:
            return [self._expected[run.id].outputs for run in runs]

        nominal = outputs(self._nominal)
        if len({frozenset(named) for named in outputs(self._runs)}) > 1:
            yield "Every run must return outputs of the same names."
        if all(named == nominal[0] for named in nominal):
            yield "Different seeds must give different outputs."
        for name, runs in self._shifted.items():
            if outputs(runs) == nominal:
                yield f'Shifting the input "{name}" must change the outputs.'

    def _execute(
        self, runs: Sequence[RunSpec], other: Simulator | None = None, workers: int = 1
    ) -> dict[str, Outcome]:
        with open_executor(other or self._simulator, self._inputs, workers) as executor:
            return {o.id.removeprefix(f"{REPEAT} "): o for o in executor.run(runs)}

    def _compare(self, when: str, outcomes: Mapping[str, Outcome]) -> Iterator[str]:
        for run, outcome in outcomes.items():
            if outcome.outputs != (expected := self._expected[run].outputs):
                yield (
                    f"A run must give the same outputs {when}. The run {run} gave {expected}, "
                    f"then: {outcome.error or outcome.outputs}"
                )
                return
