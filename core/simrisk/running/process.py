"""Supervising worker processes: starting, feeding, timing and ending them.

Each has pipes of its own, so that it can die or be killed without harm to the others.
"""

import os
import pickle
import signal
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from queue import SimpleQueue
from typing import Any

from loky.backend import get_context
from loky.backend.utils import kill_process_tree

from simrisk.errors import SimulatorError
from simrisk.running import worker

# On Windows, Ctrl-C does not interrupt a wait, so each is short.
POLL_SECONDS = 0.1
# How long an unwanted run gets to finish, so that its worker can close the simulator.
GRACE_SECONDS = 1.0
_CLOSING_SECONDS = 30.0
# Added to the time limit while the model loads, which is slow from a cluster's shared disk.
_LOADING_SECONDS = 300.0
_MOST_FAILED_STARTS = 3


class WorkerFault(Exception):
    """A worker died or was killed. The text is the error of a run that causes this again."""

    def __init__(self, text: str, running: bool) -> None:
        super().__init__(text, running)
        self.text = text
        self.running = running
        """Whether the model had loaded, so that a run can be the cause."""


class WorkerProcess:
    """A process that holds a model. It starts when first given work, and again after a fault.

    ``model`` is a pickled pair: a simulator, and a function of it and a request that yields lists
    of answers. One thread at a time may use the object.
    """

    def __init__(self, model: bytes, time_limit: float | None) -> None:
        self._model = model
        self._limit = time_limit
        self._child: _Child | None = None
        self._ready = False
        self._failed_starts = 0
        self._last_reply = 0.0
        self.outstanding = 0
        """How many answers are yet to come."""

    def send(self, request: bytes, count: int) -> None:
        """Queue a request that has ``count`` answers. This never waits, even on a hung worker."""
        if not self.outstanding:
            if self._child and not self._child.process.is_alive():
                stop([self])
            self._last_reply = time.monotonic()
        if self._child is None:
            self._child, self._ready = _Child(), False
            self._child.outbox.put(self._model)
        self._child.outbox.put(request)
        self.outstanding += count

    def receive(self) -> Iterator[list[Any]]:
        """Yield the answers that have come, then raise any fault or error that ended the work."""
        if not (child := self._child) or not self.outstanding:
            return
        alive = child.process.is_alive()  # asked first, so that its last words are read
        while self.outstanding:
            try:
                if not child.replies.poll():
                    break
                message = pickle.loads(child.replies.recv_bytes())
            except (EOFError, OSError):
                alive = False
                break
            if isinstance(message, BaseException):
                stop([self])
                raise message
            self._ready, self._failed_starts, self._last_reply = True, 0, time.monotonic()
            self.outstanding -= len(message)
            yield message
        if self.outstanding:
            self._check(child, alive)

    def _check(self, child: "_Child", alive: bool) -> None:
        if not alive:
            stop([self])
            cause = _cause_of_death(child.process.exitcode)
            if not self._ready:
                self._failed_starts += 1
                if self._failed_starts >= _MOST_FAILED_STARTS:
                    raise SimulatorError(
                        f"Each worker process died while loading the model {cause}"
                    )
            raise WorkerFault(
                f"Each time that it was tried, its worker process died {cause}", self._ready
            )
        allowance = POLL_SECONDS if self._ready else _LOADING_SECONDS
        if self._limit and time.monotonic() - self._last_reply > self._limit + allowance:
            kill_process_tree(child.process)
            stop([self])
            if not self._ready:
                raise SimulatorError(
                    f"The model had not loaded after {self._limit + allowance:g} seconds. Keep the "
                    "simulation inside its function, or raise time_limit."
                )
            raise WorkerFault(
                f"It passed the time limit of {self._limit:g} s, and did so again when it was "
                "tried alone. Look for a loop or a wait that never ends, or raise time_limit.",
                True,
            )


def await_any(workers: Iterable[WorkerProcess]) -> None:
    """Wait until a worker has replied, or it is time to check on them anyway."""
    pipes = [each._child.replies for each in workers if each._child and each.outstanding]
    # Windows waits on some sixty handles at most.
    wait(pipes[:60] if os.name == "nt" else pipes, POLL_SECONDS)


def stop(workers: Collection[WorkerProcess], grace: float = GRACE_SECONDS) -> None:
    """Let workers close their simulators, and kill any that is still busy after ``grace``."""
    now = time.monotonic()
    ending: list[tuple[_Child, float]] = []
    try:
        for each in workers:
            if child := each._child:
                ending.append((child, now + (grace if each.outstanding else _CLOSING_SECONDS)))
                child.outbox.put(None)
                child.replies.close()
            each._child, each.outstanding = None, 0
        for child, deadline in ending:
            while child.process.is_alive() and time.monotonic() < deadline:
                child.process.join(POLL_SECONDS)
    finally:
        for child, _ in ending:
            if child.process.is_alive():
                kill_process_tree(child.process)


class _Child:
    def __init__(self) -> None:
        # Unlike multiprocessing's, loky's processes do not execute the user's script again.
        context = get_context("loky")
        their_requests, requests = context.Pipe(duplex=False)
        self.replies, their_replies = context.Pipe(duplex=False)
        with their_requests, their_replies:
            self.process = context.Process(
                target=worker.serve, args=(their_requests, their_replies, os.getpid())
            )
            self.process.start()
        self.outbox: SimpleQueue[bytes | None] = SimpleQueue()
        threading.Thread(target=_deliver, args=(self.outbox, requests), daemon=True).start()


def _deliver(outbox: SimpleQueue[bytes | None], requests: Connection) -> None:
    with suppress(OSError), requests:
        while (message := outbox.get()) is not None:
            requests.send_bytes(message)


def _cause_of_death(status: int | None) -> str:
    how = f"with exit status {status}"
    with suppress(ValueError):
        if status and status < 0:
            how = f"of {signal.Signals(-status).name}"
    return (
        f"{how}. The usual causes are a crash in compiled code, a call of os._exit, and running "
        "out of memory. Use fewer workers if memory is short."
    )
