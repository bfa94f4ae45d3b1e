"""The ``function`` adapter: any Python function of a Run."""

from simrisk import Adapter, hookimpl
from simrisk_adapters.python.simulator import from_settings


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [Adapter("function", from_settings)]
