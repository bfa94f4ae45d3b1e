"""Whether runs that start empty leave out those who would still be there from before."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from simrisk.analysis.outcomes import Outcomes
from simrisk.caveats import Caveat
from simrisk.inputs.fitted import FittedArrivals, FittedDistribution, FittedInput
from simrisk.inputs.models.distributions.base import LEVELS, WEIGHTS

# These are judgement. docs/measurements/whole-days.md measures the false alarms.
_MOST_IF_OPEN, _MOST_IF_IT_MAY_CLOSE = 0.1, 0.35  # shares of the time spent in the system
_DAYS = (24, 1440, 86_400, 168, 10_080, 604_800)  # a day or a week, in a usual unit
_LATE = np.linspace(0, 1, 97)[1::2]  # shares of a cycle's arrivals, for their times
_STAY = re.compile(r"stay|\blos\b|serv|dur|time|charg|treat|repair|talk|hold|park", re.IGNORECASE)
_NO_STAY = re.compile(r"patien(ce|t_?time)|between|fail|gap|inter|life|due", re.IGNORECASE)


def cold_start_doubts(inputs: Mapping[str, FittedInput], outcomes: Outcomes) -> Iterator[Caveat]:
    """Yield a caveat if a run lacks much of the time that its customers spend in the system."""
    drawn = {name: fitted for name, fitted in inputs.items() if outcomes.draws(name)}
    arrivals = [(name, fit) for name, fit in drawn.items() if fit.kind == "arrivals"]
    if not arrivals:
        return
    source, process = max(arrivals, key=lambda each: each[1].model.total)
    span = max(max(outcomes.exposures(source)), process.model.length)
    for name, fitted in drawn.items():
        if fitted.kind == "distribution" and _is_a_stay(name, fitted):
            most = _MOST_IF_OPEN if _never_closes(process) else _MOST_IF_IT_MAY_CLOSE
            if (share := _carried_over(process, fitted, span)) > most:
                yield Caveat(
                    f'Runs have no warm-up, but "{name}" often outlasts a cycle. If they start '
                    f"empty, they lack about {share:.0%} of those who would be there. Set warm_up "
                    '= "auto", or warm_up = 0 if the system does start as the model has it.',
                    "cold_start",
                )
                return


def _is_a_stay(name: str, fitted: FittedDistribution) -> bool:
    in_time = (fitted.source and fitted.source.unit) or _STAY.search(name)
    return bool(in_time and not _NO_STAY.search(name) and not fitted.labels)


def _never_closes(arrivals: FittedArrivals) -> bool:
    if calendar := arrivals.source and arrivals.source.calendar:
        return calendar.window == 86_400
    return arrivals.model.length in _DAYS


def _carried_over(arrivals: FittedArrivals, stays: FittedDistribution, span: float) -> float:
    """Return the share of a run's time in the system that is due to those who came before it.

    Nobody is taken to wait, so this is the occupancy of an infinite-server queue.
    """
    rate, lengths = arrivals.model, stays.model.ppf(LEVELS).clip(0)
    if not 0 < (mean := float(WEIGHTS @ lengths)) < math.inf:
        return 0.0
    left = rate.length - rate.inverse(_LATE * rate.total)
    earlier = rate.length * np.arange(min(math.ceil(50 * mean / rate.length), 400))
    beyond = (lengths[:, None] - np.add.outer(earlier, left).ravel()).clip(0, span)
    return min(float(WEIGHTS @ beyond.sum(axis=1)) / len(left) / (mean * span / rate.length), 1.0)
