"""Fitted inputs and their data, in words."""

from simrisk.inputs.diagnostics.cycles import by_weekday, weekdays_differ
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.distributions.given import Given
from simrisk.inputs.models.distributions.variants import Autoregressive
from simrisk.inputs.observations import Source

_PROCESSES = {
    "poisson": "are Poisson, at the mean rate",
    "cox": "vary at random about the mean rate (a Cox process)",
    "replay": "replay the observed ones",
}


def stretch_name(fitted: FittedInput, start: float, end: float) -> str:
    if fitted.source and fitted.source.clock:
        return f"{fitted.source.clock(start)} to {fitted.source.clock(end)}"
    return f"time {start:g} to {end:g}"


def cycle_name(fitted: FittedInput) -> str:
    """Name the span of time by which an input's observations are counted."""
    if fitted.source and fitted.source.weekly:
        return "week"
    on_the_clock = fitted.source and fitted.source.clock
    return "day" if on_the_clock or fitted.kind == "distribution" else "cycle"


def describe_input(fitted: FittedInput) -> str:
    count = f"{fitted.observations:,}"
    if fitted.kind == "arrivals":
        cycle = cycle_name(fitted)
        return (
            f"{count} arrivals in {fitted.cycles:,} {cycle}{'' if fitted.cycles == 1 else 's'}, "
            f"{fitted.fit} fit, {fitted.model.total:,.1f} per {cycle}"
        )
    if fitted.labels:
        codes = ", ".join(f"{code} is {label}" for code, label in enumerate(fitted.labels))
        return f"{count} value{'s' * (count != '1')}, {fitted.fit} fit, in which {codes}"
    if isinstance(fitted.model, Given):
        return (
            f"SciPy's {fitted.fit} distribution, mean {fitted.mean():.4g}, held fixed with no error"
        )
    if not fitted.observations:
        worth = f" worth {fitted.sample_size:,} values" if fitted.sample_size else ""
        return f"an opinion{worth}, {fitted.fit} distribution, mean {fitted.mean():.4g}"
    unit = f" {fitted.source.unit}" if fitted.source and fitted.source.unit else ""
    days = f" from {len(fitted.by_day.days):,} {cycle_name(fitted)}s" if fitted.by_day else ""
    said = [f"{count} values{days}", f"{fitted.fit} fit", f"mean {fitted.mean():.4g}{unit}"]
    if (censored := fitted.observed.censored) is not None:
        said.insert(1, f"{censored.sum():,} of them censored")
    if isinstance(fitted.model, Autoregressive):
        said.append(f"drawn with an autocorrelation of {fitted.model.correlation:.2f}")
    if fitted.drawn_by_time and fitted.timing:
        if fitted.timing.own:
            said.append("replayed with the arrivals")
        elif breaks := fitted.timing.pattern.breaks:
            said.append(f"varying over {len(breaks) + 1} periods of the day")
    if fitted.joint_with:
        said.append(f"drawn jointly with {' and '.join(fitted.joint_with)}")
    whole = not (unit or fitted.observed.counts) and fitted.least_whole is not None
    if whole and fitted.has_rivals:
        said.append('taken as measurements though whole (for counts, try "negative-binomial")')
    return ", ".join(said)


def describe_cycles(fitted: FittedInput) -> list[str]:
    """Say how an arrival input's cycles are simulated and why, and how its weekdays differ."""
    if fitted.kind == "distribution":
        return []
    said, cycle, reason = [], cycle_name(fitted), fitted.method.reason
    if reason or fitted.process != "poisson":
        why = f", because {reason}" if reason else ""
        said.append(f"Simulated {cycle}s {_PROCESSES[fitted.process]}{why}.")
    if weekdays_differ(groups := by_weekday(fitted.observed)):
        means = ", ".join(f"{day[:3]} {totals.mean():,.1f}" for day, totals in groups.items())
        said.append(f"The weekdays differ, and the answer is for their mix: {means}.")
    return said


def describe_rows(source: Source) -> str:
    reasons = "; ".join(f"{reason} ({n:,})" for reason, n in source.left_out.items())
    return f"Rows left out, of the {source.rows:,} in {source.file}: {reasons}."
