"""Sharing runs among worker processes."""

import gc
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from simrisk.errors import SimriskError
from simrisk.inputs.fitted import FittedInput
from simrisk.running.backlog import Backlog, Batch, BatchExecutor
from simrisk.running.descendants import ending_descendants
from simrisk.running.messages import pack_model
from simrisk.running.process import WorkerFault, WorkerProcess, await_any, stop
from simrisk.running.simulator import Simulator

# Outcomes come back one by one, so this only has to hide the cost of handing runs out.
_BATCH_SECONDS = 0.1
_OBJECTS_PER_COLLECTION = 50_000


class Pool(BatchExecutor):
    """An executor on worker processes of this machine."""

    def __init__(self, model: bytes, workers: int, time_limit: float | None) -> None:
        super().__init__(_BATCH_SECONDS)
        self._assigned: dict[WorkerProcess, deque[Batch]] = {
            WorkerProcess(model, time_limit): deque() for _ in range(workers)
        }

    def begin(self) -> None:
        stop([worker for worker in self._assigned if worker.outstanding])
        self._assigned = {worker: deque() for worker in self._assigned}

    def send(self, backlog: Backlog) -> None:
        # Quick runs have a batch waiting. A slow one must not wait while another worker is free.
        for depth in range(1 + (self.sizer.size > 1)):
            for worker, batches in self._assigned.items():
                if backlog and len(batches) == depth:
                    batch, request = backlog.take(len(self._assigned))
                    worker.send(request, len(batch))
                    batches.append(batch)

    def receive(self, backlog: Backlog) -> None:
        await_any(self._assigned)
        for worker, batches in self._assigned.items():
            try:
                for rows in worker.receive():
                    backlog.record(batches[0], rows)
                    if not batches[0]:
                        backlog.release(batches.popleft())
            except (WorkerFault, SimriskError, KeyboardInterrupt) as error:
                while batches:  # only the oldest had been started
                    backlog.release(batches.pop(), None if batches else error)

    def close(self) -> None:
        stop(self._assigned)


@contextmanager
def open_pool(
    simulator: Simulator,
    inputs: Mapping[str, FittedInput],
    workers: int,
    time_limit: float | None = None,
) -> Iterator[Pool]:
    """Give a `Pool` whose processes end with the block."""
    pool = Pool(pack_model(simulator, inputs), workers, time_limit)
    # This process now makes little but outcomes, which are kept: collecting garbage finds nothing.
    usual, *older = gc.get_threshold()
    if relaxed := 0 < usual < _OBJECTS_PER_COLLECTION:
        gc.set_threshold(_OBJECTS_PER_COLLECTION, *older)
    try:
        with ending_descendants(model_here=False):
            yield pool
    finally:
        if relaxed:
            gc.set_threshold(usual, *older)
        pool.close()
