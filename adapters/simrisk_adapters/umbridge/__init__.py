"""The ``umbridge`` adapter: a model behind a UM-Bridge server."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simrisk import Adapter, Simulator, hookimpl

if TYPE_CHECKING:
    from simrisk_adapters.umbridge.simulator import UMBridge

__all__ = ["UMBridge"]


def __getattr__(name: str) -> Any:
    # Imported on first use, as plugins are loaded even for --help.
    if name == "UMBridge":
        from simrisk_adapters.umbridge import simulator

        return simulator.UMBridge
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _create(settings: Mapping[str, Any], folder: Path) -> Simulator:
    from simrisk_adapters.settings import from_keys

    return from_keys(__getattr__("UMBridge"), settings)


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [Adapter("umbridge", _create)]
