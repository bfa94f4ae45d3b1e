"""What happens on a Dask worker.

Each busy thread drives a process of its own, which holds the model. So the model need not be safe
for threads, can be stopped at its time limit, and cannot take the Dask worker down with it.
"""

import asyncio
import math
import multiprocessing
import shutil
import threading
from pathlib import Path
from typing import Any

from distributed import WorkerPlugin, get_worker

from simrisk._execution import Reply, SharedWorkers
from simrisk_adapters.dask.bundle import ModelBundle

# A study that is killed cannot say that it has ended, so its processes end when left idle.
_IDLE_SECONDS = 300.0


class ModelPlugin(WorkerPlugin):  # type: ignore[misc]
    """A study's model on a Dask worker. Dask sends it to each, including those that join later."""

    def __init__(self, name: str, bundle: ModelBundle, time_limit: float | None) -> None:
        self.name, self._bundle, self._time_limit = name, bundle, time_limit
        self._timer: threading.Timer | None = None
        self.workers: SharedWorkers | None = None
        """None until `setup` ends. Dask lists a plugin before that, while tasks go on running."""

    def setup(self, worker: Any) -> None:
        # A nanny marks its worker as a daemon, which may not start processes. Ours end with it.
        multiprocessing.current_process().daemon = False
        self._scratch = Path(worker.local_directory, self.name)
        self.workers = SharedWorkers(self._bundle.unpack(self._scratch), math.inf, self._time_limit)

    def execute(self, request: bytes, count: int) -> Reply | None:
        if self.workers is None:
            return None
        reply = self.workers.execute(request, count, lambda: True)
        timer = threading.Timer(_IDLE_SECONDS, self.workers.stop_idle)
        earlier, self._timer, timer.daemon = self._timer, timer, True
        timer.start()
        if earlier:
            earlier.cancel()
        return reply

    async def teardown(self, worker: Any) -> None:
        if self.workers is None:
            return
        await asyncio.to_thread(self.workers.close)
        if self._timer:
            self._timer.cancel()
        shutil.rmtree(self._scratch, ignore_errors=True)


def execute(plugin: str, request: bytes, count: int) -> Reply | None:
    """Answer a batch, or return None if this worker has not been given the model."""
    found = get_worker().plugins.get(plugin)
    return found.execute(request, count) if isinstance(found, ModelPlugin) else None


def halt(plugin: str, dask_worker: Any) -> None:
    if (found := dask_worker.plugins.get(plugin)) and found.workers:
        found.workers.halt.set()
