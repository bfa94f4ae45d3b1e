"""Finding what a constant's name stands for."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from simrisk.plugin import InputError, suggest
from simrisk_adapters.python.sources import FUNCTIONS, Place, Source, Sources, assignments
from simrisk_adapters.scripts.configuration import is_configuration, read_keys


@dataclass(frozen=True)
class Constant:
    """The places at which a value is set, or else the file in which it is."""

    places: list[Place]
    """Each is an expression to replace, or a function's parameter."""
    keys: tuple[str | int, ...] = ()
    """The way to the value, within what is assigned there or within the file."""
    file: Path | None = None


def assigned(files: Iterable[Source]) -> dict[str, list[Place]]:
    """Find the expressions assigned to each name, such as ``N``, ``Settings.n`` or ``main.n``."""
    found = defaultdict(list)
    for source in files:
        places = {place.node: place for place in source.places}
        for place in source.places:
            for target, value in assignments(place):
                name = f"{place.scope}.{ast.unparse(target)}".lstrip(".")
                if isinstance(target, ast.Attribute) and ast.unparse(target.value) == "self":
                    name = f"{place.scope.removesuffix('.__init__')}.{target.attr}"
                elif not isinstance(target, ast.Name | ast.Attribute):
                    continue
                found[name].append(places[value])
    return dict(found)


def find(key: str, name: str, sources: Sources) -> Constant:
    """Find a constant. ``name`` may begin with a file or a module, and a colon."""
    file, _, bare = name.rpartition(":")
    if is_configuration(file):
        path = sources.data_file(key, file)
        return Constant([], read_keys(key, path, _keys(bare)), path)
    files = sources.named(key, file) if file else list(sources)
    known = assigned(files)
    if bare in known:
        return Constant(_assignments(key, bare, known))
    if places := _parameters_and_calls(bare, files):
        return Constant(places)
    for cut in reversed([match.start() for match in re.finditer(r"[.\[]", bare)]):
        if bare[:cut] in known:
            return Constant(_assignments(key, bare[:cut], known), _keys(bare[cut:]))
    inner = [other for other in known if other.endswith(f".{bare}")]
    raise InputError(
        f'{key}: the model assigns nothing to "{bare}". '
        + (f'Did you mean "{inner[0]}"?' if inner else suggest(bare, known))
    )


def _keys(text: str) -> tuple[str | int, ...]:
    """Read ``.desks``, ``['desks']`` and ``[0]``, one after another."""
    found = re.findall(r"""\[(\d+)\]|\[['"](.*?)['"]\]|([^.\[\]]+)""", text)
    return tuple(int(index) if index else quoted or plain for index, quoted, plain in found)


def _parameters_and_calls(name: str, files: Iterable[Source]) -> list[Place]:
    """Find a parameter, as ``simulate.days`` or ``Shop.desks``, or a call, as ``range(30)``."""
    found = []
    for place in (place for source in files for place in source.places):
        if isinstance(place.node, ast.Call) and name.endswith(")") and place.text == name:
            found.append(place)
        elif isinstance(place.node, ast.arg):
            owner = list(place.ancestors())[1]
            if isinstance(owner.node, FUNCTIONS):
                scope = f"{owner.scope}.{owner.node.name}".lstrip(".").removesuffix(".__init__")
                found += [place] * (name == f"{scope}.{place.node.arg}")
    return found


def _assignments(key: str, bare: str, known: dict[str, list[Place]]) -> list[Place]:
    labels = list(dict.fromkeys(place.source.label for place in known[bare]))
    if len(labels) > 1:
        raise InputError(
            f'{key}: "{bare}" is assigned in {" and ".join(labels)}. Name the file, as in '
            f'"{labels[0]}:{bare}".'
        )
    for place in known[bare]:
        if place.parent and len(getattr(place.parent.node, "targets", ())) > 1:
            raise InputError(
                f'{key}: {place.where} gives one value to "{bare}" and to another name, so it '
                "cannot be set alone."
            )
    return known[bare]


def flattened(table: dict[str, object], sources: Sources) -> dict[str, object]:
    """Restore dotted names: TOML reads an unquoted ``Settings.n = 3`` as a table in a table."""
    known = assigned(sources)
    flat: dict[str, object] = {}
    for name, value in table.items():
        if isinstance(value, dict) and value and any(k.startswith(f"{name}.") for k in known):
            flat |= flattened({f"{name}.{inner}": item for inner, item in value.items()}, sources)
        else:
            flat[name] = value
    return flat
