"""Settling each arrival input's process, which depends on the method and on the simulator."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from simrisk.analysis.cycle_effects import chance_of_no_effect
from simrisk.analysis.outcomes import Outcomes
from simrisk.caveats import Caveat
from simrisk.designs.check import CheckDesign
from simrisk.designs.runs import RunSpec
from simrisk.inputs.fitted import FittedArrivals, FittedInput
from simrisk.inputs.models.arrivals.replay import cycle_sequence
from simrisk.inputs.uncertainty.cox import CoxError

Inputs = dict[str, FittedInput]
# Mistaking a simulator for one that replays would lose the error of its rates, so demand proof.
_PROOF = 1e-6
_MOST_LOST = 0.2  # of a period count's variance, that a simulator may miss on reading only rates


def as_published(inputs: Mapping[str, FittedInput]) -> Inputs:
    """Take families as known and arrivals as Poisson, as the published methods do, unless told."""
    return {
        name: fitted.without_rivals() if fitted.kind == "distribution" else fitted
        for name, fitted in inputs.items()
    } | {
        name: fitted.using(fitted.data.process("poisson", "the published methods assume it"))
        for name, fitted in inputs.items()
        if fitted.kind == "arrivals" and fitted.method.reason and fitted.process != "poisson"
    }


def for_rates(inputs: Mapping[str, FittedInput]) -> Inputs:
    """Return the inputs as they would be for a simulator that reads only their parameters."""
    return dict(inputs) | {
        name: fitted.using(fitted.method.substitute)
        for name, fitted in inputs.items()
        if fitted.kind == "arrivals" and fitted.method.substitute
    }


def settled(
    inputs: Mapping[str, FittedInput], outcomes: Outcomes, nominal: Sequence[RunSpec]
) -> Inputs:
    """Keep replay where the first runs show that the simulator takes the arrivals themselves."""
    found, runs = dict(inputs), [run for run in nominal if run.id in outcomes]
    for name, fitted in inputs.items():
        if fitted.kind == "distribution" or not (substitute := fitted.method.substitute):
            continue
        if outcomes.draws(name) or not outcomes.used([name]) or _follows(fitted, outcomes, runs):
            found[name] = fitted.using(replace(fitted.method, substitute=None))
        else:
            found[name] = fitted.using(substitute)
    return found


def _follows(fitted: FittedArrivals, outcomes: Outcomes, runs: Sequence[RunSpec]) -> bool:
    """Tell whether the outputs depend on the cycles given, though no run was seen to draw them."""
    first = np.array([cycle_sequence(run.trace or 0, fitted.cycles, 1).item() for run in runs])
    outputs = (outcomes.column(runs, output) for output in outcomes.names)
    return any(chance_of_no_effect(y, first) < _PROOF for y in outputs)


def with_caveats(
    inputs: Mapping[str, FittedInput], outcomes: Outcomes, check: CheckDesign
) -> Inputs:
    """Add to each arrival input what is known against the way in which the study used it."""
    found = dict(inputs)
    for name in outcomes.used(inputs):
        if (fitted := inputs[name]).kind == "arrivals":
            doubts = [*_apart(name, fitted, inputs)]
            if not outcomes.draws(name):
                doubts += _undrawn(fitted)
            elif fitted.process == "replay" and _moved(name, outcomes, check):
                doubts.append(
                    "The model takes the replayed arrivals, but depends on their parameters too, "
                    'whose error is not counted. Set process = "cox", which counts both.'
                )
            method = replace(fitted.method, doubts=(*fitted.method.doubts, *map(Caveat, doubts)))
            found[name] = fitted.using(method)
    return found


def _moved(name: str, outcomes: Outcomes, check: CheckDesign) -> bool:
    """Tell whether a repeatable simulator responded to a shift in an input's parameters."""
    if name not in check.probes or any(run.id not in outcomes for run in check.runs):
        return False
    base, again, probe = (outcomes[r.id] for r in (check.base, check.repeat, check.probes[name]))
    return base.defined == again.defined != probe.defined


def _apart(name: str, fitted: FittedArrivals, inputs: Mapping[str, FittedInput]) -> Iterator[str]:
    """Yield a doubt if another input has arrivals from the same days, and is simulated apart."""
    days = set(() if fitted.observed.days is None else fitted.observed.days)
    for other, second in inputs.items():
        if other == name or second.kind == "distribution" or second.observed.days is None:
            continue
        together = fitted.process == second.process == "replay" and days == {*second.observed.days}
        if days & {*second.observed.days} and not together and fitted.overdispersed:
            yield (
                f'Its busy cycles are simulated apart from those of "{other}", which was observed '
                'on the same days. Give both the same days, and process = "replay".'
            )


def _undrawn(fitted: FittedArrivals) -> Iterator[str]:
    """Yield the doubts about arrivals that no run was seen to draw."""
    if fitted.process == "replay" and fitted.method.reason:
        yield (
            "The runs were made out of sight, so each is taken to have used one cycle. If they "
            "used more, the interval is too narrow: tell the study the run that drew them."
        )
    elif fitted.process == "replay":
        yield (
            'The simulator was given each replayed cycle as the parameters "times" and "rates". '
            'If it draws its own arrivals from the rates, they vary too much: use process = "cox".'
        )
    elif isinstance(fitted.error, CoxError) and _lost_share(fitted, fitted.error) > _MOST_LOST:
        yield (
            "The simulator reads only rates, whose intervals are too long to show the bursts in "
            'the data, so congestion is understated. Give finer breaks, or fit = "spline".'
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
