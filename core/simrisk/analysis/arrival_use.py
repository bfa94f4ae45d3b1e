"""Whether the simulator takes arrivals or only their rates, and the doubts that follow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from simrisk.analysis.cycle_effects import chance_of_no_effect
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.replay import cycles_reached
from simrisk.caveats import Caveat
from simrisk.designs.check import CheckDesign
from simrisk.designs.days import Rota
from simrisk.designs.runs import RunSpec
from simrisk.inputs.days import Days
from simrisk.inputs.fitted import FittedArrivals, FittedInput
from simrisk.inputs.uncertainty.cox import CoxError

# Both are judgement. Mistaking a simulator for one that replays would lose the error of its rates,
# so that takes proof.
_PROOF = 1e-6
_MOST_LOST = 0.2  # of a period count's variance, that a simulator may miss on reading only rates


def takes_arrivals(name: str, rota: Rota, outcomes: Outcomes, nominal: Sequence[RunSpec]) -> bool:
    """Tell whether the first runs show that an input can be replayed, or else has no use."""
    if outcomes.draws(name) or not outcomes.used([name]):
        return True
    # No run was seen to draw from it, but the outputs may still follow the days.
    runs = [run for run in nominal if run.id in outcomes]
    first = next(log for log in rota.logs if name in log.inputs).sequences(runs, 1)[:, 0]
    outputs = (outcomes.values(runs, column) for column in outcomes.columns)
    return any(chance_of_no_effect(y, first) < _PROOF for y in outputs)


def with_caveats(
    inputs: Mapping[str, FittedInput], days: Days, outcomes: Outcomes, check: CheckDesign
) -> dict[str, FittedInput]:
    """Add to each arrival input what is known against the way in which the study used it."""
    found = dict(inputs)
    for name in outcomes.used(inputs):
        if (fitted := inputs[name]).kind == "arrivals":
            doubts = [*_apart(name, fitted, inputs, days)]
            if not outcomes.draws(name):
                doubts += _undrawn(fitted)
            elif fitted.process == "replay" and _moved(name, outcomes, check):
                text = (
                    "The model takes the replayed arrivals, but depends on their parameters too, "
                    'whose error is not counted. Set process = "cox", which counts both.'
                )
                doubts.append(Caveat(text, "replay_and_parameters"))
            if fitted.process == "replay" and outcomes.scenarios.daily:
                doubts += _beyond_its_day(name, fitted, outcomes)
            method = replace(fitted.method, doubts=(*fitted.method.doubts, *doubts))
            found[name] = fitted.using(method)
    return found


def _beyond_its_day(name: str, fitted: FittedArrivals, outcomes: Outcomes) -> Iterator[Caveat]:
    if cycles_reached(name, fitted, outcomes) > 1:
        yield Caveat(
            "A run takes the arrivals of several days, but has the daily options of one. Make a "
            "run last one cycle, or make the cycle a week.",
            "daily_of_one_day",
        )


def _moved(name: str, outcomes: Outcomes, check: CheckDesign) -> bool:
    """Tell whether a repeatable simulator responded to a shift in an input's parameters."""
    if name not in check.probes or any(run.id not in outcomes for run in check.runs):
        return False
    base, again, probe = map(outcomes.defined, (check.base, check.repeat, check.probes[name]))
    return base == again != probe


def _apart(
    name: str, fitted: FittedArrivals, inputs: Mapping[str, FittedInput], days: Days
) -> Iterator[Caveat]:
    """Yield a doubt if another input has arrivals from the same days, and is simulated apart."""
    for other, second in inputs.items():
        if other == name or second.kind == "distribution" or not days.overlap(name, other):
            continue
        together = fitted.process == second.process == "replay" and days.same(name, other)
        if fitted.overdispersed and not together:
            yield Caveat(
                f'Its busy cycles are simulated apart from those of "{other}", which was observed '
                'on the same days. Give both the same days, and process = "replay".',
                "days_apart",
            )


def _undrawn(fitted: FittedArrivals) -> Iterator[Caveat]:
    """Yield the doubts about arrivals that no run was seen to draw."""
    if fitted.process == "replay" and fitted.method.reason:
        yield Caveat(
            "The runs were made out of sight, so each is taken to have used one cycle. If they "
            "used more, the interval is too narrow: tell the study the run that drew them.",
            "replay_unseen",
        )
    elif fitted.process == "replay":
        yield Caveat(
            'The simulator was given each replayed cycle as the parameters "times" and "rates". '
            'If it draws its own arrivals from the rates, they vary too much: use process = "cox".',
            "replay_as_parameters",
        )
    elif isinstance(fitted.error, CoxError) and _lost_share(fitted, fitted.error) > _MOST_LOST:
        yield Caveat(
            "The simulator reads only rates, whose intervals are too long to show the bursts in "
            'the data, so congestion is understated. Give finer breaks, or fit = "spline".',
            "rates_hide_bursts",
        )


def _lost_share(fitted: FittedArrivals, error: CoxError) -> float:
    """Estimate the share of the periods' variance that the rate's intervals average away."""
    factors, breaks = error.model.factors, fitted.model.breaks
    periods = factors.periods
    means = np.diff(fitted.model.cumulative(periods.edges))
    widths = np.diff(breaks)[fitted.model.interval((periods.edges[1:] + periods.edges[:-1]) / 2)]
    # The mean of n autoregressive factors keeps about 1 / n of their variance, times this memory.
    memory = (1 + periods.correlation) / (1 - periods.correlation)
    kept = np.minimum(memory * np.diff(periods.edges) / widths, 1.0)
    bursts = factors.period_variance * means**2
    return float(bursts @ (1 - kept) / (bursts + means + factors.cycle_variance * means**2).sum())
