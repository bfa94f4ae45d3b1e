"""Sharing runs among worker processes."""

import gc
import pickle
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from threading import Event

from simrisk.designs.runs import Outcome, RunSpec
from simrisk.errors import SimriskError
from simrisk.inputs.fitted import FittedInput
from simrisk.running.backlog import Backlog, Pace
from simrisk.running.interrupts import deferred_interrupt
from simrisk.running.messages import from_rows, pack, pack_specs
from simrisk.running.process import Fault, WorkerProcess, await_any, stop
from simrisk.running.serial import Executor
from simrisk.running.simulator import Simulator

# Outcomes come back one by one, so this only has to hide the cost of handing runs out.
_BATCH_SECONDS = 0.1
_OBJECTS_PER_COLLECTION = 50_000

_Hand = deque[dict[str, RunSpec]]
"""What is left of each batch that a worker has, oldest first."""


class Pool(Executor):
    def __init__(self, loader: bytes, workers: int, time_limit: float | None) -> None:
        self._workers = [WorkerProcess(loader, time_limit) for _ in range(workers)]
        self._pace = Pace(_BATCH_SECONDS)

    def run(self, specs: Sequence[RunSpec], halt: Event | None = None) -> Iterator[Outcome]:
        """If another thread sets ``halt``, it ends early, even in a long run."""
        return chain.from_iterable(self.batches(specs, halt))

    def batches(
        self, specs: Sequence[RunSpec], halt: Event | None = None
    ) -> Iterator[list[Outcome]]:
        stop([each for each in self._workers if each.owed])  # left busy by an earlier call
        backlog = Backlog(specs)
        hands: dict[WorkerProcess, _Hand] = {each: deque() for each in self._workers}
        with deferred_interrupt() as interrupted:
            ending = False
            while (backlog or any(hands.values())) and not ending:
                if not (ending := interrupted() or bool(halt and halt.is_set())):
                    self._deal(backlog, hands)
                    await_any(self._workers)
                finished: list[Outcome] = []
                failure: BaseException | None = None
                for each, hand in hands.items():
                    try:
                        self._collect(each, hand, backlog, finished)
                    except (SimriskError, KeyboardInterrupt) as error:
                        failure = error
                if finished:
                    yield finished
                if failure:
                    raise failure

    def _deal(self, backlog: Backlog, hands: Mapping[WorkerProcess, _Hand]) -> None:
        # Quick runs have a batch waiting. A slow one must not wait while another worker is free.
        for depth in range(1 + (self._pace.size > 1)):
            for each, hand in hands.items():
                if backlog and len(hand) == depth:
                    specs = backlog.take(self._pace.size, len(hands))
                    each.send(pack_specs(specs), len(specs))
                    hand.append({spec.id: spec for spec in specs})

    def _collect(
        self, worker: WorkerProcess, hand: _Hand, backlog: Backlog, finished: list[Outcome]
    ) -> None:
        try:
            for rows in worker.receive():
                outcomes = from_rows(rows, hand[0])
                finished += outcomes
                self._pace.note(outcomes)
                for outcome in outcomes:
                    del hand[0][outcome.id]
                if not hand[0]:
                    hand.popleft()
        except Fault as fault:
            if fault.running:
                finished += backlog.blame(list(hand.popleft().values()), fault.text)
            while hand:
                backlog.put_back(list(hand.pop().values()))

    def close(self) -> None:
        stop(self._workers)


@contextmanager
def open_pool(
    simulator: Simulator,
    inputs: Mapping[str, FittedInput],
    workers: int,
    time_limit: float | None = None,
) -> Iterator[Pool]:
    loader = partial(pickle.loads, pack((simulator, dict(inputs))))
    pool = Pool(pickle.dumps(loader), workers, time_limit)
    # This process now makes little but outcomes, which are kept: collecting garbage finds nothing.
    usual, *older = gc.get_threshold()
    if relaxed := 0 < usual < _OBJECTS_PER_COLLECTION:
        gc.set_threshold(_OBJECTS_PER_COLLECTION, *older)
    try:
        yield pool
    finally:
        if relaxed:
            gc.set_threshold(usual, *older)
        pool.close()
