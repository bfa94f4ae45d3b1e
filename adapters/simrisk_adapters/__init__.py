"""The built-in adapters. Each is a plugin, found as a third party's would be."""

from typing import TYPE_CHECKING

from simrisk_adapters.lazy import lazy_class

if TYPE_CHECKING:
    from simrisk_adapters.scripts.script import Script

__all__ = ["Script"]
__getattr__ = lazy_class(__name__, "scripts.script", "Script")
