"""Checking the settings of a simulator whose study keys are its class's arguments."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from simrisk import InputError, Simulator
from simrisk.errors import suggest

T = TypeVar("T")


def from_keys(
    create: Callable[..., Simulator], settings: Mapping[str, Any], **fixed: object
) -> Simulator:
    """Call ``create`` with the keys of ``[simulator]``, and with ``fixed``, which are not keys."""
    keys = {k: p for k, p in inspect.signature(create).parameters.items() if k not in fixed}
    for key in settings:
        if key not in keys:
            known = [*keys, "adapter", "options"]
            raise InputError(f'[simulator] has an unknown key "{key}". {suggest(key, known)}')
    for key, parameter in keys.items():
        if parameter.default is parameter.empty and key not in settings:
            raise InputError(f'[simulator] needs the key "{key}". Add it.')
    try:
        return create(**settings, **fixed)
    except InputError as error:
        raise InputError(f"[simulator] {error}") from error


def checked(key: str, value: T, kind: Any, example: str) -> T:
    """``value``, if it is of the type ``kind``."""
    try:
        TypeAdapter(kind).validate_python(value, strict=True)
    except ValidationError:
        given = "missing" if value is None else f"{value!r:.200}"
        raise InputError(f"{key} is {given}. Write it as {key} = {example}.") from None
    return value


def output_names(value: Any) -> list[str]:
    """The key ``outputs``, where the simulator returns values that are matched by position."""
    names = list(checked("outputs", value, Sequence[str], '["wait", "overtime"]'))
    if not names or len(set(names)) < len(names):
        raise InputError(f"outputs is {names!r}. Name each value once, in the order returned.")
    return names
