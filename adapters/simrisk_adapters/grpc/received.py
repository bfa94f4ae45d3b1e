"""The model's side of the wire: a message becomes a `Run`, and its use becomes a result."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NoReturn, cast

from simrisk._execution import (
    FittedInput,
    GivenArrivals,
    GivenValues,
    RunSpec,
    remarks_of,
    usage_of,
)
from simrisk.plugin import InputError, Run, Simulator, checked_outputs
from simrisk_adapters.grpc.outputs import output_message
from simrisk_adapters.grpc.timing import by_time_from
from simrisk_adapters.grpc.v1 import run_pb2
from simrisk_adapters.grpc.values import from_fields


class _RanShort(BaseException):
    """The end of a run that lacks variates. It is no Exception, so as to pass model handlers."""


class _SentInput:
    """An input from a message, with as much of a fitted input and model as a `Run` looks at."""

    def __init__(self, message: run_pb2.RunInput) -> None:
        self.message = message
        self.fit, self.length = message.fit, message.cycle_length
        self.kind = "arrivals" if message.HasField("cycle_length") else "distribution"
        self.timing = message.HasField("timing")
        self.labels = list(message.labels)
        self.least_whole = int(message.least_whole) if message.HasField("least_whole") else None
        self.shortage: run_pb2.Demand | None = None
        """Kept here as well as raised, since a model may catch anything."""

    @property
    def model(self) -> "_SentInput":
        return self

    error = model

    def state(self, *run: object) -> "_SentInput":
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            p.name: list(p.numbers.values) if p.HasField("numbers") else p.number
            for p in self.message.parameters
        }

    def mean(self) -> float:
        return self.message.mean

    def stream(self, rng: object) -> GivenValues:
        if self.kind == "arrivals":
            return GivenArrivals(self.message.variates, self.run_short, self.length)
        stream = GivenValues(self.message.variates, self.run_short, whole=self.message.whole)
        if self.timing:
            stream.by_time = by_time_from(self.message.timing, self.message.whole, self.run_short)
        return stream

    def run_short(self, count: int, until: float) -> NoReturn:
        name = self.message.name
        self.shortage = run_pb2.Demand(input=name, count=min(count, 2**32 - 1), until=until)
        raise _RanShort(name)


class ReceivedRun(Run):
    """A run that came as a message. Options that it leaves out are taken from ``defaults``."""

    def __init__(self, message: run_pb2.Run, defaults: Mapping[str, Any] | None = None) -> None:
        options = from_fields(message.options)
        for name, value in (defaults or {}).items():
            options.setdefault(name, value)
        self._sent = {sent.name: _SentInput(sent) for sent in message.inputs}
        self._checking = message.checking
        day = message.day if message.HasField("day") else None
        warm_up = message.warm_up if message.HasField("warm_up") else None
        pooled: dict[str, Any] = {name: {} for name in message.pooled}
        spec = RunSpec(
            message.id, message.seed, options=options, day=day, pooled=pooled, warm_up=warm_up
        )
        super().__init__(spec, cast("Mapping[str, FittedInput]", self._sent))

    @property
    def checking(self) -> bool:
        return self._checking

    def result(self, returned: object) -> run_pb2.RunResult:
        """Make the answer to send, given what the model returned or raised."""
        result = run_pb2.RunResult(id=self.id)
        if short := [sent.shortage for sent in self._sent.values() if sent.shortage is not None]:
            result.shortages.extend(short)
            return result
        outputs = checked_outputs(returned, self.pooled)
        if isinstance(outputs, str):
            result.error = outputs.encode(errors="backslashreplace").decode()
            return result
        for name, value in outputs.items():
            result.outputs.append(output_message(name, value))
        for remark in remarks_of(self):
            result.remarks.add(text=remark.text, warning=remark.warning)
        result.usage.SetInParent()
        streams, read = usage_of(self)
        for name in self._sent:
            if name in streams or name in read:
                use = result.usage.inputs.add(input=name, read_parameters=name in read)
                if stream := streams.get(name):
                    use.taken = stream.taken
                    use.until = getattr(stream.by_time or stream, "until", 0.0)
        return result


def execute(
    simulator: Simulator,
    messages: Sequence[run_pb2.Run],
    defaults: Mapping[str, Any] | None = None,
) -> Iterator[run_pb2.RunResult]:
    """Yield a result for each run, from a simulator that has been prepared.

    Raises `InputError` for a wrong setting, which would fail every run, as a local study does.
    """
    for run, returned in simulator.run_all(ReceivedRun(message, defaults) for message in messages):
        result = cast("ReceivedRun", run).result(returned)
        if result.error and isinstance(returned, InputError):
            raise InputError(result.error)
        yield result
