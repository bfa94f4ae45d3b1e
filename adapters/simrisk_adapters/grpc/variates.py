"""Learning how many variates a remote model needs."""

import math
from collections.abc import Mapping

from simrisk.plugin import InputError, Run
from simrisk_adapters.grpc.v1 import run_pb2
from simrisk_adapters.grpc.wire import (
    MOST_VARIATES,
    Amount,
    amounts,
    expected_by,
    replay,
    run_message,
    use_until,
)

_FEWEST = 256
# A run that ran short is wasted. With this growth, those before the last such add a third.
_GROWTH = 4
_SEVERAL = 3.0  # cycles' worth of arrivals, more than one busy cycle would need
_NONE = Amount()


class VariateSender:
    """The maker of one study's run messages, and reader of their results. It is for one thread.

    It sends no variates until a model runs short. After that it sends a little more than the
    busiest run has reported taking. The amounts never affect a result.
    """

    def __init__(self) -> None:
        self._usual: dict[str, Amount] = {}
        self._busiest: dict[str, Amount] = {}
        self._sent: dict[str, dict[str, int]] = {}
        self._retries: dict[str, dict[str, Amount]] = {}
        self._lacked: dict[str, Amount] = {}

    def message(self, run: Run) -> run_pb2.Run:
        wanted = self._usual
        if own := self._retries.get(run.id):
            wanted = wanted | {name: own[name] | wanted.get(name, _NONE) for name in own}
        message = run_message(run, wanted)
        self._sent[run.id] = {sent.name: len(sent.variates) for sent in message.inputs}
        return message

    def settle(self, run: Run, result: run_pb2.RunResult) -> object | None:
        """Do as `replay`; or return None if the model ran short, and needs a new `message`."""
        if result.shortages:
            self._send_more(run, amounts(result.shortages, run, "shortages"))
            return None
        returned = replay(run, result)
        self._sent.pop(run.id, None)
        self._retries.pop(run.id, None)
        if self._usual and not result.error and result.HasField("usage"):
            self._learn(result.usage)
        elif not result.HasField("usage"):
            self._assume_use(run)
        return returned

    def _assume_use(self, run: Run) -> None:
        """Draw from the inputs that a model once ran short of, as it gives no account of them."""
        for name, lacked in self._lacked.items():
            if length := run.state_of(name).cycle_length:
                run.inputs[name].times(lacked.until or run.warm_up + length)
                if not lacked.until and lacked.count * run.mean_of(name) > _SEVERAL * length:
                    run.remark(
                        f'The model takes several cycles of "{name}" and reports no usage, so the '
                        "interval may count too little of their error. Report usage.",
                        warning=True,
                    )
            elif lacked.until:
                use_until(run, name, lacked.until)
            else:
                run.inputs[name].sample()

    def _send_more(self, run: Run, short: Mapping[str, Amount]) -> None:
        sent = self._sent.get(run.id, {})
        # A model that draws from one input is likely to draw from the others.
        more = {name: Amount(max(sent.get(name, 0), _FEWEST)) for name in run.inputs}
        for name, needed in short.items():
            had = sent.get(name, 0)
            room = MOST_VARIATES - sum(more[other].count for other in more if other != name)
            least = max(needed.count, had + 1, expected_by(run, name, needed.until))
            if least > room:
                raise InputError(
                    f'shortages: "{name}" ran out after {had:,} variates, and a run can have '
                    f"{MOST_VARIATES:,} in all. Check that the model stops. If it does, shorten "
                    "the run, or let the model draw from the parameters."
                )
            self._lacked[name] = needed | self._lacked.get(name, _NONE)
            only_times = run.is_timed(name) and not needed.count
            more[name] |= needed | Amount(0 if only_times else min(_GROWTH * had, room))
        self._retries[run.id] = more
        for name, amount in more.items():
            self._usual[name] = amount | self._usual.get(name, _NONE)

    def _learn(self, usage: run_pb2.Usage) -> None:
        for use in usage.inputs:
            taken = Amount(use.taken, use.until)
            self._busiest[use.input] = taken | self._busiest.get(use.input, _NONE)
        self._usual = {
            name: Amount(most.count + math.ceil(4 * most.count**0.5), most.until)
            for name, most in self._busiest.items()
        }
