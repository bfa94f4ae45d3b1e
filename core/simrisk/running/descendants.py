"""Ending the programs that a model starts: when the study ends, and if its process is killed.

This file is also the watcher's script, so it imports nothing of simrisk's.
"""

import os
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_STARTS = frozenset({"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"})
_POLL_SECONDS = 0.25


class _Studies:
    """The studies open in this process. Nothing is watched until a model starts a program."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.open = 0
        self.others: set[int | None] = set()
        """The threads that were there before, and are not the model's."""
        self.mark = f"SIMRISK_STUDY_{uuid.uuid4().hex.upper()}"
        """A variable that programs inherit, by which one is found after its parent has gone."""
        self.models = 0
        self.watcher: subprocess.Popen[bytes] | None = None
        self.spared: list[int] = []
        self.hooked = False

    def note_start(self) -> None:
        if self.models and threading.get_ident() not in self.others:
            with self.lock:
                if not self.spared:
                    self._watch()

    def _watch(self) -> None:
        import psutil

        self.spared = [0, *(child.pid for child in psutil.Process().children())]
        arguments = [self.mark, *map(str, (os.getpid(), *self.spared))]
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        with suppress(OSError):
            self.watcher = subprocess.Popen(
                [sys.executable, "-P", __file__, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={name: value for name, value in os.environ.items() if name != self.mark},
                **apart,
            )

    def end(self) -> None:
        watcher, spared, self.watcher, self.spared = self.watcher, self.spared, None, []
        if watcher:
            watcher.communicate(b".")
        if spared:
            _kill([*_started(os.getpid(), spared), *_marked(self.mark)])


_studies = _Studies()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_studies, "models", 0))


def _audit(event: str, _: object) -> None:
    """Hear of programs starting. Every `id` calls this too, and a method would be slower."""
    if event in _STARTS:
        _studies.note_start()


@contextmanager
def ending_descendants(*, model_here: bool) -> Iterator[None]:
    """End what a model starts during the block, once no study is open in this process."""
    with _studies.lock:
        if model_here:
            if not _studies.hooked:
                sys.addaudithook(_audit)
                _studies.hooked = True
            if not _studies.models:
                _studies.others = {thread.ident for thread in threading.enumerate()}
            _studies.others.discard(threading.get_ident())
            os.environ[_studies.mark] = "1"
        _studies.open += 1
        _studies.models += model_here
    try:
        yield
    finally:
        with _studies.lock:
            _studies.open -= 1
            _studies.models -= model_here
            if _studies.models <= 0:
                os.environ.pop(_studies.mark, None)
            if not _studies.open:
                _studies.end()


def await_end(pid: int, meanwhile: Any = None) -> None:
    """Return when a process has ended, on any system, calling ``meanwhile`` now and then."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            if meanwhile:
                meanwhile()
            time.sleep(_POLL_SECONDS)


def _started(pid: int, spared: list[int]) -> Iterator[Any]:
    import psutil

    for child in psutil.Process(pid).children():
        with suppress(psutil.Error):
            if child.pid not in spared:
                yield from (child, *child.children(recursive=True))


def _marked(mark: str) -> Iterator[Any]:
    import psutil

    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if mark in process.environ():
                yield process


def _kill(processes: list[Any]) -> None:
    import psutil

    for process in processes:
        with suppress(psutil.Error):
            # Python's resource tracker and other watchers have clearing up to do, and then end.
            command = " ".join(process.cmdline())
            if not ("resource_tracker" in command or __file__ in command):
                process.kill()


def _leave_when_told() -> None:
    if os.read(0, 1):
        os._exit(0)


def _watch(mark: str, owner: int, spared: list[int]) -> None:
    if sys.platform != "win32" and os.fork():
        os._exit(0)  # no longer a descendant, it survives a kill of a worker's tree
    threading.Thread(target=_leave_when_told, daemon=True).start()
    seen: set[Any] = set()

    def look() -> None:
        nonlocal seen
        seen = {*_started(owner, spared), *(each for each in seen if each.is_running())}

    await_end(owner, look)
    _kill([*seen, *_marked(mark)])
    os._exit(0)


if __name__ == "__main__":
    _watch(sys.argv[1], int(sys.argv[2]), list(map(int, sys.argv[3:])))
