"""The model's side of the wire: a message becomes a `Run`, and its use becomes a result."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NoReturn, cast

import numpy as np

from simrisk import InputError, Run, Simulator
from simrisk.designs.runs import RunSpec
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.streams import ArrivalStream, Stream
from simrisk.numerics import Floats
from simrisk.running.failures import describe
from simrisk.running.run import checked_outputs
from simrisk_adapters.grpc.v1 import run_pb2
from simrisk_adapters.grpc.values import from_fields


class _RanShort(BaseException):
    """Ends a run early. It is not an Exception, so as to pass the model's handlers."""


class _SentInput:
    """As much of a fitted input and its model as a `Run` looks at."""

    def __init__(self, message: run_pb2.RunInput) -> None:
        self.message = message
        self.fit = message.fit
        self.shortage: run_pb2.Demand | None = None
        """Kept here as well as raised, since a model may catch anything."""

    @property
    def model(self) -> "_SentInput":
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            p.name: list(p.numbers.values) if p.HasField("numbers") else p.number
            for p in self.message.parameters
        }

    def mean(self) -> float:
        return self.message.mean

    def stream(self, rng: object) -> Stream:
        return (_SentArrivals if self.message.HasField("cycle_length") else _SentValues)(self)

    def variates(self) -> Floats:
        return np.array(self.message.variates, dtype=float)

    def run_short(self, count: int = 0, until: float = 0.0) -> NoReturn:
        name = self.message.name
        self.shortage = run_pb2.Demand(input=name, count=min(count, 2**32 - 1), until=until)
        raise _RanShort(name)


class _SentValues(Stream):
    def __init__(self, source: _SentInput) -> None:
        super().__init__()
        self._source = source
        self._values = source.variates()

    @property
    def exposure(self) -> float:
        return self._taken

    def _extend(self, count: int) -> None:
        self._source.run_short(len(self._values) + count)


class _SentArrivals(ArrivalStream):
    def __init__(self, source: _SentInput) -> None:
        Stream.__init__(self)
        self._source = source
        self.length = source.message.cycle_length
        self.until = 0.0
        self._times = source.variates()
        self._values = np.diff(self._times, prepend=0.0)

    def _reach(self, until: float) -> None:
        if not len(self._times) or self._times[-1] < until:
            self._source.run_short(until=until)

    def _extend(self, count: int) -> None:
        self._source.run_short(len(self._values) + count)


class StandIn(Run):
    """A run that came as a message. Options that it leaves out are taken from ``defaults``."""

    def __init__(self, message: run_pb2.Run, defaults: Mapping[str, Any] | None = None) -> None:
        options = from_fields(message.options)
        for name, value in (defaults or {}).items():
            options.setdefault(name, value)
        self._sent = {sent.name: _SentInput(sent) for sent in message.inputs}
        self._checking = message.checking
        spec = RunSpec(message.id, message.seed, options=options)
        super().__init__(spec, cast("Mapping[str, FittedInput]", self._sent))

    @property
    def checking(self) -> bool:
        return self._checking

    def result(self, returned: object) -> run_pb2.RunResult:
        """The answer to send, given what the model returned or raised."""
        result = run_pb2.RunResult(id=self.id)
        if short := [sent.shortage for sent in self._sent.values() if sent.shortage is not None]:
            result.shortages.extend(short)
            return result
        failed = isinstance(returned, BaseException)
        outputs = describe(cast("BaseException", returned)) if failed else checked_outputs(returned)
        if isinstance(outputs, str):
            result.error = outputs.encode(errors="backslashreplace").decode()
            return result
        for name, value in outputs.items():
            result.outputs.add(name=name, value=value)
        for remark in self._remarks:
            result.remarks.add(text=remark.text, warning=remark.warning)
        self._account(result.usage)
        return result

    def _account(self, usage: run_pb2.Usage) -> None:
        usage.SetInParent()
        streams = self._streams.made if self._streams else {}
        read = self._parameters.made if self._parameters else {}
        for name in self._sent:
            if name in streams or name in read:
                use = usage.inputs.add(input=name, read_parameters=name in read)
                if stream := streams.get(name):
                    use.taken = stream.taken
                    use.until = stream.until if isinstance(stream, ArrivalStream) else 0.0


def execute(
    simulator: Simulator,
    messages: Sequence[run_pb2.Run],
    defaults: Mapping[str, Any] | None = None,
) -> Iterator[run_pb2.RunResult]:
    """A result for each run, from a simulator that has been prepared.

    Raises `InputError` for a wrong setting, which would fail every run, as a local study does.
    """
    for run, returned in simulator.run_all(StandIn(message, defaults) for message in messages):
        result = cast("StandIn", run).result(returned)
        if result.error and isinstance(returned, InputError):
            raise InputError(result.error)
        yield result
