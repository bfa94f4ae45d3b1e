"""An input's values by time, as a message."""

import math
from collections.abc import Callable
from typing import NoReturn

from simrisk._execution import ByTime, Logged, Pattern
from simrisk.plugin import Run
from simrisk_adapters.grpc.v1.run_pb2 import Timing


def timing_message(run: Run, name: str, by_time: ByTime, until: float) -> Timing:
    """Describe an input by time, with its values up to ``until``. That is no use of it."""
    times, values, known = by_time.logged(until)
    message = Timing(arrivals=by_time.arrivals, until=known, own_times=times, own_values=values)
    message.MergeFrom(Timing(**vars(by_time.pattern)))
    if until and by_time.arrivals:
        unused = run.variant().inputs
        message.by_arrival.extend(unused[name].sample(at=unused[by_time.arrivals].times(until)))
    return message


def by_time_from(
    message: Timing, whole: bool, run_short: Callable[[int, float], NoReturn]
) -> ByTime:
    """Undo `timing_message`. ``run_short`` is called if a later time is wanted than was sent."""
    breaks, factors = list(message.breaks), list(message.factors)
    pattern = Pattern(message.day, breaks, factors, message.power, message.centre)
    values = list(map(int, message.own_values) if whole else message.own_values)

    def more(until: float) -> Logged:
        if until > message.until:
            run_short(0, max(until, 2 * message.until))
        return list(message.own_times), values, message.until

    return ByTime(pattern, message.arrivals, None if message.until == math.inf else more)
