"""The ``salabim`` adapter: a salabim script, or a function of a Run."""

from simrisk.plugin import Adapter, hookimpl
from simrisk_adapters.python.settings import from_settings


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [Adapter("salabim", from_settings)]
