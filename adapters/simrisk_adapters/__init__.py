"""The built-in adapters. Each is a plugin, found as a third party's would be."""

from typing import TYPE_CHECKING

from simrisk.plugin import on_first_use

if TYPE_CHECKING:
    from simrisk_adapters.scripts.script import Script

__all__ = ["Script"]
__getattr__ = on_first_use(__name__, Script="scripts.script")
