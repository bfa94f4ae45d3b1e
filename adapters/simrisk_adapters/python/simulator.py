"""Python models as simulators."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simrisk.plugin import Simulator, file_digest, fingerprint_of
from simrisk_adapters.python.sources import python_files
from simrisk_adapters.python.target import Target

if TYPE_CHECKING:
    from simrisk.plugin import Run
    from simrisk_adapters.python.isolation import Isolation


class PythonSimulator(Simulator):
    """A model that runs in this process, and has it to itself from `prepare` to `close`."""

    _prepared: tuple[Callable[["Run"], Any], ExitStack] | None = None

    def prepare(self) -> None:
        # Imported late, as it needs NumPy and plugins are loaded even for --help.
        from simrisk_adapters.python.isolation import isolated

        with ExitStack() as stack:
            isolation = stack.enter_context(isolated())
            # A stack of its own, which still counts for what is added to it during a run.
            undo = stack.enter_context(ExitStack())
            self._prepared = self._load(isolation, undo), stack.pop_all()

    @abstractmethod
    def _load(self, isolation: "Isolation", undo: ExitStack) -> Callable[["Run"], Any]:
        """Return what to call for each run. ``undo`` is closed with the simulator."""

    @abstractmethod
    def model_files(self) -> dict[str, Path]:
        """Return the model's Python files, by the names that the user knows them by."""

    @abstractmethod
    def relocate(self, moved: Callable[[Path], Path]) -> None:
        """Use a copy of those files, in which each file and folder is where ``moved`` says."""

    def fingerprint(self) -> dict[str, str]:
        return {name: file_digest(path) for name, path in self.model_files().items()}

    def run(self, run: "Run") -> Any:
        if self._prepared is None:
            raise RuntimeError("Call prepare() before run().")
        return self._prepared[0](run)

    def close(self) -> None:
        if self._prepared is not None:
            stack, self._prepared = self._prepared[1], None
            stack.close()


class FunctionSimulator(PythonSimulator):
    """A simulator that calls a function, given as itself or by where to find it, for each run."""

    def __init__(self, model: Target | Callable[["Run"], Any]) -> None:
        self._model = model

    def _load(self, isolation: "Isolation", undo: ExitStack) -> Callable[["Run"], Any]:
        from simrisk_adapters.python.fixed_seeds import watching_seeds

        model = self._model
        function = undo.enter_context(model.loaded()) if isinstance(model, Target) else model
        return partial(watching_seeds, partial(isolation.call, function))

    def model_files(self) -> dict[str, Path]:
        model = self._model
        return python_files(str(model.source), model.folder) if isinstance(model, Target) else {}

    def relocate(self, moved: Callable[[Path], Path]) -> None:
        if isinstance(model := self._model, Target):
            source = moved(model.source) if isinstance(model.source, Path) else model.source
            self._model = replace(model, source=source, folder=moved(model.folder))

    def fingerprint(self) -> dict[str, str]:
        if isinstance(model := self._model, Target):
            source = model.source.name if isinstance(model.source, Path) else model.source
            return {"target": f"{source}:{model.function}"} | super().fingerprint()
        return fingerprint_of({"the function": model})
