"""The inputs as they stand in for one another: for a published method, or for a rate reader."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from simrisk.caveats import Caveat
from simrisk.errors import InputError
from simrisk.inputs.fitted import FittedArrivals, FittedInput
from simrisk.inputs.shared_days import days_of

Inputs = dict[str, FittedInput]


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


def with_days_replayed(inputs: Mapping[str, FittedInput], key: str) -> Inputs:
    """Replay the first arrivals that may be, and those of the same days, as ``key`` needs."""
    free = {
        name: fitted
        for name, fitted in inputs.items()
        if fitted.kind == "arrivals" and (fitted.method.reason or fitted.process == "replay")
    }
    if not free:
        raise InputError(
            f"{key} needs arrivals whose days are replayed. Fit them to a log of two or more days, "
            'and leave process out or set it to "replay".'
        )
    days, first, found = days_of(inputs), next(iter(free)), dict(inputs)
    for name, fitted in free.items():
        if fitted.method.reason and days.same(name, first):
            try:
                found[name] = fitted.using(fitted.data.process("replay", f"{key} needs that"))
            except InputError as error:
                raise InputError(f'{key} needs the days of "{name}" replayed: {error}') from None
    return found


def with_days_offered(inputs: Mapping[str, FittedInput], key: str) -> Inputs:
    """Replay arrivals that have too few days for that by default, if the simulator takes them."""
    found = dict(inputs)
    for name, fitted in inputs.items():
        if fitted.kind == "arrivals" and fitted.method.reason and fitted.process != "replay":
            with suppress(InputError):  # its days cannot be replayed, and are compared as a whole
                replay = fitted.data.process("replay", f"{key} needs each day")
                own = fitted.method
                found[name] = fitted.using(replace(replay, error=own.error, substitute=own))
    return found


def resampling_doubts(name: str, fitted: FittedInput) -> Iterator[Caveat]:
    """Yield what the bootstrap method loses by resampling an input's values one by one."""
    if fitted.kind == "arrivals":
        return
    if fitted.joint_with:
        yield Caveat(
            f'The bootstrap method resamples "{name}" apart from the inputs that it is joint with, '
            'so the interval is too narrow. Use method = "auto".',
            "bootstrap_by_value",
        )
    elif fitted.by_day and fitted.by_day.days_differ:
        yield Caveat(
            f'The values of "{name}" differ from day to day, but the bootstrap method resamples '
            'them one by one, so the interval is too narrow. Use method = "auto".',
            "bootstrap_by_value",
        )


def unsettled(inputs: Mapping[str, FittedInput]) -> dict[str, FittedArrivals]:
    """Return the inputs that are replayed only if the simulator turns out to take arrivals."""
    return {
        name: fitted
        for name, fitted in inputs.items()
        if fitted.kind == "arrivals" and fitted.method.substitute
    }


def settled(fitted: FittedArrivals, *, replay: bool) -> FittedArrivals:
    """Return an unsettled input that replays for good, or else has its substitute process."""
    assert fitted.method.substitute
    kept = replace(fitted.method, substitute=None)
    return fitted.using(kept if replay else fitted.method.substitute)


def for_rates(inputs: Mapping[str, FittedInput]) -> Inputs:
    """Return the inputs as they would be for a simulator that reads only their parameters."""
    return dict(inputs) | {n: settled(f, replay=False) for n, f in unsettled(inputs).items()}
