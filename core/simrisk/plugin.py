"""What a plugin may import. The manual's page on plugins describes every name.

Every command imports every plugin, so the names that need NumPy are imported on first use.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from simrisk.data.text import decode, read_bytes
from simrisk.discovery import hookimpl
from simrisk.errors import InputError, SimulatorError, positive, suggest
from simrisk.lazy import on_first_use
from simrisk.running.batch_size import BatchSizer
from simrisk.running.failures import describe
from simrisk.running.file_digests import file_digest
from simrisk.running.fingerprints import fingerprint_of
from simrisk.running.outputs import checked_outputs
from simrisk.running.plugins import Adapter
from simrisk.running.simulator import Simulator

if TYPE_CHECKING:
    from simrisk.inputs.estimators.arrivals.base import RateEstimate
    from simrisk.inputs.models.arrivals.rates import StepRate
    from simrisk.inputs.models.distributions.base import Parametric
    from simrisk.inputs.registry import InputModel
    from simrisk.running.run import Run

__all__ = [
    "Adapter",
    "BatchSizer",
    "InputError",
    "InputModel",
    "Parametric",
    "RateEstimate",
    "Run",
    "Simulator",
    "SimulatorError",
    "StepRate",
    "checked_outputs",
    "decode",
    "describe",
    "file_digest",
    "fingerprint_of",
    "hookimpl",
    "on_first_use",
    "positive",
    "read_bytes",
    "read_column",
    "suggest",
]

__getattr__ = on_first_use(
    "simrisk",
    InputModel="inputs.registry",
    Parametric="inputs.models.distributions.base",
    RateEstimate="inputs.estimators.arrivals.base",
    Run="running.run",
    StepRate="inputs.models.arrivals.rates",
)


def read_column(path: Path, name: str) -> list[str]:
    """Return a table's column as text. Between semicolons, decimal commas become points."""
    from simrisk.data.files import read_table

    table = read_table(path, [name])
    cells: list[str] = table.cells(name).tolist()
    return [cell.replace(",", ".") for cell in cells] if table.delimiter == ";" else cells
