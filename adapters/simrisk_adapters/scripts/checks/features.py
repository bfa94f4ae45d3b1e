"""What might tell one use of a draw from another: its callers, its object and its variables."""

import ast
from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import cache
from types import CodeType, ModuleType
from typing import Any

from simrisk_adapters.python.sources import FUNCTIONS, Place, Sources
from simrisk_adapters.scripts.callers import Context
from simrisk_adapters.scripts.conditions import name_of
from simrisk_adapters.scripts.draws import called
from simrisk_adapters.scripts.sites import Sampler, Visit

_MOST_SEARCHES, _MOST_SEARCHED, _MOST_ITEMS, _DEEPEST = 30, 3000, 50, 3


@dataclass(frozen=True)
class Features:
    """One visit's place and context, in the terms of a selector."""

    place: Place
    calls: tuple[Place, ...]
    instances: Mapping[str, str]
    """Values for ``instance`` that would select it, by what they look at."""
    arguments: str
    """The text that the caller passed for the parameters of the draw."""


class FeatureReader:
    """A reader of the features of the visits of one run."""

    def __init__(self, sources: Sources) -> None:
        self._files = {str(source.path) for source in sources}
        self._passing = {name for place in sources.places() for name in _passing(place.node)}
        self._paths: dict[int, tuple[object, str]] = {}
        self._searches = 0
        self._variables = cache(_variables)

    def key(self, visit: Visit) -> Hashable:
        """Return something quick to find, which differs wherever the features are likely to."""
        context, variables = visit.context, self._variables(visit.place)
        values = tuple(_scalar(code, context) for code in variables.values()) if visit.again else ()
        owner = context.scopes[0][1].get("self") if context.scopes else None
        return visit.place, context.calls, id(visit.sampler or owner), values

    def read(self, visit: Visit) -> Features:
        context, place = visit.context, visit.place
        calls = tuple(call for call in context.calls if call is not place)
        instances = {}
        for number, thing in enumerate(context.objects[:4]):
            if path := self._path(thing, context):
                instances[f"object {number}"] = path
        instances |= dict(self._labels(context))
        for text, code in self._variables(place).items() if visit.again else ():
            if (value := _scalar(code, context)) is not None:
                instances.setdefault(text, f"{text} == {value!r}")
        return Features(place, calls, instances, _arguments(place, calls))

    def _labels(self, context: Context) -> Iterator[tuple[str, str]]:
        """Yield tests of the variables and attributes in sight that hold names."""
        seen: set[str] = set()
        for outer, inner in context.scopes[:3]:
            for name, value in () if inner is outer else list(inner.items()):
                if name in seen or not name.isidentifier():
                    continue
                seen.add(name)
                held = {name: value}
                if self._is_own(value):
                    held |= {f"{name}.{key}": item for key, item in vars(value).items()}
                    if name == "self" and "name" not in vars(value) and name_of(value):
                        yield "name", str(name_of(value))
                for text, item in held.items():
                    if isinstance(item, Enum):
                        yield text, f"{text}.name == {item.name!r}"
                    elif isinstance(item, str | bool):
                        yield text, f"{text} == {(item if isinstance(item, bool) else str(item))!r}"

    def _is_own(self, thing: object) -> bool:
        """Say whether an object is of one of the model's classes."""
        methods = (m for kind in type(thing).__mro__[:2] for m in vars(kind).values())
        codes = (getattr(method, "__code__", None) for method in methods)
        is_own = any(getattr(code, "co_filename", None) in self._files for code in codes)
        return is_own and hasattr(thing, "__dict__")

    def _path(self, thing: object, context: Context) -> str | None:
        """Find an expression that gives this object throughout the run, such as ``line.saw``."""
        if not (isinstance(thing, Sampler) or self._is_own(thing)):
            return None
        if id(thing) not in self._paths and self._searches < _MOST_SEARCHES:
            self._searches += 1
            self._search(context)
        return self._paths.get(id(thing), (None, None))[1]

    def _search(self, context: Context) -> None:
        roots = [names for scope in reversed(context.scopes) for names in scope]
        waiting = deque(
            (name, value, 0)
            for names in roots
            for name, value in list(names.items())
            if name not in self._passing and name.isidentifier() and not name.startswith("__")
        )
        seen: set[int] = set()
        while waiting and len(seen) < _MOST_SEARCHED:
            path, value, depth = waiting.popleft()
            if id(value) in seen or isinstance(value, ModuleType | type | int | float | str):
                continue
            seen.add(id(value))
            inside: list[tuple[str, object]] = []
            if isinstance(value, list | tuple) and len(value) <= _MOST_ITEMS:
                inside = [(f"[{index}]", item) for index, item in enumerate(value)]
            elif isinstance(value, dict) and len(value) <= _MOST_ITEMS:
                inside = [(f"[{k!r}]", item) for k, item in value.items() if type(k) in (str, int)]
            elif isinstance(value, Sampler) or self._is_own(value):
                self._paths.setdefault(id(value), (value, path))
                inside = [(f".{k}", item) for k, item in vars(value).items() if k[0] != "_"]
            if depth < _DEEPEST:
                waiting += ((path + step, item, depth + 1) for step, item in inside)


def _passing(node: ast.AST) -> Iterator[str]:
    """Yield the names that a node gives to one object after another."""
    if isinstance(node, ast.arg) and node.arg == "self":
        yield node.arg
    elif isinstance(node, ast.For | ast.comprehension):
        yield from (name.id for name in ast.walk(node.target) if isinstance(name, ast.Name))


def _variables(place: Place) -> dict[str, CodeType]:
    """Compile the names, attributes and items that an expression reads."""
    found = {}
    for node in ast.walk(place.node):
        is_read = isinstance(node, ast.Name | ast.Attribute | ast.Subscript)
        if is_read and not any(isinstance(inner, ast.Call) for inner in ast.walk(node)):
            text = ast.unparse(node)
            found[text] = compile(text, "<variable>", "eval")
    functions = {ast.unparse(n.func) for n in ast.walk(place.node) if isinstance(n, ast.Call)}
    return {text: code for text, code in found.items() if text not in functions}


def _scalar(code: CodeType, context: Context) -> Any:
    with suppress(Exception):
        value = eval(code, *context.scopes[0])
        if isinstance(value, int | float | str) or getattr(value, "ndim", None) == 0:
            return value.item() if hasattr(value, "item") else value
    return None


def _arguments(place: Place, calls: tuple[Place, ...]) -> str:
    """Return what a helper's caller wrote for the parameters that the helper draws with."""
    function = next((p.node for p in place.ancestors() if isinstance(p.node, FUNCTIONS)), None)
    if not (function and calls and isinstance(call := calls[0].node, ast.Call)):
        return ""
    if called(call) != function.name or not isinstance(place.node, ast.Call):
        return ""
    nodes = [node for argument in place.node.args for node in ast.walk(argument)]
    owners = {node.value for node in nodes if isinstance(node, ast.Attribute | ast.Subscript)}
    used = {node.id for node in nodes if isinstance(node, ast.Name) and node not in owners}
    names = [argument.arg for argument in function.args.args if argument.arg != "self"]
    passed = dict(zip(names, call.args, strict=False)) | {k.arg: k.value for k in call.keywords}
    return ", ".join(ast.unparse(passed[name]) for name in names if name in used & passed.keys())
