"""Calling a model so that its result depends on the run alone, and leaves no trace."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType
from typing import Any

from simrisk.plugin import Run
from simrisk_adapters.python import seeds
from simrisk_adapters.python.guard import Guard
from simrisk_adapters.python.imports import watch
from simrisk_adapters.python.salabim_guard import SalabimGuard
from simrisk_adapters.python.simpy_guard import SimpyGuard

_GUARDS: dict[str, Callable[[Any, ExitStack], Guard]] = {
    "salabim": SalabimGuard,
    "simpy": SimpyGuard,
}
# The global generators and salabim's state belong to the whole process, so threads take turns.
_PROCESS_LOCK = threading.RLock()


class Isolation:
    def __init__(self, undo: ExitStack) -> None:
        self._undo = undo
        self._guards: list[Guard] = []
        for name in _GUARDS:
            if library := sys.modules.get(name):
                self._guard(library)
        # The model may import its library as late as the middle of a run.
        watch(undo, _GUARDS, self._import)

    def _import(self, library: ModuleType, execute: Callable[[ModuleType], None]) -> None:
        with seeds.preserved():  # salabim reseeds, which would set this run apart from the rest
            execute(library)
        self._guard(library)

    def _guard(self, library: ModuleType) -> None:
        if hasattr(library, "Environment"):  # not a user's own module of the same name
            self._guards.append(_GUARDS[library.__name__](library, self._undo))

    def call(self, model: Callable[[Run], Any], run: Run) -> Any:
        try:
            return self._attempt(model, run)
        except Exception as error:
            if not any(guard.adapt(error) for guard in self._guards):
                raise
        run.rewind()
        return self._attempt(model, run)

    def _attempt(self, model: Callable[[Run], Any], run: Run) -> Any:
        seeds.begin(run.seed)
        for guard in self._guards:
            guard.begin_run()
        try:
            returned = model(run)
            # Copied, because the ``finally`` blocks that are about to run may write to it.
            return dict(returned.items()) if hasattr(returned, "items") else returned
        finally:
            for guard in self._guards:
                guard.end_run()
            seeds.end()


@contextmanager
def isolated() -> Iterator[Isolation]:
    """Give an `Isolation`, and undo all its changes to the process when the block ends."""
    with _PROCESS_LOCK, seeds.borrowed(), ExitStack() as undo:
        yield Isolation(undo)
