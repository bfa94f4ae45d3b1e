"""The model and its inputs, packed for a machine that may not have the model's files."""

import pickle
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from simrisk import Simulator
from simrisk.inputs.fitted import FittedInput
from simrisk.running.fingerprints import is_users
from simrisk.running.messages import pack
from simrisk_adapters.python.simulator import PythonSimulator
from simrisk_adapters.scripts.sources import python_files

_Files = dict[Path, bytes]


@dataclass(frozen=True)
class Luggage:
    parcel: bytes
    model_files: _Files
    """Those that the simulator names."""
    importable: dict[Path, _Files]
    """The user's modules, which the parcel may refer to, by the folder that they are found from."""

    @classmethod
    def of(cls, simulator: Simulator, inputs: Mapping[str, FittedInput]) -> Self:
        named = simulator._files().values() if isinstance(simulator, PythonSimulator) else ()
        importable: dict[Path, _Files] = {}
        for folder, file in _users_modules():
            files = importable.setdefault(folder, {})
            if file not in files:
                # What it imports may be imported as late as the middle of a run.
                for each in python_files(str(file), folder).values():
                    files[each] = each.read_bytes()
        parcel = pack((simulator, dict(inputs)))
        return cls(parcel, {file: file.read_bytes() for file in named}, importable)

    def unpack(self, scratch: Path) -> bytes:
        """A loader for `WorkerProcess`. Files missing or different here go into ``scratch``."""
        folders = [
            str(_moved(scratch, folder) if _copied(files, scratch) else folder)
            for folder, files in self.importable.items()
        ]
        copy = scratch if _copied(self.model_files, scratch) else None
        return pickle.dumps(partial(_load, self.parcel, folders, copy))


def _users_modules() -> Iterator[tuple[Path, Path]]:
    path = {Path(entry).resolve() for entry in sys.path}
    for name, module in list(sys.modules.items()):
        place = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(place, str) and place.endswith(".py") and is_users(name, place):
            file = Path(place).resolve()
            depth = name.count(".") + (file.stem == "__init__")
            for folder in path.intersection(file.parents[depth : depth + 1]):
                if file.is_file():
                    yield folder, file


def _copied(files: _Files, scratch: Path) -> bool:
    """Copy them all, unless they are all in place."""
    try:
        if all(file.read_bytes() == content for file, content in files.items()):
            return False
    except OSError:
        pass
    for file, content in files.items():
        copy = _moved(scratch, file)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(content)
    return True


def _moved(scratch: Path, path: Path) -> Path:
    return scratch / path.relative_to(path.anchor)


def _load(parcel: bytes, folders: list[str], copy: Path | None) -> Any:
    sys.path[:0] = folders
    simulator, inputs = pickle.loads(parcel)
    if copy:
        simulator._move(partial(_moved, copy))
    return simulator, inputs
