"""Executing runs on a Dask cluster. It needs the extra ``dask``."""

from importlib.util import find_spec
from typing import Any

from simrisk.plugin import InputError, Simulator, hookimpl


@hookimpl
def simrisk_open_cluster(
    simulator: Simulator, inputs: Any, scheduler: object, time_limit: float | None
) -> Any:
    if not find_spec("distributed"):
        raise InputError('A scheduler needs Dask. Install it with: pip install "simrisk[dask]"')
    from simrisk_adapters.dask.cluster import open_cluster

    return open_cluster(simulator, inputs, scheduler, time_limit)
