"""Finding the assignments that a constant's name stands for."""

import ast
from collections import defaultdict
from collections.abc import Iterable

from simrisk.plugin import InputError, suggest
from simrisk_adapters.python.sources import Place, Source, Sources, assignments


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


def find(key: str, name: str, sources: Sources) -> list[Place]:
    """Find a constant's assignments. ``name`` may begin with a file or a module, and a colon."""
    file, _, bare = name.rpartition(":")
    known = assigned(sources.named(key, file) if file else sources)
    if bare not in known:
        inner = [other for other in known if other.endswith(f".{bare}")]
        raise InputError(
            f'{key}: the model assigns nothing to "{bare}". '
            + (f'Did you mean "{inner[0]}"?' if inner else suggest(bare, known))
        )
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
