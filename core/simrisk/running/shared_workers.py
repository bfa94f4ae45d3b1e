"""Worker processes for a server, whose threads each bring a request."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from simrisk.errors import SimriskError
from simrisk.running.process import (
    GRACE_SECONDS,
    POLL_SECONDS,
    WorkerFault,
    WorkerProcess,
    await_any,
    stop,
)


@dataclass
class Reply:
    """The answers to a request. If there are too few and no ``error``, it was given up."""

    answers: list[Any] = field(default_factory=list)
    error: BaseException | None = None


class SharedWorkers:
    """A set of at most ``most`` processes, started as needed, each with one request at a time."""

    def __init__(self, model: bytes, most: float, time_limit: float | None = None) -> None:
        self._model, self._most, self._time_limit = model, most, time_limit
        self._idle: list[WorkerProcess] = []
        self._busy = 0
        self._changed = threading.Condition()
        self.halt = threading.Event()
        """Once it is set, requests return what they have, and no more are begun."""

    def start(self, request: bytes) -> None:
        """Start every process now, on a request that has one answer, and raise any error."""
        self._idle = [WorkerProcess(self._model, self._time_limit) for _ in range(int(self._most))]
        for worker in self._idle:
            worker.send(request, 1)
        for worker in self._idle:
            if error := self._await(worker, lambda: True).error:
                raise error

    def execute(self, request: bytes, count: int, wanted: Callable[[], bool]) -> Reply:
        """Wait for a process and then for ``count`` answers, as long as they are ``wanted``."""
        with self._changed:
            while self._busy >= self._most and wanted() and not self.halt.is_set():
                self._changed.wait(POLL_SECONDS)
            if self._busy >= self._most or not wanted() or self.halt.is_set():
                return Reply()
            self._busy += 1
            idle = self._idle
            worker = idle.pop() if idle else WorkerProcess(self._model, self._time_limit)
        try:
            worker.send(request, count)
            return self._await(worker, wanted)
        finally:
            if worker.outstanding:  # unless halted, it has had its grace
                stop([worker], GRACE_SECONDS * self.halt.is_set())
            with self._changed:
                self._idle.append(worker)
                self._busy -= 1
                self._changed.notify_all()

    def _await(self, worker: WorkerProcess, wanted: Callable[[], bool]) -> Reply:
        reply, last_wanted = Reply(), time.monotonic()
        try:
            while worker.outstanding and not self.halt.is_set():
                if wanted():
                    last_wanted = time.monotonic()
                elif time.monotonic() - last_wanted > GRACE_SECONDS:  # which may save a restart
                    break
                await_any([worker])
                for answers in worker.receive():
                    reply.answers += answers
        except (WorkerFault, SimriskError, KeyboardInterrupt) as error:
            reply.error = error
        return reply

    def stop_idle(self) -> None:
        """End the processes that have no request. Others start when they are needed."""
        with self._changed:
            idle, self._idle = self._idle, []
        stop(idle)

    def close(self) -> None:
        self.halt.set()
        with self._changed:
            self._changed.wait_for(lambda: not self._busy, 5 * GRACE_SECONDS)
        self.stop_idle()
