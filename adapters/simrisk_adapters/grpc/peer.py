"""One simulator server, as its client sees it."""

import random
import time

import grpc

from simrisk import InputError, SimriskError
from simrisk.plugin import BatchSizer, suggest
from simrisk_adapters.grpc.v1 import simulator_pb2, simulator_pb2_grpc

# Long enough to hide a distant server's latency, short enough for smooth progress and sharing.
_BATCH_SECONDS = 0.4
_MOST_RUNS = 500
_MOST_CALLS = 256
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 5.0


class Peer:
    """A simulator server. It gets runs once it has described itself, again after any failure."""

    def __init__(self, address: str, channel: grpc.Channel, simulator: str | None) -> None:
        self.address = address
        self.channel = channel
        self.stub = simulator_pb2_grpc.SimulatorServiceStub(channel)
        self.simulator = simulator
        self.workers = 0
        """How many batches it takes at once; 0 until it is described."""
        self.calls = 0
        self.sizer = BatchSizer(_BATCH_SECONDS, _MOST_RUNS)
        self.due = 0.0
        """When to ask it to describe itself."""
        self.last_error: SimriskError | None = None
        self._pause = _FIRST_PAUSE
        self._jitter = random.Random()

    def described(self, response: simulator_pb2.DescribeResponse) -> None:
        offered = {simulator.name: simulator for simulator in response.simulators}
        name = self.simulator
        if name is None and len(offered) == 1:
            name = next(iter(offered))
        if name is None or name not in offered:
            problem = f'has no simulator "{name}"' if name else "needs the key simulator"
            raise InputError(
                f"The server at {self.address} {problem}. {suggest(name or '', offered)}"
            )
        self.simulator = name  # a server that comes back with another model must not pass for it
        self.workers = min(max(offered[name].workers, 1), _MOST_CALLS)

    def answered(self, runs: int, seconds: float) -> None:
        """Note a batch in which ``runs`` went to their end."""
        self._pause = _FIRST_PAUSE
        self.sizer.note(runs, seconds)

    def failed(self, last_error: SimriskError) -> None:
        self.last_error = last_error
        self.workers = 0
        self.due = time.monotonic() + self._pause * self._jitter.uniform(0.5, 1.0)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
