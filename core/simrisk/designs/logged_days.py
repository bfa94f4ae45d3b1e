"""Runs on the days whose outcomes were logged."""

from collections.abc import Collection

from simrisk.designs.days import Rota
from simrisk.designs.nominal import nominal_runs, on_days
from simrisk.designs.runs import RunSpec
from simrisk.inputs.days import in_order

_GOLDEN = (5**0.5 - 1) / 2


def among_replayed(rota: Rota, days: Collection[str]) -> list[str]:
    """Return those of some days that a run can be said to measure, in their order."""
    log = rota.leading
    return [day for day in in_order(log.days) if day in days] if log and not log.mixed else []


def runs_on(days: Collection[str], rota: Rota, seed: int, count: int) -> list[RunSpec]:
    """Return replications that take these days in turn, or any days if none of them is replayed.

    The days come in an order in which the first few are spread over the whole period.
    """
    runs, known = nominal_runs(seed, count, rota), among_replayed(rota, days)
    if not (known and rota.leading):
        return runs
    places = {day: place for place, day in enumerate(rota.leading.days)}
    order = sorted(range(len(known)), key=lambda rank: (rank + 1) * _GOLDEN % 1)
    return on_days(runs, rota, [places[known[rank]] for rank in order])
