"""What it takes to keep one run of a simulation library from touching the next."""

from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress
from typing import Any

NAN_DELAY = (
    "The model scheduled an event at a time that is NaN, which would scramble the order of "
    "events. Look for a mean over nothing, or a missing value, in that duration."
)
_FEWEST_TO_PRUNE = 4096
# A process may wait again in a ``finally`` block, or catch everything and never stop.
ATTEMPTS = 10


def replace(undo: ExitStack, owner: object, name: str, value: object) -> None:
    """Set an attribute until ``undo`` is closed."""
    undo.callback(setattr, owner, name, getattr(owner, name))
    setattr(owner, name, value)


class Guard(ABC):
    """A watch on one library's processes, which stops those that a run leaves unfinished.

    Left alone, they hold their memory, and their ``finally`` blocks run whenever the garbage
    collector gets to them, which is during some other run.
    """

    def __init__(self) -> None:
        self._processes: dict[int, Any] = {}
        self._prune_at = _FEWEST_TO_PRUNE

    def watch(self, process: object) -> None:
        self._processes[id(process)] = process
        if len(self._processes) > self._prune_at:
            self._processes = {key: p for key, p in self._processes.items() if self._alive(p)}
            self._prune_at = max(2 * len(self._processes), _FEWEST_TO_PRUNE)

    def begin_run(self) -> None:  # noqa: B027
        """Put the library in the state in which every run starts."""

    def adapt(self, error: Exception) -> bool:
        """Change a setting that caused this error. True if the run deserves another try."""
        return False

    def end_run(self) -> None:
        for _ in range(ATTEMPTS):
            if not self._processes:
                return
            processes, self._processes = self._processes, {}
            for process in filter(self._alive, processes.values()):
                # The outputs are already taken, so a failure here cannot affect them.
                with suppress(Exception):
                    self._stop(process)
                if self._alive(process):
                    self.watch(process)
        self._processes = {}

    @abstractmethod
    def _alive(self, process: Any) -> bool: ...

    @abstractmethod
    def _stop(self, process: Any) -> None: ...
