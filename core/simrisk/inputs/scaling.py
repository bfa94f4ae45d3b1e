"""Checking the factors by which a scenario multiplies its inputs."""

from collections.abc import Mapping

from simrisk import limits
from simrisk.errors import InputError, suggest
from simrisk.inputs.fitted import FittedInput


def scale_by_input(
    scale: Mapping[str, float], inputs: Mapping[str, FittedInput]
) -> dict[str, float]:
    """Return the factor on each input that has one. A section's name stands for all its classes."""
    found = {}
    for given, factor in sorted(scale.items(), key=lambda item: "[" in item[0]):
        names = [name for name in inputs if given in (name, name.partition("[")[0])]
        if not names:
            raise InputError(f'scale: there is no input "{given}". {suggest(given, inputs)}')
        for name in names:
            fitted, found[name] = inputs[name], factor
            if _is_choice(fitted):
                raise InputError(
                    f'scale: "{name}" is a choice and no amount, so it cannot be multiplied. Use '
                    "an option."
                )
            if fitted.kind == "arrivals":
                what = f'scale: arrivals of "{name}" in one cycle'
                limits.check_limit(what, factor * fitted.model.total, limits.DRAWS, "Lower it.")
    return {name: factor for name, factor in found.items() if factor != 1}


def arrival_inputs(inputs: Mapping[str, FittedInput]) -> set[str]:
    """Return the inputs on which a factor means more or less demand."""
    return {name for name, fitted in inputs.items() if fitted.kind == "arrivals"}


def scalable(inputs: Mapping[str, FittedInput]) -> dict[str, list[str]]:
    """Return the inputs that are amounts or arrivals, by the section that stands for them."""
    sections: dict[str, list[str]] = {}
    for name, fitted in inputs.items():
        if fitted.kind == "arrivals" or not (_is_choice(fitted) or fitted.mean() <= 0):
            sections.setdefault(name.partition("[")[0], []).append(name)
    return sections


def _is_choice(fitted: FittedInput) -> bool:
    return fitted.kind == "distribution" and (bool(fitted.labels) or fitted.fit == "bernoulli")
