"""Finding the function that a study file names."""

import importlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from simrisk.plugin import InputError, SimulatorError, describe, suggest

FORMS = 'target = "file.py:function" or target = "package.module:function"'


@dataclass(frozen=True)
class Target:
    source: Path | str
    """A file, or the name of a module."""
    function: str
    folder: Path
    """Searched first for imports."""

    @classmethod
    def parse(cls, text: object, folder: Path) -> Self:
        source, _, function = str(text).rpartition(":")  # a Windows path has a colon of its own
        is_file = source.lower().endswith(".py")
        names = [function] if is_file else [function, *source.split(".")]
        if not all(name.isidentifier() for name in names):
            raise InputError(f'[simulator] target is "{text}". Write {FORMS}.')
        if not is_file:
            return cls(source, function, folder.resolve())
        file = existing_file("[simulator] target", source, folder)
        return cls(file, function, file.parent)

    @contextmanager
    def loaded(self) -> Iterator[Callable[..., Any]]:
        """Give the function. Its neighbours can be imported until the block ends."""
        with _importing_from(self.folder):
            try:
                if isinstance(self.source, Path):
                    module = _execute(self.source)
                else:
                    module = importlib.import_module(self.source)
            except (Exception, SystemExit) as error:
                raise self._explained(error) from error
            try:
                yield self._function_in(module)
            finally:
                if isinstance(self.source, Path):
                    sys.modules.pop(module.__name__, None)

    def _explained(self, error: BaseException) -> Exception:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if isinstance(self.source, str) and f"{self.source}.".startswith(f"{missing}."):
            return InputError(
                f'[simulator] target: there is no module "{missing}". Install it, or name a '
                'file, as in "model.py:run".'
            )
        return SimulatorError(f"The model in {self.source} could not be loaded. {describe(error)}")

    def _function_in(self, module: ModuleType) -> Callable[..., Any]:
        function: object = getattr(module, self.function, None)
        if not callable(function):
            known = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            raise InputError(
                f'[simulator] target: {self.source} has no function "{self.function}". '
                f"{suggest(self.function, known)}"
            )
        try:
            with suppress(ValueError):  # compiled functions may have no signature
                inspect.signature(function, follow_wrapped=False).bind("run")
        except TypeError:
            raise InputError(
                f'[simulator] target: "{self.function}" must take one argument, the Run, as in '
                f'"def {self.function}(run):". Pass settings through run.options.'
            ) from None
        return function


def existing_file(key: str, path: str, folder: Path) -> Path:
    file = (folder / Path(path).expanduser()).resolve()
    if not file.is_file():
        nearby = sorted(other.name for other in file.parent.glob("*.py"))
        raise InputError(
            f"{key}: there is no file {file}. In a study file, paths are relative to that file. "
            f"{suggest(file.name, nearby)}"
        )
    return file


def module_name(file: Path) -> str:
    """Name a module after its file if that is free, so that a neighbour's import finds it."""
    taken = file.stem in sys.modules or file.stem in sys.stdlib_module_names
    return f"_simrisk_model_{file.stem}" if taken else file.stem


def _execute(file: Path) -> ModuleType:
    module = ModuleType(module_name(file))
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except BaseException:
        sys.modules.pop(module.__name__, None)
        raise
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Put a folder on the path, then forget its modules: another study may reuse their names."""
    if any(Path(entry).resolve() == folder for entry in sys.path):
        yield
        return
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        new = set(sys.modules) - before
        local = {name for name in new if _lies_in(folder, sys.modules[name])}
        for name in new:
            if name.partition(".")[0] in local:
                del sys.modules[name]
        with suppress(ValueError):
            sys.path.remove(str(folder))


def _lies_in(folder: Path, module: ModuleType) -> bool:
    # Directly in it: an environment full of libraries may lie further down.
    spec = getattr(module, "__spec__", None)
    places = (spec.submodule_search_locations or [spec.origin]) if spec else []
    return any(place and Path(place).parent == folder for place in places)
