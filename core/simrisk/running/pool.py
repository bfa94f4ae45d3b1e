"""Sharing runs among worker processes."""

import os
import pickle
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from threading import Event

import cloudpickle
from loky import BrokenProcessPool, ProcessPoolExecutor

from simrisk.designs.runs import Outcome, RunSpec
from simrisk.errors import SimulatorError
from simrisk.inputs.base import FittedInput
from simrisk.running import worker
from simrisk.running.simulator import Simulator

# Long enough to hide the cost of a message, short enough for smooth progress and a prompt stop.
_BATCH_SECONDS = 0.1
# How long unwanted batches get to finish, so that their workers can close the simulator.
_GRACE_SECONDS = 1.0


class Pool:
    def __init__(self, parcel: bytes, workers: int) -> None:
        self._workers = workers
        self._processes = ProcessPoolExecutor(
            workers, initializer=worker.start, initargs=(parcel, os.getpid())
        )
        self._unfinished: set[Future[worker.Batch]] = set()
        self._batch_size = 1

    def run(self, specs: Sequence[RunSpec], halt: Event | None = None) -> Iterator[Outcome]:
        """As `Executor.run`. If another thread sets ``halt``, it ends early, even in a long run."""
        sent = 0
        pending: set[Future[worker.Batch]] = set()
        try:
            while (sent < len(specs) or pending) and not (halt and halt.is_set()):
                # Each worker has a batch in hand and one waiting.
                while sent < len(specs) and len(pending) < 2 * self._workers:
                    # Batches shrink towards the end, so that the workers finish together.
                    share = max((len(specs) - sent) // (2 * self._workers), 1)
                    size = min(self._batch_size, share)
                    pending.add(self._submit(specs[sent : sent + size]))
                    sent += size
                # On Windows, Ctrl-C does not interrupt a wait that has no time limit.
                done, pending = wait(pending, timeout=0.5, return_when=FIRST_COMPLETED)
                self._unfinished -= done
                for future in sorted(done, key=lambda f: f.exception() is not None):
                    batch = future.result()
                    self._resize(batch)
                    yield from batch.outcomes
        except BrokenProcessPool as error:
            raise SimulatorError(_death(error)) from error

    def batches(self, specs: Sequence[RunSpec]) -> Iterator[list[Outcome]]:
        return ([outcome] for outcome in self.run(specs))

    def _submit(self, specs: Sequence[RunSpec]) -> Future[worker.Batch]:
        future: Future[worker.Batch] = self._processes.submit(
            worker.execute, _pack(list(specs), "The options")
        )
        self._unfinished.add(future)
        return future

    def _resize(self, batch: worker.Batch) -> None:
        fitting = int(_BATCH_SECONDS * len(batch.outcomes) / max(batch.seconds, 1e-6))
        # A few quick runs prove little, so growth is gradual.
        self._batch_size = max(min(fitting, 4 * self._batch_size), 1)

    def close(self) -> None:
        idle = False
        try:
            idle = not wait(self._unfinished, timeout=_GRACE_SECONDS).not_done
        finally:
            self._processes.shutdown(wait=True, kill_workers=not idle)


@contextmanager
def open_pool(
    simulator: Simulator, inputs: Mapping[str, FittedInput], workers: int
) -> Iterator[Pool]:
    pool = Pool(_pack((simulator, dict(inputs)), "The model and its inputs"), workers)
    try:
        yield pool
    finally:
        pool.close()


def _pack(content: object, what: str) -> bytes:
    try:
        return bytes(cloudpickle.dumps(content, pickle.HIGHEST_PROTOCOL))
    except Exception as error:
        raise SimulatorError(
            f"{what} cannot be sent to worker processes: {error}. Create open files, locks, "
            "connections and simulation environments inside the model's function, or use one "
            "worker."
        ) from error


def _death(error: Exception) -> str:
    codes = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
    return (
        f"A worker process died{f' with {codes[1]}' if codes else ''}. The usual causes are a "
        "crash in compiled code, a call of os._exit, and running out of memory. Use fewer workers "
        "if memory is short, or one worker to debug the model."
    )
