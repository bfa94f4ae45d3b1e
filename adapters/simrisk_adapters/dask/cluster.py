"""Handing batches of runs to a Dask scheduler."""

import time
import uuid
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, KilledWorker

from simrisk import InputError, SimriskWarning, Simulator, SimulatorError
from simrisk._execution import Backlog, Batch, BatchExecutor, FittedInput, Reply, WorkerFault
from simrisk_adapters.dask import worker_plugin
from simrisk_adapters.dask.bundle import ModelBundle

# Long enough to hide the scheduler's cost, and short enough to lose with a worker.
_BATCH_SECONDS = 0.5
_POLL_SECONDS = 0.1
_COUNT_SECONDS = 2.0
_PATIENCE_SECONDS = 10.0
_GRACE_SECONDS = 3.0
_KILLED = (
    "Each Dask worker that took it died. The usual cause is running out of memory: give each "
    "worker more, or fewer threads."
)
_LOST = (
    "The Dask scheduler stopped answering, or cancelled the study's work. Start it again. A study "
    "with a run store then resumes."
)


class Cluster(BatchExecutor):
    """An executor on the workers of a Dask client, which hold the plugin."""

    def __init__(self, client: Any, plugin: worker_plugin.ModelPlugin) -> None:
        super().__init__(_BATCH_SECONDS)
        self._client, self._plugin, self._name = client, plugin, plugin.name
        self._unknown = 0
        """How many batches in a row have come to a worker without the model."""
        self._threads = 0
        self._counted = -_COUNT_SECONDS
        self._had_workers: float | None = time.monotonic()
        """When the cluster last had workers. None once the user has been told that it has none."""

    def begin(self) -> None:
        self._sent: dict[Any, Batch] = {}
        self._done: SimpleQueue[Any] = SimpleQueue()

    def send(self, backlog: Backlog) -> None:
        threads = self._count()
        while backlog and len(self._sent) < 2 * threads:
            batch, request = backlog.take(threads)
            key = f"simrisk-{uuid.uuid4().hex}"
            with self._connected():
                future = self._client.submit(
                    worker_plugin.execute, self._name, request, len(batch), key=key
                )
            self._sent[future] = batch
            future.add_done_callback(self._done.put)

    def receive(self, backlog: Backlog) -> None:
        with suppress(Empty):
            future = self._done.get(timeout=_POLL_SECONDS)
            while True:
                batch, reply = self._sent.pop(future), _reply(future)
                self._unknown = 0 if reply else self._unknown + 1
                reply = reply or self._register_again()
                backlog.record(batch, reply.answers)
                backlog.release(batch, reply.error)
                future = self._done.get_nowait()

    def _register_again(self) -> Reply:
        """Give the model to a scheduler that has been restarted, and so has forgotten it."""
        with suppress(Exception):
            if self._unknown == 1:
                self._client.register_plugin(self._plugin)
            if self._unknown <= 4 * self._threads + 4:  # some were sent before that
                return Reply()
        return Reply(error=SimulatorError(_LOST))

    def wind_down(self) -> float:
        with suppress(Exception):
            self._client.run(worker_plugin.halt, self._name, on_error="ignore")
        return _GRACE_SECONDS

    def _count(self) -> int:
        """Count the cluster's threads, which come and go as a queueing system grants them."""
        now = time.monotonic()
        if now - self._counted > _COUNT_SECONDS or not self._threads:
            with self._connected():
                self._threads, self._counted = sum(self._client.nthreads().values()), now
        if self._threads:
            self._had_workers = now
        elif self._had_workers is not None and now - self._had_workers > _PATIENCE_SECONDS:
            self._had_workers = None
            message = "The Dask scheduler has no workers. The study is waiting for some to join."
            warnings.warn(message, SimriskWarning, stacklevel=2)
        return self._threads

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise SimulatorError(_LOST) from error
            raise


@contextmanager
def open_cluster(
    simulator: Simulator,
    inputs: Mapping[str, FittedInput],
    scheduler: object,
    time_limit: float | None,
) -> Iterator[Cluster]:
    """Give an executor on a scheduler's cluster. A client that is given is left open."""
    name = f"simrisk-{uuid.uuid4().hex}"
    plugin = worker_plugin.ModelPlugin(name, ModelBundle.of(simulator, inputs), time_limit)
    with ExitStack() as stack:
        client: Any = scheduler
        if not isinstance(scheduler, Client):
            client = _connect(scheduler)
            stack.callback(client.close)
        stack.callback(_unregister, client, name)
        try:
            client.register_plugin(plugin)
        except Exception as error:
            raise _rejected(error) from error
        yield Cluster(client, plugin)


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


def _reply(future: Any) -> Reply | None:
    try:
        reply: Reply | None = future.result(timeout=_PATIENCE_SECONDS)
        return reply
    except KilledWorker:
        return Reply(error=WorkerFault(_KILLED, True))
    except TimeoutError:  # its worker died after answering
        return Reply()
    except (CancelledError, OSError):
        return Reply(error=SimulatorError(_LOST))
    except Exception as error:
        return Reply(error=_rejected(error))
    finally:
        future.release()


def _rejected(error: Exception) -> SimulatorError:
    return SimulatorError(
        f"The Dask cluster could not take the study: {type(error).__name__}: {error}. Make sure "
        "that the client is open, and that the scheduler and every worker have the same Python "
        "and simrisk as this machine."
    )
