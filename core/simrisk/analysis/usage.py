"""Doubts about the way in which a model used its distributions."""

from collections.abc import Iterator, Mapping
from itertools import combinations

from simrisk.analysis.outcomes import Outcomes
from simrisk.caveats import Caveat
from simrisk.inputs.diagnostics.dependence import clear_correlation, shared_rows
from simrisk.inputs.fitted import FittedDistribution, FittedInput
from simrisk.inputs.models.distributions.variants import Autoregressive, Linked

_OUT_OF_STEP = 0.05  # the share by which the draws of joint inputs may differ in number


def usage_doubts(inputs: Mapping[str, FittedInput], outcomes: Outcomes) -> Iterator[str]:
    """Yield a caveat for each input that went unused, or was used in a way that loses its shape."""
    used = outcomes.used(inputs)
    if not inputs:
        yield Caveat(
            "No input error is counted, because no input is fitted to data. The interval is for "
            "the model with its numbers as typed. Fit each input that you have data for, as with a "
            "section [inputs.service].",
            "no_inputs",
        )
    for name in inputs:
        if name not in used:
            text = (
                f'The input "{name}" is unused, so its error is not counted. The model must draw '
                f'from run.inputs["{name}"] or read run.parameters["{name}"].'
            )
            section, bracket, _ = name.partition("[")
            some = bracket and any(other.startswith(section + bracket) for other in used)
            yield (
                text if some else Caveat(text, "input_unused")
            )  # a model may well leave out some classes
    fits = {name: fit for name in used if (fit := inputs[name]).kind == "distribution"}
    for name, fit in fits.items():
        if not outcomes.draws(name) and (lost := _beyond_parameters(fit)):
            yield Caveat(
                f'The simulator was not seen to draw from "{name}", whose parameters do not give '
                f"{lost}. Have it take simrisk's own draws or variates.",
                "input_not_drawn",
            )
    for (name, fit), (other, second) in combinations(fits.items(), 2):
        if outcomes.is_timed(name) and outcomes.is_timed(other) and _has_own(fit, second):
            continue
        if _joint(fit, second):
            here, there = outcomes.draws(name), outcomes.draws(other)
            if min(here, there) and abs(here - there) > _OUT_OF_STEP * here + len(outcomes.specs):
                yield Caveat(
                    f'"{name}" and "{other}" are joint, but were not drawn equally often, so their '
                    "draws fall out of step. Draw both for every entity, needed or not.",
                    "joint_out_of_step",
                )
        elif _same_table(fit, second) and (
            r := clear_correlation(*shared_rows(fit.observed, second.observed))
        ):
            yield Caveat(
                f'"{name}" and "{other}" come from the same rows, in which they are correlated '
                f"({r:.2f}), but are drawn apart. Join them with joint_with or fit_joint, or if "
                "one is a class use by.",
                "not_joined",
            )


def _beyond_parameters(fit: FittedDistribution) -> str:
    if isinstance(fit.model, Linked):
        return "its dependence on other inputs"
    if isinstance(fit.model, Autoregressive):
        return "its dependence from one value to the next, unless the simulator adds that"
    return "its shape, as it is empirical" if fit.fit == "empirical" and fit.dimension else ""


def _has_own(*fits: FittedDistribution) -> bool:
    """Tell whether the inputs replay their own values, so that those of a row stay together."""
    return all(fit.timing and fit.timing.own for fit in fits)


def _joint(first: FittedDistribution, second: FittedDistribution) -> bool:
    a, b = first.model, second.model
    return isinstance(a, Linked) and isinstance(b, Linked) and a.group == b.group


def _same_table(first: FittedDistribution, second: FittedDistribution) -> bool:
    a, b = first.source, second.source
    in_rows = first.observed.rows is not None and second.observed.rows is not None
    return bool(a and b and in_rows and (a.file, a.rows) == (b.file, b.rows))
