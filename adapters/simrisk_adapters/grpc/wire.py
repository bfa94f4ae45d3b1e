"""The engine's side of the wire: a `Run` goes out as a message, and its result is replayed on it.

The replay takes from the run's own streams what the remote model took from the variates, so the
outcome is the one that a local model would have left. `received` is the model's side.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from simrisk.plugin import InputError, Run, SimulatorError, suggest
from simrisk_adapters.grpc.outputs import output_name, output_value
from simrisk_adapters.grpc.timing import timing_message
from simrisk_adapters.grpc.v1 import run_pb2
from simrisk_adapters.grpc.values import to_fields

MOST_VARIATES = 8_000_000
"""For one run, all inputs together. They fit in the largest message."""


@dataclass(frozen=True)
class Amount:
    """A need for ``count`` variates; for arrivals, also for all before ``until`` and the next."""

    count: int = 0
    until: float = 0.0

    def __or__(self, other: "Amount") -> "Amount":
        return Amount(max(self.count, other.count), max(self.until, other.until))


def amounts(demands: Iterable[run_pb2.Demand], run: Run, place: str) -> dict[str, Amount]:
    """Read what a peer asks for. If it is unreasonable, `InputError` names the field ``place``."""
    return {d.input: _checked(run, d.input, d.count, d.until, place) for d in demands}


def run_message(run: Run, variates: Mapping[str, Amount]) -> run_pb2.Run:
    """Convert a run to a message. Nothing that is sent counts as used until `replay` says so."""
    message = run_pb2.Run(
        id=run.id, seed=run.seed, checking=run.checking, day=run.day, pooled=run.pooled
    )
    if run.knows_warm_up:
        message.warm_up = run.warm_up
    if run.options:
        message.options.extend(to_fields(run.options))
    for name in run.inputs:
        fit, mean, cycle_length, parameters = run.state_of(name)
        sent = message.inputs.add(
            name=name, fit=fit, mean=mean, cycle_length=cycle_length, **run.type_of(name)._asdict()
        )
        for key, value in parameters.items():
            if isinstance(value, list):
                sent.parameters.add(name=key, numbers=run_pb2.Numbers(values=value))
            else:
                sent.parameters.add(name=key, number=value)
        if (amount := variates.get(name)) and (amount.count or amount.until):
            drawn = run.inputs[name].preview(amount.count or 1, amount.until)
            sent.variates.extend(drawn.tolist())
            sent.whole = drawn.dtype.kind == "i"
        if run.is_timed(name) and (by_time := run.inputs[name].by_time):
            sent.timing.CopyFrom(timing_message(run, name, by_time, amount.until if amount else 0))
    return message


def replay(run: Run, result: run_pb2.RunResult) -> dict[str, Any] | SimulatorError:
    """Use ``run`` as the model did, and return what it returned or raised, for `outcome_of`.

    The result must have no shortages. Raises `InputError` if it is malformed.
    """
    if result.error:
        return SimulatorError(result.error.strip() or "The server gave no reason.")
    outputs = {output_name(output): output_value(output) for output in result.outputs}
    if len(outputs) < len(result.outputs):
        raise InputError("outputs has a name twice. Give each name once.")
    run.warm_up  # noqa: B018 (it was sent, and the model's side says if it went unread)
    if result.HasField("usage"):
        for use in result.usage.inputs:
            _replay_use(run, use)
    else:
        for name in run.parameters:
            run.parameters[name]
    for remark in result.remarks:
        run.remark(remark.text, warning=remark.warning)
    return outputs


def _replay_use(run: Run, use: run_pb2.InputUse) -> None:
    amount = _checked(run, use.input, use.taken, use.until, "usage")
    if use.read_parameters:
        run.parameters[use.input]
    if amount.count:
        stream = run.inputs[use.input]
        stream.sample(max(amount.count - stream.taken, 0))
    if amount.until:
        use_until(run, use.input, amount.until)


def use_until(run: Run, name: str, until: float) -> None:
    """Take an input's arrivals, or its values by time, as a model did that went to ``until``."""
    if (stream := run.inputs[name]).by_time:
        stream.by_time.until = until
    else:
        stream.times(until)


def expected_by(run: Run, name: str, until: float) -> float:
    """Return about how many of an input's arrivals, or values by time, come before ``until``."""
    if until and (by_time := run.inputs[name].by_time):
        return until / run.mean_of(by_time.arrivals) if by_time.arrivals else 0.0
    return until and until / run.mean_of(name)


def _checked(run: Run, name: str, count: int, until: float, place: str) -> Amount:
    if name not in run.inputs:
        raise InputError(f'{place}: there is no input "{name:.80}". {suggest(name, run.inputs)}')
    if not 0 <= until < math.inf:
        raise InputError(f'{place}: until is {until} for "{name}". Give a finite time from 0 on.')
    if until and run.state_of(name).cycle_length is None and not run.is_timed(name):
        raise InputError(f'{place}: until is for arrivals, and "{name}" is a distribution.')
    if max(count, expected_by(run, name, until)) > MOST_VARIATES:
        raise InputError(
            f'{place}: a run can have {MOST_VARIATES:,} variates, and "{name}" needs more. Shorten '
            "the run, or let the model draw from the parameters."
        )
    return Amount(count, until)
