"""Executing a model as ``python script.py`` would, in new modules each time."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.imports import watch
from simrisk_adapters.python.sources import LIBRARIES
from simrisk_adapters.python.target import module_name
from simrisk_adapters.scripts.outputs import HOOK
from simrisk_adapters.scripts.program import Program


class Modules:
    """The model's modules. They pass through no loader, so nothing reaches ``__pycache__``."""

    def __init__(self, program: Program, args: Sequence[str]) -> None:
        self._args = args
        self._program = program
        self._sources = sources = program.sources
        self._stems = {
            s.path.parent.name if s.path.stem == "__init__" else s.path.stem for s in sources
        }
        self._names = sources.modules | {"__main__"}
        self._resolved = cache(lambda file: Path(file).resolve())
        self._hooks: object = None
        self.namespace: dict[str, Any] = {}
        """The script's globals."""
        self.unsearched: dict[str, None] = {}
        """The model's files that were imported in a way that its text does not show."""
        self.loaded_libraries = False
        """Whether the latest run was the first to import something."""

    def __contains__(self, name: object) -> bool:
        """Say whether a module of this name may be one of the model's."""
        return str(name).rpartition(".")[2] in self._stems

    @contextmanager
    def fresh(self, hooks: object) -> Iterator[None]:
        self._hooks = hooks
        callers = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        before = len(sys.modules)
        if "__main__" in callers:  # libraries take it for granted
            sys.modules["__main__"] = ModuleType("__main__")
        with ExitStack() as undo:
            path = sys.path
            replace(undo, sys, "path", [*map(str, self._sources.roots), *path])
            replace(undo, sys, "argv", [str(self._sources.main.path), *self._args])
            undo.enter_context(chdir(self._program.working_folder))
            watch(undo, self, self._import)
            try:
                yield
            finally:
                for name in self._names:
                    sys.modules.pop(name, None)
                if len(sys.modules) != before:
                    self._forget_unlisted(list(sys.modules)[before:], path)
                self.loaded_libraries = len(sys.modules) != before
                sys.modules.update(callers)
                self._hooks, self.namespace = None, {}

    def execute(self) -> None:
        """Run the script's top level, as ``__main__`` unless there is a call to follow."""
        source, call = self._sources.main, self._program.call
        if source.module and call:
            self.namespace = vars(import_module(source.module))
            return
        if source.package:
            import_module(source.package)
        module = ModuleType(module_name(source.path) if call else "__main__")
        module.__file__, module.__package__ = str(source.path), source.package
        self._names.add(module.__name__)
        sys.modules[module.__name__] = module
        self.namespace = vars(module)
        self.namespace["display"] = print  # which a notebook has without importing it
        if source.path.suffix.lower() == ".ipynb":
            self.namespace["get_ipython"] = lambda: None
        self._run(module, source.path)

    def _import(self, module: ModuleType, execute: Callable[[ModuleType], None]) -> None:
        file = getattr(module, "__file__", None)
        if file and (path := self._resolved(file)) in self._program.code:
            self._names.add(module.__name__)
            self._run(module, path)
        else:
            execute(module)

    def _run(self, module: ModuleType, path: Path) -> None:
        setattr(module, HOOK, self._hooks)
        exec(self._program.code[path], vars(module))

    def _forget_unlisted(self, new: list[str], callers_path: list[str]) -> None:
        """Unload modules found through the script's folder, or one that it put on the path."""
        entries = {Path(entry).resolve() for entry in sys.path if entry not in callers_path}
        entries.update(self._sources.roots)
        for name in sorted(new):
            top = name.partition(".")[0]
            file = getattr(sys.modules[name], "__file__", None) or ""
            if top in LIBRARIES or not file.endswith(".py"):
                continue
            if (path := self._resolved(file)) in self._program.code:
                del sys.modules[name]  # another name for one of them, such as __mp_main__
                continue
            depth = name.count(".") + (path.stem == "__init__")
            if top in self._sources.modules or entries.intersection(
                path.parents[depth : depth + 1]
            ):
                del sys.modules[name]
                self._names.add(name)
                self.unsearched[path.name] = None
