"""Acting when a module is first imported."""

import sys
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import ExitStack
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

Around = Callable[[ModuleType, Callable[[ModuleType], None]], None]


def watch(undo: ExitStack, names: Container[str], around: Around) -> None:
    """Until ``undo`` is closed, import the named modules by calling ``around(module, execute)``."""
    watcher = _Watcher(names, around)
    sys.meta_path.insert(0, watcher)
    undo.callback(sys.meta_path.remove, watcher)


def when_imported(undo: ExitStack, actions: Mapping[str, Callable[[Any], None]]) -> None:
    """Call each action on its module: now if that is loaded, or else as soon as it is."""

    def around(module: ModuleType, execute: Callable[[ModuleType], None]) -> None:
        execute(module)
        actions[module.__name__](module)

    for name, action in actions.items():
        if module := sys.modules.get(name):
            action(module)
    watch(undo, actions, around)


class _Watcher(MetaPathFinder):
    def __init__(self, names: Container[str], around: Around) -> None:
        self._names = names
        self._around = around

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname not in self._names:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if spec := finder.find_spec(fullname, path, target):
                if spec.loader:
                    spec.loader = _WatchedLoader(spec, spec.loader, self._around)
                return spec
        return None


class _WatchedLoader(Loader):
    def __init__(self, spec: ModuleSpec, loader: Loader, around: Around) -> None:
        self._spec = spec
        self._loader = loader
        self._around = around

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._spec.loader = self._loader
        self._around(module, self._loader.exec_module)
