"""What happens on a Dask worker.

Each busy thread drives a process of its own, which holds the model. So the model need not be safe
for threads, can be stopped at its time limit, and cannot take the Dask worker down with it.
"""

import asyncio
import multiprocessing
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distributed import WorkerPlugin, get_worker

from simrisk import SimriskError
from simrisk.running.messages import Rows
from simrisk.running.process import Fault, WorkerProcess, await_any, stop
from simrisk_adapters.dask.luggage import Luggage

# A study that is killed cannot say that it has ended, so its processes end when left idle.
_IDLE_SECONDS = 300.0


@dataclass
class Answer:
    """The outcomes of a batch, and why there are no more if it is incomplete."""

    rows: Rows = field(default_factory=list)
    ending: BaseException | None = None


class Station(WorkerPlugin):  # type: ignore[misc]
    """Dask sends it to each worker once, including those that join later."""

    def __init__(self, name: str, luggage: Luggage, time_limit: float | None) -> None:
        self.name = name
        self._luggage = luggage
        self._time_limit = time_limit

    def setup(self, worker: Any) -> None:
        # A nanny marks its worker as a daemon, which may not start processes. Ours end with it.
        multiprocessing.current_process().daemon = False
        self._scratch = Path(worker.local_directory, self.name)
        self._loader = self._luggage.unpack(self._scratch)
        self._lock = threading.Lock()
        self._idle: dict[WorkerProcess, threading.Timer] = {}
        self._halt = threading.Event()

    def execute(self, specs: bytes, count: int) -> Answer:
        answer = Answer()
        if self._halt.is_set():
            return answer
        with self._borrowed() as process:
            process.send(specs, count)
            try:
                while process.owed and not self._halt.is_set():
                    await_any([process])
                    for rows in process.receive():
                        answer.rows += rows
            except (Fault, SimriskError, KeyboardInterrupt) as error:
                answer.ending = error
        return answer

    @contextmanager
    def _borrowed(self) -> Iterator[WorkerProcess]:
        with self._lock:
            if self._idle:
                process, timer = self._idle.popitem()
                timer.cancel()
            else:
                process = WorkerProcess(self._loader, self._time_limit)
        try:
            yield process
        finally:
            with self._lock:
                if kept := not (process.owed or self._halt.is_set()):
                    timer = threading.Timer(_IDLE_SECONDS, self._retire, [process])
                    timer.daemon = True
                    timer.start()
                    self._idle[process] = timer
            if not kept:
                stop([process])

    def _retire(self, process: WorkerProcess) -> None:
        with self._lock:
            idle = self._idle.pop(process, None)
        if idle:
            stop([process])

    def halt(self) -> None:
        """Batches return what they have, and no more are begun."""
        self._halt.set()

    async def teardown(self, worker: Any) -> None:
        self.halt()
        with self._lock:
            idle, self._idle = self._idle, {}
        for timer in idle.values():
            timer.cancel()
        await asyncio.to_thread(stop, idle)
        shutil.rmtree(self._scratch, ignore_errors=True)


def execute(station: str, specs: bytes, count: int) -> Answer:
    found = get_worker().plugins.get(station)
    return found.execute(specs, count) if isinstance(found, Station) else Answer()


def halt(station: str, dask_worker: Any) -> None:
    if found := dask_worker.plugins.get(station):
        found.halt()
