"""Executing runs one after another in this process. Every other executor is built on this."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from simrisk.designs.runs import Outcome, RunSpec
from simrisk.errors import InputError, SimriskError, SimulatorError
from simrisk.inputs.base import FittedInput
from simrisk.running.failures import describe
from simrisk.running.run import Run, outcome_of
from simrisk.running.simulator import Simulator


class Serial:
    def __init__(self, simulator: Simulator, inputs: Mapping[str, FittedInput]) -> None:
        self._simulator = simulator
        self._inputs = inputs

    def run(self, specs: Sequence[RunSpec]) -> Iterator[Outcome]:
        began = time.perf_counter()
        for run, returned in self._simulator.run_all(Run(spec, self._inputs) for spec in specs):
            if isinstance(returned, InputError):  # a wrong setting, which would fail every run
                raise InputError(describe(returned)) from returned
            yield outcome_of(run, returned, time.perf_counter() - began)
            began = time.perf_counter()

    def batches(self, specs: Sequence[RunSpec]) -> Iterator[list[Outcome]]:
        return ([outcome] for outcome in self.run(specs))


@contextmanager
def open_serial(simulator: Simulator, inputs: Mapping[str, FittedInput]) -> Iterator[Serial]:
    try:
        simulator.prepare()
    except SimriskError:
        raise
    except (Exception, SystemExit) as error:
        raise SimulatorError(f"The simulator could not be started. {describe(error)}") from error
    try:
        yield Serial(simulator, inputs)
    finally:
        simulator.close()
