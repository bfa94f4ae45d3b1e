"""Checking that a warm-up makes a script go on for that much longer."""

from collections.abc import Iterator
from contextlib import suppress

from simrisk.plugin import Run
from simrisk_adapters.scripts.runner import Runner

_GAPS = 5  # mean gaps, by which the last arrival of a run may move by chance
_DRAINING = 0.1  # of a run, by which its end may do so


def lengthening_doubts(runner: Runner, run: Run) -> Iterator[str]:
    """Yield a doubt if the script or its arrivals end after a set count or delay from its start."""
    if not runner.leads_in(run):
        return
    with suppress(Exception):
        (without, first), (with_it, second) = (
            _reach(runner, run.variant(warm_up=length)) for length in (0.0, run.warm_up)
        )
        gains = [(with_it - without, _DRAINING * without)]
        gains += [(second[name] - first[name], _GAPS * run.mean_of(name)) for name in first]
        if any(run.warm_up - gain > max(run.warm_up / 2, chance) for gain, chance in gains):
            yield (
                "The script, or its arrivals, ended no later with the warm-up than without it, so "
                "less is measured than it means to. It may count customers, or wait for closing "
                "time from its start. Pass this_run.warm_up to the model in call."
            )


def _reach(runner: Runner, run: Run) -> tuple[float, dict[str, float]]:
    """Return the time that a run lasts, and how far it takes each input's arrivals."""
    runner.attempt(run)
    taken = {name: each.exposure for name, each in run.inputs.items() if hasattr(each, "length")}
    return runner.lasted, {name: span for name, span in taken.items() if span}
