"""The built-in adapters. Each is a plugin, found as a third party's would be."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simrisk_adapters.scripts.script import Script

__all__ = ["Script"]

# Imported on first use, since every command imports this package.
_HOMES = {"Script": "scripts.script"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
