"""Keeping SimPy's runs apart."""

from contextlib import ExitStack
from functools import wraps
from typing import Any

from simrisk_adapters.python.guard import ATTEMPTS, NAN_DELAY, Guard, replace

_BATCH = 256


class SimpyGuard(Guard):
    def __init__(self, simpy: Any, undo: ExitStack) -> None:
        super().__init__()
        start, schedule = simpy.Process.__init__, simpy.Timeout.__init__
        # Most processes end within the run, so they are sifted in batches: a call for each
        # would slow a small model by several percent.
        started: list[Any] = []
        self._started = started

        @wraps(start)
        def start_watched(process: Any, env: Any, generator: Any) -> None:
            start(process, env, generator)
            started.append(generator)
            if len(started) > _BATCH:
                self._sift()

        @wraps(schedule)
        def schedule_checked(timeout: Any, env: Any, delay: Any, value: Any = None) -> None:
            if delay != delay:
                raise ValueError(NAN_DELAY)
            schedule(timeout, env, delay, value)

        replace(undo, simpy.Process, "__init__", start_watched)
        replace(undo, simpy.Timeout, "__init__", schedule_checked)

    def _sift(self) -> None:
        for generator in [g for g in self._started if getattr(g, "gi_frame", None)]:
            self.watch(generator)
        self._started.clear()

    def end_run(self) -> None:
        for _ in range(ATTEMPTS):  # stopping one process may start another
            self._sift()
            super().end_run()
            if not self._started:
                break
        self._started.clear()

    def _alive(self, process: Any) -> bool:
        return getattr(process, "gi_frame", None) is not None

    def _stop(self, process: Any) -> None:
        process.close()
