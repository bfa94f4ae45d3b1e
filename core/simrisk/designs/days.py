"""Which observed days each run replays.

A run has a *trace*, a number that stands for a sequence of days. The replications take the traces
in turn, so that every day begins equally many of them. Each other run has the trace of its twin.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simrisk.compat import Defaults
from simrisk.designs.runs import RunSpec
from simrisk.inputs.days import in_order
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.arrivals.replay import Succession, cycle_sequence
from simrisk.inputs.models.streams import generator
from simrisk.inputs.shared_days import days_of, order_matters, replayed

_STARTS = 2**20  # the laps at which a study may start
# These are judgement, and stored studies know their runs by them.
_SHORT_LAP = 50  # days, each of which comes round again within any usual budget
_REPEAT_EVERY, _REPEATS_UNTIL = 5, 200  # which gives the noise within a day 40 degrees of freedom


@dataclass(frozen=True)
class Log:
    """Inputs that replay the same day together."""

    inputs: Sequence[str]
    days: Sequence[str]
    """The days' labels, in the order in which a trace numbers them."""
    offset: int = 0
    """Added to a run's trace, so that this log's days are independent of another's."""
    mixed: bool = False
    """Whether its inputs have other dates, so that ``days`` is true of one of them only."""
    succession: Succession | None = None
    """The order of the days, if runs keep it."""

    def sequences(self, runs: Sequence[RunSpec], length: int) -> NDArray[np.int64]:
        """Return a row for each run, with the positions in ``days`` of the first that it measures.

        Of days that are kept in order, only the first of each block is given.
        """
        length = math.ceil(length / self.succession.block) if self.succession else length
        traces = (run.trace_of(self.inputs[0]) or 0 for run in runs)
        return np.array([cycle_sequence(trace, len(self.days), length) for trace in traces])


@dataclass(frozen=True)
class Rota:
    """The order in which a study's replications take the days of its logs."""

    logs: Sequence[Log] = ()
    probed: Sequence[str] = ()
    """The inputs that share a log, and are each tried alone on another day."""
    leading: Log | None = None
    """The log whose days a run is said to measure: that of the first input to be replayed."""
    warm_up: float | None = None
    """The lead-in of every run. It is None under defaults that know of none."""

    @classmethod
    def of(
        cls, inputs: Mapping[str, FittedInput], defaults: Defaults, warm_up: float | None = None
    ) -> "Rota":
        """Group the replayed inputs by their days. One with no dates joins any with as many."""
        table, fits = days_of(inputs), replayed(inputs)
        groups: list[list[str]] = []

        def belongs(name: str, first: str) -> bool:
            apart = defaults.logs_replay_apart and table.differ(name, first)
            return fits[name].cycles == fits[first].cycles and not apart

        for name in sorted(fits, key=lambda name: name not in table.labelled):
            if group := next((each for each in groups if belongs(name, each[0])), None):
                group.append(name)
            else:
                groups.append([name])
        lap = math.lcm(*(fitted.cycles for fitted in fits.values()))
        logs: list[Log] = []
        for names in sorted(groups, key=min):
            days = [table.observed[names[0]][i] for i in fits[names[0]].data.order]
            in_step = sum(len(log.days) == len(days) for log in logs)
            mixed = any(table.differ(name, names[0]) for name in names)
            succession = None
            matters = any(order_matters(fits[name]) for name in names)
            if warm_up is not None or (defaults.knows_lead_ins and matters):
                succession = _succession(days, table.observed[names[0]])
            logs.append(Log(sorted(names), days, in_step * 2 * _STARTS * lap, mixed, succession))
        shared = [name for log in logs if len(log.inputs) > 1 for name in log.inputs]
        own = (log for name in inputs for log in logs if name in log.inputs)
        probed = shared if defaults.probes_replayed_inputs else ()
        lead_in = 0.0 if warm_up is None and defaults.knows_lead_ins else warm_up
        return cls(logs, probed, next(own, None), lead_in)

    def in_succession(self, inputs: Mapping[str, FittedInput]) -> dict[str, FittedInput]:
        """Return the inputs whose days are kept in order, as they must be given to a run."""
        fits, ordered = replayed(inputs), (log for log in self.logs if log.succession)
        return {n: fits[n].in_succession(log.succession) for log in ordered for n in log.inputs}

    def in_turn(self, seed: int, count: int) -> Sequence[int | None]:
        """Return the traces of a study's first ``count`` replications.

        In a *lap* of them, every day of every log has had its turn. If a lap is long, a few
        replications repeat the last one's trace, to show the noise within a day.
        """
        if not self.logs:
            return [None] * count
        lap = math.lcm(*(len(log.days) for log in self.logs))
        start = lap * int(generator(seed, "traces").integers(_STARTS))
        until = _REPEATS_UNTIL if lap > _SHORT_LAP else 0
        return [start + j - min(j + 1, until) // _REPEAT_EVERY for j in range(count)]

    def day_of(self, trace: int | None) -> str | None:
        """Return the label of the day that a run on this trace measures."""
        if trace is None or (log := self.leading) is None or log.mixed:
            return None
        return log.days[cycle_sequence(trace + log.offset, len(log.days), 1).item()]

    def own_traces(self, trace: int | None) -> dict[str, int]:
        """Return the traces of the inputs that do not replay a run's own."""
        apart = (log for log in self.logs if log.offset)
        return {name: (trace or 0) + log.offset for log in apart for name in log.inputs}


def _succession(days: Sequence[str], as_observed: Sequence[str]) -> Succession:
    """Put the positions of ``days`` in the order of their dates or numbers, or as observed."""
    rank = {day: place for place, day in enumerate(in_order(as_observed))}
    return Succession(sorted(range(len(days)), key=lambda position: rank[days[position]]))
