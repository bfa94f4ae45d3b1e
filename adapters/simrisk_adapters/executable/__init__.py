"""The ``executable`` adapter: a program in any language."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simrisk import Adapter, Simulator, hookimpl

if TYPE_CHECKING:
    from simrisk_adapters.executable.simulator import Executable

__all__ = ["Executable"]


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [Adapter("executable", _create)]


def _create(settings: Mapping[str, Any], folder: Path) -> Simulator:
    from simrisk_adapters.settings import from_keys

    return from_keys(__getattr__("Executable"), settings, folder=folder)


def __getattr__(name: str) -> Any:
    # Imported on first use, as plugins are loaded even for --help.
    if name != "Executable":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from simrisk_adapters.executable.simulator import Executable

    return Executable
