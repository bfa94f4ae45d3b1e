"""Keeping SimPy's runs apart."""

from contextlib import ExitStack
from functools import wraps
from typing import Any

from simrisk_adapters.python.guard import NAN_DELAY, Guard, replace


class SimpyGuard(Guard):
    def __init__(self, simpy: Any, undo: ExitStack) -> None:
        super().__init__()
        start, schedule = simpy.Process.__init__, simpy.Timeout.__init__
        watch = self.watch

        @wraps(start)
        def start_watched(process: Any, env: Any, generator: Any) -> None:
            start(process, env, generator)
            watch(generator)

        @wraps(schedule)
        def schedule_checked(timeout: Any, env: Any, delay: Any, value: Any = None) -> None:
            if delay != delay:
                raise ValueError(NAN_DELAY)
            schedule(timeout, env, delay, value)

        replace(undo, simpy.Process, "__init__", start_watched)
        replace(undo, simpy.Timeout, "__init__", schedule_checked)

    def _alive(self, process: Any) -> bool:
        return getattr(process, "gi_frame", None) is not None

    def _stop(self, process: Any) -> None:
        process.close()
