"""The ``executable`` adapter: a program in any language."""

from typing import TYPE_CHECKING

from simrisk.plugin import Adapter, hookimpl, on_first_use
from simrisk_adapters.settings import adapter_for

if TYPE_CHECKING:
    from simrisk_adapters.executable.simulator import Executable

__all__ = ["Executable"]
__getattr__ = on_first_use(__name__, Executable="simulator")


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [adapter_for("executable", lambda: __getattr__("Executable"))]
