"""Whether the model asked for an input's values by time, and the doubts that follow."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from simrisk.analysis.outcomes import Outcomes
from simrisk.caveats import Caveat
from simrisk.inputs.diagnostics.dependence import serial_doubts
from simrisk.inputs.fitted import FittedDistribution, FittedInput
from simrisk.inputs.timing import Timing
from simrisk.numerics import Floats

_OF_DEPENDENCE = ("serial_dependence", "long_memory", "not_a_correlation")


def asked_by_time(
    inputs: Mapping[str, FittedInput], outcomes: Outcomes
) -> dict[str, FittedDistribution]:
    """Return the inputs whose values the model asked for by time."""
    return {
        name: fitted
        for name, fitted in inputs.items()
        if fitted.kind == "distribution" and fitted.timing and outcomes.is_timed(name)
    }


def replayed_values(
    inputs: Mapping[str, FittedInput], arrivals: str, outcomes: Outcomes
) -> dict[str, Floats]:
    """Return each day's mean, for the inputs whose own values were replayed with these arrivals."""
    means = {}
    for name, fitted in asked_by_time(inputs, outcomes).items():
        if (timing := fitted.timing) and timing.own and timing.arrivals == arrivals:
            days = (values if len(values) else fitted.values for _, values in timing.own.cycles)
            means[name] = np.array([values.mean() for values in days])
    return means


def with_time_doubts(
    inputs: Mapping[str, FittedInput], outcomes: Outcomes
) -> dict[str, FittedInput]:
    """Add to each input of values what is known against the way in which it was drawn."""
    found, timed = dict(inputs), asked_by_time(inputs, outcomes)
    for name in outcomes.used(inputs):
        if (fitted := inputs[name]).kind == "distribution" and (timing := fitted.timing):
            found[name] = other = copy(fitted)
            other.drawn_by_time = name in timed
            if name in timed:
                other.doubts = (*_still_standing(fitted, timing), *_if_timed(fitted, timing))
            elif not _exported(timing, inputs, outcomes):
                other.doubts += (*_if_not(name, timing, outcomes.draws(name) > 0),)
    return found


def _exported(timing: Timing, inputs: Mapping[str, FittedInput], outcomes: Outcomes) -> bool:
    """Tell whether the runs were made by hand from files, which have each arrival's value."""
    arrivals = inputs.get(timing.arrivals)
    named = arrivals and arrivals.kind == "arrivals" and not arrivals.method.reason
    return bool(named and timing.own) and all(uses is None for uses in outcomes.uses.values())


def _if_not(name: str, timing: Timing, drawn: bool) -> Iterator[Caveat]:
    if timing.periods.clearly_differ:
        fix = f'Draw each at its own time, with run.inputs["{name}"].sample(at=now)'
        if not drawn:
            fix = "Have the simulator take simrisk's variates, which are in the order of arrival"
        yield Caveat(
            f"{_differences(timing)}, but the model draws them alike at all times. {fix}. If the "
            "time does not matter, set by_time = false, or leave time out.",
            "time_of_day_ignored",
        )


def _still_standing(fitted: FittedDistribution, timing: Timing) -> Iterator[str]:
    """Yield the fit's doubts, less those about dependence that drawing by time reproduces."""
    for text in fitted.doubts:
        code = text.code if isinstance(text, Caveat) else None
        if timing.own and code in _OF_DEPENDENCE:
            continue
        if timing.pattern.breaks and code == "serial_dependence":
            yield from serial_doubts(replace(fitted.observed, values=timing.periods.relative()))
        else:
            yield text


def _if_timed(fitted: FittedDistribution, timing: Timing) -> Iterator[Caveat]:
    if timing.own:
        return
    if timing.periods.clearly_differ and not timing.pattern.breaks:
        yield Caveat(
            f"{_differences(timing)}, but only a fit to amounts that are not negative or whole can "
            "vary so. Replay the days, or give each period a class with by.",
            "time_of_day_ignored",
        )
    elif timing.periods.may_differ and fitted.with_time_error is not fitted:
        yield Caveat(
            "Its fit varies with the time of day, and the error of that is not counted. Use "
            'method = "auto", and a larger budget.',
            "time_of_day_uncounted",
        )


def _differences(timing: Timing) -> str:
    means, starts = timing.periods.means, [0.0, *timing.periods.breaks.tolist()]
    clock = timing.clock or "time {:g}".format
    low, high = (
        f"{means[period]:.3g} from {clock(starts[period])}"
        for period in (means.argmin(), means.argmax())
    )
    return f"Its values depend on the time of day (their mean is {low}, and {high})"
