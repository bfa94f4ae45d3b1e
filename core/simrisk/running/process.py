"""One worker process, seen from the process that started it.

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

from loky.backend import get_context
from loky.backend.utils import kill_process_tree

from simrisk.errors import SimulatorError
from simrisk.running import worker
from simrisk.running.messages import Rows

# On Windows, Ctrl-C does not interrupt a wait, so each is short.
POLL_SECONDS = 0.1
# How long an unwanted run gets to finish, so that its worker can close the simulator.
_GRACE_SECONDS = 1.0
_CLOSING_SECONDS = 30.0
# Added to the time limit while the model loads, which is slow from a cluster's shared disk.
_LOADING_SECONDS = 300.0
_FALSE_STARTS = 3


class Fault(Exception):
    """The worker died or was stopped. The text is the error of a run that does so again."""

    def __init__(self, text: str, running: bool) -> None:
        super().__init__(text, running)
        self.text = text
        self.running = running
        """Whether the model had loaded, so that a run can be to blame."""


class WorkerProcess:
    """It starts when first given runs, and again after a fault. For one thread at a time.

    ``loader`` is a pickled function that returns the simulator and the inputs.
    """

    def __init__(self, loader: bytes, time_limit: float | None) -> None:
        self._loader = loader
        self._limit = time_limit
        self._child: _Child | None = None
        self._ready = False
        self._false_starts = 0
        self._heard = 0.0
        self.owed = 0
        """How many outcomes are yet to come."""

    def send(self, specs: bytes, count: int) -> None:
        """Never waits, even if the worker has hung."""
        if not self.owed:
            if self._child and not self._child.process.is_alive():
                stop([self])
            self._heard = time.monotonic()
        if self._child is None:
            self._child, self._ready = _Child(), False
            self._child.outbox.put(self._loader)
        self._child.outbox.put(specs)
        self.owed += count

    def receive(self) -> Iterator[Rows]:
        """The outcomes that have arrived, and then any `Fault` or error that has ended the work."""
        if not (child := self._child) or not self.owed:
            return
        alive = child.process.is_alive()  # asked first, so that its last words are read
        while self.owed:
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
            self._ready, self._false_starts, self._heard = True, 0, time.monotonic()
            self.owed -= len(message)
            yield message
        if self.owed:
            self._check(child, alive)

    def _check(self, child: "_Child", alive: bool) -> None:
        if not alive:
            stop([self])
            fate = _fate(child.process.exitcode)
            if not self._ready:
                self._false_starts += 1
                if self._false_starts >= _FALSE_STARTS:
                    raise SimulatorError(f"Each worker process died while loading the model {fate}")
            raise Fault(f"Each time that it was tried, its worker process died {fate}", self._ready)
        allowance = POLL_SECONDS if self._ready else _LOADING_SECONDS
        if self._limit and time.monotonic() - self._heard > self._limit + allowance:
            kill_process_tree(child.process)
            stop([self])
            if not self._ready:
                raise SimulatorError(
                    f"The model had not loaded after {self._limit + allowance:g} seconds. Keep the "
                    "simulation inside its function, or raise time_limit."
                )
            raise Fault(
                f"It passed the time limit of {self._limit:g} s, and did so again when it was "
                "tried alone. Look for a loop or a wait that never ends, or raise time_limit.",
                True,
            )


def await_any(workers: Iterable[WorkerProcess]) -> None:
    """Until one has something to say, or it is time to look at them anyway."""
    pipes = [each._child.replies for each in workers if each._child and each.owed]
    # Windows waits on some sixty handles at most.
    wait(pipes[:60] if os.name == "nt" else pipes, POLL_SECONDS)


def stop(workers: Collection[WorkerProcess]) -> None:
    """Let them close their simulators, and kill those that do not end in time."""
    now = time.monotonic()
    ending: list[tuple[_Child, float]] = []
    try:
        for each in workers:
            if child := each._child:
                ending.append((child, now + (_GRACE_SECONDS if each.owed else _CLOSING_SECONDS)))
                child.outbox.put(None)
                child.replies.close()
            each._child, each.owed = None, 0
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


def _fate(status: int | None) -> str:
    how = f"with exit status {status}"
    with suppress(ValueError):
        if status and status < 0:
            how = f"of {signal.Signals(-status).name}"
    return (
        f"{how}. The usual causes are a crash in compiled code, a call of os._exit, and running "
        "out of memory. Use fewer workers if memory is short."
    )
