"""Checking the settings of a simulator whose study keys are its class's arguments."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from simrisk.plugin import Adapter, InputError, Simulator, suggest

T = TypeVar("T")


def adapter_for(name: str, find_class: Callable[[], Callable[..., Simulator]]) -> Adapter:
    """Return an adapter whose class is looked up only when a study asks for it."""
    return Adapter(name, lambda settings, folder: from_keys(find_class(), settings, folder))


def refuse_unknown(place: str, keys: Iterable[str], known: Collection[str]) -> None:
    """Raise `InputError` for the first of ``keys`` that is not ``known``."""
    for key in keys:
        if key not in known:
            raise InputError(f'{place} has an unknown key "{key}". {suggest(key, known)}')


def from_keys(
    create: Callable[..., Simulator], settings: Mapping[str, Any], folder: Path
) -> Simulator:
    """Call ``create`` with the keys of ``[simulator]``, and with ``folder`` if it takes one."""
    keys = dict(inspect.signature(create).parameters)
    fixed = {"folder": folder} if keys.pop("folder", None) else {}
    refuse_unknown("[simulator]", settings, [*keys, "adapter", "options"])
    for key, parameter in keys.items():
        if parameter.default is parameter.empty and key not in settings:
            raise InputError(f'[simulator] needs the key "{key}". Add it.')
    try:
        return create(**settings, **fixed)
    except InputError as error:
        raise InputError(f"[simulator] {error}") from error


def checked(key: str, value: T, kind: Any, example: str) -> T:
    """Return ``value`` if it is of the type ``kind``, or else raise `InputError`."""
    from pydantic import TypeAdapter, ValidationError  # late, as every command imports this module

    try:
        TypeAdapter(kind).validate_python(value, strict=True)
    except ValidationError:
        given = "missing" if value is None else f"{value!r:.200}"
        raise InputError(f"{key} is {given}. Write it as {key} = {example}.") from None
    return value


def output_names(value: Any) -> list[str]:
    """Check the key ``outputs`` of a simulator whose values are matched by position."""
    names = list(checked("outputs", value, Sequence[str], '["wait", "overtime"]'))
    if not names or len(set(names)) < len(names):
        raise InputError(f"outputs is {names!r}. Name each value once, in the order returned.")
    return names
