"""The ``umbridge`` adapter: a model behind a UM-Bridge server."""

from typing import TYPE_CHECKING

from simrisk.plugin import Adapter, hookimpl, on_first_use
from simrisk_adapters.settings import adapter_for

if TYPE_CHECKING:
    from simrisk_adapters.umbridge.simulator import UMBridge

__all__ = ["UMBridge"]
__getattr__ = on_first_use(__name__, UMBridge="simulator")


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [adapter_for("umbridge", lambda: __getattr__("UMBridge"))]
