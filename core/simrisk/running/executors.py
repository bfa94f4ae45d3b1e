"""Choosing where runs are executed."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from numbers import Integral

from simrisk.errors import InputError, positive
from simrisk.inputs.fitted import FittedInput
from simrisk.running.plugins import open_cluster
from simrisk.running.serial import Executor, open_serial
from simrisk.running.simulator import Simulator


def worker_count(workers: object) -> int:
    """Check a number of workers. "auto" is one for each core that this process may use."""
    if workers == "auto":
        from loky import cpu_count  # loky is slow to import

        return int(cpu_count(only_physical_cores=True))
    if not isinstance(workers, Integral) or int(workers) < 1:
        raise InputError(
            f'workers is {workers!r}, but must be a whole number, 1 or more, or "auto".'
        )
    return int(workers)


def open_executor(
    simulator: Simulator,
    inputs: Mapping[str, FittedInput],
    workers: int = 1,
    *,
    time_limit: float | None = None,
    scheduler: object = None,
) -> AbstractContextManager[Executor]:
    """Run in this process, in ``workers`` others that end with the ``with`` block, or on Dask.

    ``time_limit`` is in seconds for each run. Only another process can be stopped whatever it is
    doing, so with a limit even one worker is a process of its own. ``scheduler`` is the address of
    a Dask scheduler, or a client.
    """
    workers = worker_count(workers)
    if time_limit is not None:
        time_limit = positive("time_limit", time_limit)
    if scheduler is not None:
        if workers != 1:
            raise InputError(
                f"workers is {workers}, but with a scheduler every thread of the cluster is used. "
                "Leave out one or the other."
            )
        return open_cluster(simulator, inputs, scheduler, time_limit)
    if workers == 1 and time_limit is None:
        return open_serial(simulator, inputs)
    from simrisk.running.pool import open_pool  # loky is slow to import

    return open_pool(simulator, inputs, workers, time_limit)
