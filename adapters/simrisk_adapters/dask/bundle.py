"""The model and its inputs, packed for a machine that may not have the model's files."""

import pickle
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from simrisk._execution import FittedInput, is_users, pack_model
from simrisk.plugin import Simulator
from simrisk_adapters.python.simulator import PythonSimulator
from simrisk_adapters.python.sources import python_files

_Files = dict[Path, bytes]


@dataclass(frozen=True)
class ModelBundle:
    """A pickled model, with the source files that it needs."""

    pickled: bytes
    model_files: _Files
    """Those that the simulator names."""
    importable: dict[Path, _Files]
    """The user's modules, which the model may refer to, by the folder that they are found from."""

    @classmethod
    def of(cls, simulator: Simulator, inputs: Mapping[str, FittedInput]) -> Self:
        named = simulator.model_files().values() if isinstance(simulator, PythonSimulator) else ()
        importable: dict[Path, _Files] = {}
        for folder, file in _users_modules():
            files = importable.setdefault(folder, {})
            if file not in files:
                # What it imports may be imported as late as the middle of a run.
                for each in python_files(str(file), folder).values():
                    files[each] = each.read_bytes()
        own = {file: file.read_bytes() for file in named}
        return cls(pack_model(simulator, inputs), own, importable)

    def unpack(self, scratch: Path) -> bytes:
        """Return the model for worker processes. Files missing or different go in ``scratch``."""
        folders = [
            str(_moved(scratch, folder) if _copied(files, scratch) else folder)
            for folder, files in self.importable.items()
        ]
        copy = scratch if _copied(self.model_files, scratch) else None
        return pickle.dumps(_Relocated((self.pickled, folders, copy)))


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


@dataclass(frozen=True)
class _Relocated:
    """A wrapper that unpickles as the model itself, once its modules can be found."""

    arguments: tuple[bytes, list[str], Path | None]

    def __reduce__(self) -> tuple[Any, ...]:
        return _load, self.arguments


def _load(pickled: bytes, folders: list[str], copy: Path | None) -> Any:
    sys.path[:0] = folders
    simulator, answer = pickle.loads(pickled)
    if copy:
        simulator.relocate(partial(_moved, copy))
    return simulator, answer
