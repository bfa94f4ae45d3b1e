"""Handing runs out in batches, and retrying those that a worker did not finish."""

import math
import time
from abc import abstractmethod
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from threading import Event

from simrisk.designs.runs import Outcome, RunSpec
from simrisk.running.batch_size import BatchSizer
from simrisk.running.interrupts import deferred_interrupt
from simrisk.running.messages import Rows, from_rows, pack_specs
from simrisk.running.process import WorkerFault
from simrisk.running.serial import Executor

_MOST_FAULTS = 2

Batch = dict[str, RunSpec]
"""The runs of one batch that have no outcome yet, by id."""


class Backlog:
    """The unfinished runs of a stage. It is true while some are waiting to be handed out."""

    def __init__(self, specs: Sequence[RunSpec], sizer: BatchSizer) -> None:
        self._waiting = deque(specs)
        self._suspects: deque[RunSpec] = deque()
        self._faults: Counter[str] = Counter()
        self._sizer = sizer
        self.batches_out = 0
        self.finished: list[Outcome] = []
        self.failure: BaseException | None = None
        """The first error after which no run can be executed."""

    def __bool__(self) -> bool:
        return bool(self._suspects or self._waiting)

    def take(self, workers: int) -> tuple[Batch, bytes]:
        """Return the next batch, and the request that has a worker process execute it."""
        # Batches shrink towards the end, so that the workers finish together.
        size = min(self._sizer.size, max(len(self._waiting) // (2 * workers), 1))
        source, size = (self._suspects, 1) if self._suspects else (self._waiting, size)
        specs = [source.popleft() for _ in range(size)]
        self.batches_out += 1
        return {spec.id: spec for spec in specs}, pack_specs(specs)

    def record(self, batch: Batch, rows: Rows) -> None:
        """Take outcomes that a worker sent, and remove their runs from the batch."""
        outcomes = from_rows(rows, batch)
        self._sizer.note(len(outcomes), sum(outcome.seconds for outcome in outcomes))
        self.finished += outcomes
        for outcome in outcomes:
            del batch[outcome.id]

    def release(self, batch: Batch, error: BaseException | None = None) -> None:
        """Take back what is left of a batch, with the error that cut it short, if any.

        After a fault the runs are tried singly, and one that is at fault again has failed. The
        first is the likeliest cause, but only one that was alone is known to be.
        """
        self.batches_out -= 1
        left = list(batch.values())
        if not isinstance(error, WorkerFault):
            self.failure = self.failure or error
        elif error.running and left:
            self._faults[left[0].id] += 1
            if len(left) == 1 and self._faults[left[0].id] >= _MOST_FAULTS:
                self.finished.append(Outcome(left[0].id, error=error.text))
            else:
                self._suspects.extendleft(reversed(left))
            return
        self._waiting.extendleft(reversed(left))


class BatchExecutor(Executor):
    """An executor that sends batches of about ``batch_seconds`` to worker processes."""

    def __init__(self, batch_seconds: float) -> None:
        self.sizer = BatchSizer(batch_seconds)

    def batches(
        self, specs: Sequence[RunSpec], halt: Event | None = None
    ) -> Iterator[list[Outcome]]:
        """Yield outcomes as `Executor` does. Setting ``halt`` ends it early, even in a long run."""
        backlog, deadline = Backlog(specs, self.sizer), math.inf
        self.begin()
        with deferred_interrupt() as interrupted:
            while backlog.batches_out or (backlog and deadline == math.inf):
                if not (backlog.failure or interrupted() or (halt and halt.is_set())):
                    self.send(backlog)
                elif deadline == math.inf:
                    deadline = time.monotonic() + self.wind_down()
                elif time.monotonic() >= deadline:
                    break
                self.receive(backlog)
                finished, backlog.finished = backlog.finished, []
                if finished:
                    yield finished
        if backlog.failure:
            raise backlog.failure

    @abstractmethod
    def begin(self) -> None:
        """Forget any batches that an earlier stage left out."""

    @abstractmethod
    def send(self, backlog: Backlog) -> None:
        """Take as many batches as the workers have room for."""

    @abstractmethod
    def receive(self, backlog: Backlog) -> None:
        """Wait briefly, record the outcomes that have come, and release the batches that ended."""

    def wind_down(self) -> float:
        """Have the workers report what they have, and return the seconds to wait for that."""
        return 0.0
