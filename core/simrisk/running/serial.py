"""Executing runs one after another in this process. Every other executor is built on this."""

import sys
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain

from simrisk.designs.runs import Outcome, RunSpec
from simrisk.errors import InputError, SimriskError, SimulatorError
from simrisk.inputs.fitted import FittedInput
from simrisk.running.descendants import ending_descendants
from simrisk.running.failures import describe
from simrisk.running.run import Run, outcome_of, spec_of
from simrisk.running.simulator import Simulator

# A run that is quicker than this costs less to repeat than to store alone.
_QUICK_SECONDS = 0.0005
# The most work that is held back, and so lost in a crash.
_HELD_SECONDS = 0.01
_TRANSIENT = (OSError, MemoryError)
_RETRIES = 2
_PAUSE_SECONDS = 0.05


class Executor(ABC):
    """A way of executing runs."""

    @abstractmethod
    def batches(self, specs: Sequence[RunSpec]) -> Iterator[list[Outcome]]:
        """Yield an outcome for each run, as they finish, in lists that are worth storing together.

        They are the same on every executor. A run that raises, or that kills its worker or passes
        the time limit twice, has an outcome with an ``error``. `SimriskError` is raised only when
        no run can be executed. What has finished is yielded before that, and before Ctrl-C.
        """

    def run(self, specs: Sequence[RunSpec]) -> Iterator[Outcome]:
        """Yield the outcomes of `batches`, one at a time."""
        return chain.from_iterable(self.batches(specs))


class Serial(Executor):
    """An executor in this process, on a simulator that has been prepared."""

    def __init__(self, simulator: Simulator, inputs: Mapping[str, FittedInput]) -> None:
        self._simulator = simulator
        self._inputs = inputs

    def batches(self, specs: Sequence[RunSpec]) -> Iterator[list[Outcome]]:
        return filter(None, self.reports(specs))

    def reports(self, specs: Sequence[RunSpec]) -> Iterator[list[Outcome]]:
        """Yield what `batches` does, and a list that may be empty whenever a run starts again."""
        held: list[Outcome] = []
        seconds = 0.0
        try:
            for outcome in self._attempts(specs):
                if outcome:
                    held.append(outcome)
                    seconds += outcome.seconds
                    quick = outcome.seconds < _QUICK_SECONDS and not outcome.error
                    if quick and seconds < _HELD_SECONDS:
                        continue
                ready, held, seconds = held, [], 0.0
                yield ready
        except (Exception, KeyboardInterrupt):
            if held:
                yield held
            raise
        if held:
            yield held

    def _attempts(self, specs: Sequence[RunSpec]) -> Iterator[Outcome | None]:
        """Yield each run's outcome, and None for an attempt that will be repeated."""
        waiting = deque(specs)
        retries: Counter[str] = Counter()

        def runs() -> Iterator[Run]:
            while waiting:
                yield Run(waiting.popleft(), self._inputs)

        while waiting:
            began = time.perf_counter()
            for run, returned in self._simulator.run_all(runs()):
                if isinstance(returned, InputError):  # a wrong setting, which would fail every run
                    raise InputError(describe(returned)) from returned
                if isinstance(returned, _TRANSIENT) and retries[run.id] < _RETRIES:
                    retries[run.id] += 1
                    waiting.appendleft(spec_of(run))
                    time.sleep(_PAUSE_SECONDS)
                    yield None
                else:
                    yield outcome_of(run, returned, time.perf_counter() - began)
                del returned  # its traceback may hold the memory that ran out
                began = time.perf_counter()


@contextmanager
def open_serial(simulator: Simulator, inputs: Mapping[str, FittedInput]) -> Iterator[Serial]:
    """Prepare the simulator, give an executor on it, and close it when the block ends."""
    with ending_descendants(model_here=not simulator._ends_its_programs), _outside_event_loop():
        try:
            simulator.prepare()
        except SimriskError:
            raise
        except (Exception, SystemExit) as error:
            told = describe(error)
            raise SimulatorError(f"The simulator could not be started. {told}") from error
        try:
            yield Serial(simulator, inputs)
        finally:
            simulator.close()


@contextmanager
def _outside_event_loop() -> Iterator[None]:
    """Let a model call ``asyncio.run`` in a notebook, whose own loop waits for the study anyway."""
    asyncio = sys.modules.get("asyncio")
    if asyncio is None or (loop := asyncio._get_running_loop()) is None:
        yield
        return
    asyncio._set_running_loop(None)
    try:
        yield
    finally:
        asyncio.set_event_loop(loop)
        asyncio._set_running_loop(loop)
