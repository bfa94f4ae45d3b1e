"""Handing batches of runs to a Dask scheduler."""

import time
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, KilledWorker

from simrisk import InputError, SimriskWarning, Simulator, SimulatorError
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.inputs.fitted import FittedInput
from simrisk.running.backlog import Backlog, Pace
from simrisk.running.interrupts import deferred_interrupt
from simrisk.running.messages import from_rows, pack_specs
from simrisk.running.process import POLL_SECONDS, Fault
from simrisk.running.serial import Executor
from simrisk_adapters.dask import station
from simrisk_adapters.dask.luggage import Luggage

# Long enough to hide the scheduler's cost, and short enough to lose with a worker.
_BATCH_SECONDS = 0.5
_COUNT_SECONDS = 2.0
_PATIENCE_SECONDS = 10.0
_GRACE_SECONDS = 3.0
_KILLED = (
    "Each Dask worker that took it died. The usual cause is running out of memory: give each "
    "worker more, or fewer threads."
)


class Cluster(Executor):
    def __init__(self, client: Any, name: str) -> None:
        self._client = client
        self._name = name
        self._pace = Pace(_BATCH_SECONDS)
        self._threads = 0
        self._counted = -_COUNT_SECONDS
        self._staffed: float | None = time.monotonic()
        """When the cluster last had workers. None once the user has been told that it has none."""

    def batches(self, specs: Sequence[RunSpec]) -> Iterator[list[Outcome]]:
        backlog = Backlog(specs)
        sent: dict[Any, list[RunSpec]] = {}
        done: SimpleQueue[Any] = SimpleQueue()
        deadline = float("inf")
        failure: BaseException | None = None
        with deferred_interrupt() as interrupted:
            while (sent or backlog) and time.monotonic() < deadline:
                if not (failure or interrupted()):
                    self._submit(backlog, sent, done)
                elif deadline == float("inf"):
                    deadline = time.monotonic() + _GRACE_SECONDS
                    with suppress(Exception):
                        self._client.run(station.halt, self._name, on_error="ignore")
                elif not sent:
                    break
                finished: list[Outcome] = []
                for future in _drained(done):
                    ending = self._collect(future, sent.pop(future), backlog, finished)
                    failure = failure or ending
                if finished:
                    yield finished
        if failure:
            raise failure

    def _submit(
        self, backlog: Backlog, sent: dict[Any, list[RunSpec]], done: SimpleQueue[Any]
    ) -> None:
        threads = self._count()
        while backlog and len(sent) < 2 * threads:
            specs = backlog.take(self._pace.size, threads)
            with self._connected():
                future = self._client.submit(
                    station.execute,
                    self._name,
                    pack_specs(specs),
                    len(specs),
                    key=f"simrisk-{uuid.uuid4().hex}",
                )
            sent[future] = specs
            future.add_done_callback(done.put)

    def _collect(
        self, future: Any, specs: list[RunSpec], backlog: Backlog, finished: list[Outcome]
    ) -> BaseException | None:
        """Returns what ends the study, if anything does."""
        try:
            answer: station.Answer = future.result(timeout=_PATIENCE_SECONDS)
        except KilledWorker:
            answer = station.Answer(ending=Fault(_KILLED, True))
        except TimeoutError:  # its worker died after answering
            answer = station.Answer()
        except (CancelledError, OSError):
            return self._lost()
        except Exception as error:
            return _unfit(error)
        finally:
            future.release()
        outcomes = from_rows(answer.rows, {spec.id: spec for spec in specs})
        finished += outcomes
        self._pace.note(outcomes)
        answered = {outcome.id for outcome in outcomes}
        left = [spec for spec in specs if spec.id not in answered]
        if isinstance(answer.ending, Fault) and answer.ending.running:
            finished += backlog.blame(left, answer.ending.text)
        else:
            backlog.put_back(left)
        return None if isinstance(answer.ending, Fault) else answer.ending

    def _count(self) -> int:
        """The cluster's threads, which come and go as a queueing system grants them."""
        now = time.monotonic()
        if now - self._counted > _COUNT_SECONDS or not self._threads:
            with self._connected():
                self._threads, self._counted = sum(self._client.nthreads().values()), now
        if self._threads:
            self._staffed = now
        elif self._staffed is not None and now - self._staffed > _PATIENCE_SECONDS:
            self._staffed = None
            message = "The Dask scheduler has no workers. The study is waiting for some to join."
            warnings.warn(message, SimriskWarning, stacklevel=2)
        return self._threads

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise self._lost() from error
            raise

    def _lost(self) -> SimulatorError:
        return SimulatorError(
            "The Dask scheduler stopped answering, or cancelled the study's work. Start it again. "
            "A study with a run store then resumes."
        )


@contextmanager
def open_cluster(
    simulator: Simulator,
    inputs: Mapping[str, FittedInput],
    scheduler: object,
    time_limit: float | None,
) -> Iterator[Cluster]:
    """A client that is given is left open."""
    name = f"simrisk-{uuid.uuid4().hex}"
    plugin = station.Station(name, Luggage.of(simulator, inputs), time_limit)
    with ExitStack() as stack:
        client: Any = scheduler
        if not isinstance(scheduler, Client):
            client = _connect(scheduler)
            stack.callback(client.close)
        stack.callback(_unregister, client, name)
        try:
            client.register_plugin(plugin)
        except Exception as error:
            raise _unfit(error) from error
        yield Cluster(client, name)


def _connect(address: object) -> Any:
    example = '"tcp://127.0.0.1:8786"'
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"scheduler is {address!r:.80}. Give an address such as {example}, or a Dask Client."
        )
    try:
        return Client(address, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f'"{address}" is not a Dask address. Write it as {example}.') from error
    except OSError as error:
        raise SimulatorError(
            f'No Dask scheduler answers at {address}. Start one with "dask scheduler", and give '
            "the address that it prints."
        ) from error


def _unregister(client: Any, name: str) -> None:
    if client.status == "running":
        with suppress(Exception):  # a scheduler or worker that has gone has nothing to clear up
            client.unregister_worker_plugin(name)


def _drained(done: SimpleQueue[Any]) -> list[Any]:
    futures = []
    with suppress(Empty):
        futures.append(done.get(timeout=POLL_SECONDS))
        while True:
            futures.append(done.get_nowait())
    return futures


def _unfit(error: Exception) -> SimulatorError:
    return SimulatorError(
        f"The Dask cluster could not take the study: {type(error).__name__}: {error}. Make sure "
        "that the client is open, and that the scheduler and every worker have the same Python "
        "and simrisk as this machine."
    )
