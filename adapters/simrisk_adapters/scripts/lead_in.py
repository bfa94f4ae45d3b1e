"""Leaving a warm-up out of what a script's outputs read.

A SimPy clock starts that much before 0, so the script still ends when it says, and a salabim run is
made longer. What the script's lists held as the lead-in ended is left out when they are read.
"""

import ast
import operator
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from numbers import Real
from types import FunctionType, ModuleType
from typing import Any

from simrisk_adapters.python.sources import Sources
from simrisk_adapters.scripts.callers import Callers

_DEPTH = 4  # of objects within objects, at which to look for a script's records
_MOST_ITEMS = 400  # in a table whose entries may be records
_WARM_UP = re.compile(r"warm.?up|burn.?in|transient", re.IGNORECASE)
_A_COUNT = re.compile(
    r"customer|job|patient|entit|arrival|count|num|(^|_)n(_|$)|rep", re.IGNORECASE
)
FIX = (
    "With warm_up, outputs can read the lists that the script adds to, salabim's monitors and "
    'resource(...), as in "mean(waits)". Or pass this_run.warm_up to the model in call.'
)


class Unmeasurable(Exception):
    """An output reads something from which the lead-in cannot be taken out."""


def held(callers: Callers, namespace: Mapping[str, Any]) -> Iterator[tuple[object, Any]]:
    """Yield the names and values that a running script can reach, each container once."""
    scopes = [namespace, *(scope for pair in callers.context().scopes for scope in pair)]
    level = [item for scope in scopes for item in list(scope.items())]
    seen: set[int] = set()
    for _ in range(_DEPTH):
        inner: list[tuple[Any, Any]] = []
        for name, value in level:
            if str(name).startswith("__") or id(value) in seen:
                continue
            yield name, value
            if parts := _parts(value, callers):
                seen.add(id(value))
                inner += parts
        level = inner


def _parts(value: Any, callers: Callers) -> list[tuple[Any, Any]]:
    if isinstance(value, dict):
        return list(value.items()) if len(value) <= _MOST_ITEMS else []
    if isinstance(value, list | tuple):
        is_table = 0 < len(value) <= _MOST_ITEMS and not isinstance(value[0], Real)
        return list(enumerate(value)) if is_table else []
    owner = value if isinstance(value, type | ModuleType) else type(value)
    module = owner if isinstance(owner, ModuleType) else sys.modules.get(owner.__module__)
    if callers.owns_file(getattr(module, "__file__", None)):
        return list(getattr(value, "__dict__", {}).items())
    return []


def _is_a_librarys_function(value: Any) -> bool:
    home = sys.modules.get(getattr(value, "__module__", None) or "")
    return callable(value) and getattr(home, getattr(value, "__name__", ""), None) is value


def own_warm_up(callers: Callers, namespace: Mapping[str, Any]) -> tuple[str, float] | None:
    """Return the name and the length of a running script's own warm-up, if it seems to have one."""
    found = [
        (name, float(value))
        for name, value in held(callers, namespace)
        if type(value) in (int, float) and value > 0 and isinstance(name, str)
        if _WARM_UP.search(name) and not _A_COUNT.search(name)
    ]
    return max(found, key=operator.itemgetter(1), default=None)


def clock_doubts(sources: Sources) -> Iterator[str]:
    """Yield a doubt if a salabim model names a time, which the lead-in does not move."""
    for place in sources.places():
        node = place.node
        compares = (
            isinstance(node, ast.Compare) and ".now()" in place.text and "%" not in place.text
        )
        is_generator = isinstance(node, ast.Call) and "ComponentGenerator" in ast.unparse(node.func)
        if compares or (is_generator and re.search(r"\b(till|duration|number)=", place.text)):
            yield (
                f'warm_up lengthens the run, but does not move what "{place.text}" ({place.where}) '
                "counts on. If that ends the arrivals, pass this_run.warm_up to the model in call."
            )
            return


class LeadIn:
    """What a script held when its warm-up began and ended, in one run."""

    def __init__(
        self, callers: Callers, namespace: Callable[[], Mapping[str, Any]], read: list[str]
    ) -> None:
        """``read`` has the expressions for all that the outputs take from the script."""
        self._callers, self._namespace, self._read = callers, namespace, read
        self._at_first: dict[int, tuple[Any, int]] = {}
        self._lists: dict[int, tuple[Any, list[Any]]] = {}
        self._tables: dict[int, Any] = {}
        self._values: dict[str, Any] = {}
        self.ended = False

    def begin(self) -> None:
        found = held(self._callers, self._namespace())
        self._at_first = {
            id(each): (each, len(each)) for _, each in found if isinstance(each, list)
        }

    def end(self) -> None:
        self.ended = True
        for _, value in held(self._callers, self._namespace()):
            if isinstance(value, list):
                self._lists[id(value)] = value, list(value)
            elif isinstance(value, dict):
                self._tables[id(value)] = value
        for text in self._read:
            with suppress(Exception):  # it need not exist yet
                value = eval(text, dict(self._namespace()))
                self._values[text] = value if isinstance(value, Real | str) else None

    def measured(self, value: Any, text: str, *, within: bool = False) -> Any:
        """Return a value as it would be without the lead-in. It may be ``within`` a known table."""
        if isinstance(value, list):
            return self._since(value, text, within)
        if isinstance(value, dict) and id(value) in self._tables:
            return {key: self.measured(each, text, within=True) for key, each in value.items()}
        if isinstance(value, Real | str):
            if within or self._values.get(text) != value:
                raise Unmeasurable(f'"{text}" counts the lead-in too')
            return value
        if isinstance(value, FunctionType):
            is_usable = not self._callers.owns_file(value.__code__.co_filename)
        elif "salabim" in {kind.__module__.partition(".")[0] for kind in type(value).__mro__}:
            is_usable = not hasattr(value, "now")
        else:
            is_usable = isinstance(value, ModuleType | type) or _is_a_librarys_function(value)
        if not is_usable:
            raise Unmeasurable(f'the lead-in cannot be taken out of "{text}"')
        return value

    def _since(self, value: list[Any], text: str, within: bool) -> list[Any]:
        if id(value) not in self._lists:
            if within:  # a record that was first added to after the lead-in
                return value
            raise Unmeasurable(f'"{text}" was made after the lead-in, and may well count it')
        before = self._lists[id(value)][1]
        if len(value) < len(before) or not all(map(operator.is_, value, before)):
            raise Unmeasurable(f'"{text}" is changed in other ways than by adding to it')
        if len(value) > len(before) or self._at_first.get(id(value), (0, 0))[1] != len(value):
            return value[len(before) :]
        return [x if isinstance(x, Real | str) else self.measured(x, text) for x in value]


class Measuring(ast.NodeTransformer):
    """A rewriter of an output, so that all it takes from the script passes through a function."""

    def __init__(self, function: str, given: set[str]) -> None:
        """``given`` are the names that do not come from the script."""
        self._function, self._given = function, given
        self.read: list[str] = []

    def visit(self, node: ast.AST) -> Any:
        root = node
        while isinstance(root, ast.Attribute | ast.Subscript):
            root = root.value
        is_local = isinstance(root, ast.Call) and ast.unparse(root.func).endswith("__.variable")
        if is_local or (isinstance(root, ast.Name) and root.id not in self._given):
            if isinstance(node, ast.Subscript):  # whose index counts from the lead-in's end
                return self.generic_visit(node)
            self.read.append(text := ast.unparse(node))
            return ast.parse(f"{self._function}({text}, {text!r})", mode="eval").body
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            method, node.func = node.func, ast.Constant(None)
            self.generic_visit(node)
            method.value, node.func = self.visit(method.value), method
            return node
        return self.generic_visit(node)
