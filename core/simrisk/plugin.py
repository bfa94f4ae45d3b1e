"""What a plugin may import. The manual's page on plugins describes every name.

Every command imports every plugin, so this module loads NumPy only when `Run` is asked for.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simrisk.data.text import decode, read_bytes
from simrisk.errors import InputError, SimulatorError, positive, suggest
from simrisk.running.batch_size import BatchSizer
from simrisk.running.failures import describe
from simrisk.running.fingerprints import file_digest, fingerprint_of
from simrisk.running.hooks import Adapter, hookimpl
from simrisk.running.outputs import checked_outputs
from simrisk.running.simulator import Simulator

if TYPE_CHECKING:
    from simrisk.running.run import Run

__all__ = [
    "Adapter",
    "BatchSizer",
    "InputError",
    "Run",
    "Simulator",
    "SimulatorError",
    "checked_outputs",
    "decode",
    "describe",
    "file_digest",
    "fingerprint_of",
    "hookimpl",
    "positive",
    "read_bytes",
    "read_column",
    "suggest",
]

_ON_FIRST_USE = {"Run": "simrisk.running.run"}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_ON_FIRST_USE[name]), name)


def read_column(path: Path, name: str) -> list[str]:
    """Return a table's column as text. Between semicolons, decimal commas become points."""
    from simrisk.data.files import read_table

    table = read_table(path, [name])
    cells: list[str] = table.cells(name).tolist()
    return [cell.replace(",", ".") for cell in cells] if table.delimiter == ";" else cells
