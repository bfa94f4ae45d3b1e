"""Choosing where runs are executed."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from numbers import Integral
from typing import Protocol

from simrisk.designs.runs import Outcome, RunSpec
from simrisk.errors import InputError
from simrisk.inputs.base import FittedInput
from simrisk.running.serial import open_serial
from simrisk.running.simulator import Simulator


class Executor(Protocol):
    def run(self, specs: Sequence[RunSpec]) -> Iterator[Outcome]:
        """One outcome for each run, as they finish. They are the same on every executor.

        A model's exception becomes an outcome with an ``error``. `SimulatorError` is raised only
        when the runs cannot be executed at all, as when a worker dies.
        """

    def batches(self, specs: Sequence[RunSpec]) -> Iterator[list[Outcome]]:
        """The outcomes of `run`, in lists that are worth storing together."""


def open_executor(
    simulator: Simulator,
    inputs: Mapping[str, FittedInput],
    workers: int = 1,
    *,
    time_limit: float | None = None,
    scheduler: object = None,
) -> AbstractContextManager[Executor]:
    """Run in this process, or in ``workers`` others that end with the ``with`` block."""
    if not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"workers is {workers!r}, but must be a whole number, 1 or more.")
    if workers == 1:
        return open_serial(simulator, inputs)
    from simrisk.running.pool import open_pool  # loky is slow to import

    return open_pool(simulator, inputs, int(workers))
