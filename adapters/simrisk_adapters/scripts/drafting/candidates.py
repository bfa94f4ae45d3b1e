"""Guessing from a script's text what its outputs are."""

import ast
import re
from collections.abc import Iterator

from simrisk_adapters.python.sources import Place, Source, Sources, assignments
from simrisk_adapters.scripts.draws import called

_SALABIM = {
    "Resource": ("wait", "{}.requesters().length_of_stay.mean()"),
    "Queue": ("stay", "{}.length_of_stay.mean()"),
    "Monitor": ("mean", "{}.mean()"),
}


def outputs(sources: Sources, call: str | None) -> Iterator[tuple[str, str]]:
    """Yield a name and an expression for each thing that the model seems to measure."""
    script = sources.main
    nodes = [place.node for place in sources.places()]
    pairs = [pair for place in sources.places() for pair in assignments(place)]
    objects = {ast.unparse(target) for target, value in pairs if _is_object(value)}
    grown = {
        _last(node.func.value)
        for node in nodes
        if isinstance(node, ast.Call)
        and isinstance(node.func, ast.Attribute)
        and node.func.attr == "append"
        and not any(_is_object(item) or ast.unparse(item) in objects for item in node.args)
    }
    counted = {_last(node.target) for node in nodes if isinstance(node, ast.AugAssign)}
    is_salabim = uses(sources, "salabim")
    for path, value in _variables(sources, call):
        name = path.rpartition(".")[2]
        if isinstance(value, ast.List) and name in grown:
            yield name, f"mean({path})"
        elif isinstance(value, ast.Constant) and value.value in (0, 0.0) and name in counted:
            yield name, path
        elif is_salabim and called(value) in _SALABIM:
            suffix, expression = _SALABIM[called(value)]
            yield f"{name}_{suffix}", expression.format(path)
    once = _called_once(script, call)
    for place in script.places:
        in_loop = any(isinstance(p.node, ast.For | ast.While) for p in place.ancestors())
        if isinstance(node := place.node, ast.Call) and called(node) == "print":
            label = _label(node) if place.scope in once and not in_loop else None
            if label:
                yield label, f"printed({label!r})"


def uses(sources: Sources, library: str) -> bool:
    return any(name.split(".")[0] == library for source in sources for name in source.imports())


def _last(node: ast.expr) -> str:
    return ast.unparse(node).rpartition(".")[2]


def _is_object(node: ast.expr) -> bool:
    return isinstance(node, ast.Tuple | ast.List | ast.Dict) or called(node)[:1].isupper()


def _called_once(script: Source, call: str | None) -> set[str]:
    """Name the top level, and the functions that it calls directly and outside any loop."""
    names = [
        called(place.node)
        for place in script.places
        if not place.scope
        and not any(
            isinstance(p.node, ast.For | ast.While | ast.comprehension) for p in place.ancestors()
        )
        and not (place.parent and called(place.parent.node) == "process")
    ]
    return {"", (call or "").partition("(")[0], *(n for n in names if names.count(n) == 1)}


def _variables(sources: Sources, call: str | None) -> Iterator[tuple[str, ast.expr]]:
    """Yield what an output expression can reach, each with the value that it is first given."""
    script = sources.main
    top = [place.node for place in script.places if not place.scope]
    classes = {node.name for node in top if isinstance(node, ast.ClassDef)}
    visible = classes | _called_once(script, call)
    assigned = [(p, *pair) for p in sources.places() for pair in assignments(p)]
    for place, target, value in assigned:
        if (
            not isinstance(target, ast.Name)
            or (path := _path(place, target.id, script, visible)) is None
        ):
            continue
        yield path, value
        for inner, member, first in assigned:
            if inner.scope == f"{called(value)}.__init__" and ast.unparse(member).startswith(
                "self."
            ):
                yield f"{path}.{_last(member)}", first


def _path(place: Place, name: str, script: Source, visible: set[str]) -> str | None:
    path = f"{place.scope}.{name}".lstrip(".")
    if place.source is script:
        return path if place.scope in visible else None
    for node in (other.node for other in script.places if not other.scope):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            module = getattr(node, "module", None)
            if not place.scope and place.source.module in (alias.name, f"{module}.{alias.name}"):
                return f"{alias.asname or alias.name}.{path}"
            if not place.scope and module == place.source.module and alias.name == name:
                return alias.asname or name
    return None


def _label(call: ast.Call) -> str | None:
    """Return the words that a print call puts before its first value."""
    first: ast.AST | None = call.args[0] if call.args else None
    has_value = len(call.args) > 1
    if isinstance(first, ast.JoinedStr) and len(first.values) > 1:
        first, has_value = first.values[0], True
    elif isinstance(first, ast.BinOp):
        first, has_value = first.left, True
    elif isinstance(first, ast.Call) and isinstance(first.func, ast.Attribute):
        has_value = first.func.attr == "format"
        first = first.func.value
    if not (has_value and isinstance(first, ast.Constant) and isinstance(first.value, str)):
        return None
    label = re.split(r"\{|%[-\d.]*[dfgis]", first.value)[0].strip(" \t\n:=$")
    return label if re.search(r"\w", label) else None
