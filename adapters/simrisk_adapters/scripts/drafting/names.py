"""Naming a draft's inputs and outputs in the model's own words."""

import ast
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from simrisk_adapters.python.sources import Place, targets_of
from simrisk_adapters.scripts import draws

_GENERAL = ("process", "__init__", "setup", "run", "sample", "main", "step")


def sampler_name(place: Place) -> str | None:
    node = place.node
    if isinstance(node, ast.Call) and draws.called(node) in ("sample", "rvs"):
        owner = getattr(node.func, "value", None)
        return getattr(owner, "attr", None) or getattr(owner, "id", None)
    return None


def draw_name(place: Place, conditions: Mapping[str, Any]) -> str:
    """Return the model's own word for a draw, as near as its text shows."""
    words = [sampler_name(place) or ""]
    for inner in (place, *place.ancestors()):
        if isinstance(inner.node, ast.stmt):
            break
        named = [target.rpartition(".")[2] for target in targets_of(inner)]
        words[-1:-1] = [*named, getattr(inner.node, "arg", None) or ""]
    for outer in place.ancestors():  # as in "with nurse.request():"
        for item in outer.node.items if isinstance(outer.node, ast.With) else ():
            if draws.called(item.context_expr) == "request":
                words += re.findall(r"(\w+)(?:\[.*\])?\.request", ast.unparse(item))
    words += [scope for scope in reversed(place.scope.split(".")) if scope not in _GENERAL]
    name = next((word for word in words if len(word) > 2), "draw")
    if call := conditions.get("called_from"):
        name = own if (own := draw_name(call, {})) != "draw" else name
    if test := conditions.get("instance"):
        name = f"{test.rpartition('==' if '==' in test else '.')[2]} {name}"
    return name


def unique(words: Iterable[str]) -> Iterator[str]:
    """Turn words into bare TOML keys, each different."""
    taken: Counter[str] = Counter()
    for word in words:
        plain = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode()
        name = stem = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:40].strip("_") or "value"
        while name in taken:
            taken[stem] += 1
            name = f"{stem}_{taken[stem]}"
        taken[name] += 1
        yield name
