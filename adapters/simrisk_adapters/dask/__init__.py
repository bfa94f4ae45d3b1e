"""Executing runs on a Dask cluster. It needs the extra ``dask``."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from importlib.util import find_spec
from typing import TYPE_CHECKING

from simrisk import InputError, Simulator, hookimpl

if TYPE_CHECKING:
    from simrisk.inputs.fitted import FittedInput
    from simrisk.running.serial import Executor


@hookimpl
def simrisk_open_cluster(
    simulator: Simulator,
    inputs: Mapping[str, "FittedInput"],
    scheduler: object,
    time_limit: float | None,
) -> AbstractContextManager["Executor"]:
    if not find_spec("distributed"):
        raise InputError('A scheduler needs Dask. Install it with: pip install "simrisk[dask]"')
    from simrisk_adapters.dask.cluster import open_cluster

    return open_cluster(simulator, inputs, scheduler, time_limit)
