"""Acting when a module is first imported."""

import sys
from collections.abc import Callable, Collection, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

Around = Callable[[ModuleType, Callable[[ModuleType], None]], None]


class ImportWatcher(MetaPathFinder):
    """While on ``sys.meta_path``, calls ``around(module, execute)`` to import the named modules."""

    def __init__(self, names: Collection[str], around: Around) -> None:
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
