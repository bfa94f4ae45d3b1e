"""Guessing from a script's text which call would start its model."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass

from simrisk_adapters.python.sources import FUNCTIONS, Sources, assignments
from simrisk_adapters.scripts.draws import called, is_draw

_SETTING_UP = {"seed", "yieldless", "print", "append", "insert", "basicConfig", "filterwarnings"}
_RUNNING = {"run", "step", "simulate_until_max_time", "simulate_until_max_customers", "run_model"}
_ONE = re.compile(r"single|one|run|simul|main", re.IGNORECASE)
_MANY = re.compile(r"multi|replications|reps|trials?$|batch|sweep|all|scenarios|plot|test", re.I)
_NUMBER = re.compile(r"seed|^(rep|run|trial|replication)(_?(n\w*|id|index))?$", re.IGNORECASE)
_STEPS = 100
_MOST = 6


@dataclass(frozen=True)
class Entry:
    """Python that may start a model."""

    text: str
    complete: bool
    """Whether every argument has a value."""


def starts_itself(sources: Sources) -> bool:
    """Say whether the script's top level seems to do more than define things."""
    top = [place.node for place in sources.main.places if not place.scope]
    starts = _RUNNING | {node.name for node in top if isinstance(node, ast.FunctionDef)}
    return any(
        isinstance(node, ast.For | ast.While | ast.comprehension)
        or called(node) in starts
        or (isinstance(node, ast.Expr) and called(node.value) not in {"", *_SETTING_UP})
        for node in top
    )


def entries(sources: Sources) -> list[Entry]:
    """List calls that would make one replication, likeliest first."""
    reader = _Reader(sources)
    ranked = sorted(reader.candidates(), key=lambda pair: pair[0])
    return [entry for _, entry in ranked[:_MOST]]


def is_process(function: ast.AST) -> bool:
    """Say whether a function yields, which those defined within it do not make it do."""
    inside = (node for node in ast.iter_child_nodes(function) if not isinstance(node, FUNCTIONS))
    return any(isinstance(node, ast.Yield | ast.YieldFrom) or is_process(node) for node in inside)


class _Reader:
    def __init__(self, sources: Sources) -> None:
        top = [place for place in sources.main.places if not place.scope]
        self._functions = [p.node for p in top if isinstance(p.node, ast.FunctionDef)]
        self._own_classes = [p.node for p in top if isinstance(p.node, ast.ClassDef)]
        imported = {p.node.asname or p.node.name for p in top if isinstance(p.node, ast.alias)}
        self._classes = {
            node.name: node
            for place in sources.places()
            if isinstance(node := place.node, ast.ClassDef)
            and (node in self._own_classes or node.name in imported)
        }
        self._globals = {
            target.id.lower(): target.id
            for place in top
            if not any(isinstance(outer.node, ast.If) for outer in place.ancestors())
            for target, _ in assignments(place)
            if isinstance(target, ast.Name)
        }
        self._bodies: dict[str, list[ast.AST]] = {}
        for place in sources.places():
            if isinstance(node := place.node, (*FUNCTIONS, ast.ClassDef)):
                self._bodies.setdefault(node.name, []).append(node)

    def candidates(self) -> Iterator[tuple[tuple[int, ...], Entry]]:
        for function in self._functions:
            if not is_process(function):
                call, complete = self._call(function.name, function)
                yield self._rank(function, function.name, complete), Entry(call, complete)
        for kind in self._own_classes:
            made, complete = self._instance(kind)
            methods = {node.name: node for node in kind.body if isinstance(node, ast.FunctionDef)}
            for name, method in methods.items():
                if is_process(method) or not re.match(r"run|simul|start|execute", name):
                    continue
                call, whole = self._call(f"model.{name}", method)
                entry = Entry(f"model = {made}; {call}", complete and whole)
                yield self._rank(kind, name, entry.complete), entry
            if "step" in methods and any("Model" in ast.unparse(base) for base in kind.bases):
                text = f"model = {made}\nfor _ in range({_STEPS}): model.step()"
                yield self._rank(kind, "run", complete), Entry(text, complete)

    def _rank(self, node: ast.AST, name: str, complete: bool) -> tuple[int, ...]:
        reached = self._reached(node)
        draws = any(is_draw(each) for each in reached)
        runs = any(called(each) in _RUNNING for each in reached)
        many = bool(_MANY.search(name))
        return not draws, not runs, not complete, many, not _ONE.search(name), len(reached)

    def _reached(self, start: ast.AST) -> list[ast.AST]:
        """List the nodes of a definition, and of all those that it names."""
        seen, waiting, nodes = {start}, [start], []
        while waiting:
            for node in ast.walk(waiting.pop()):
                nodes.append(node)
                name = getattr(node, "id", None) or getattr(node, "attr", "")
                new = [body for body in self._bodies.get(name, ()) if body not in seen]
                seen.update(new)
                waiting += new
        return nodes

    def _instance(self, kind: ast.ClassDef, depth: int = 0) -> tuple[str, bool]:
        for node in kind.body:
            if isinstance(node, ast.FunctionDef) and node.name == "__init__":
                return self._call(kind.name, node, depth)
        fields = [node for node in kind.body if isinstance(node, ast.AnnAssign) and not node.value]
        return f"{kind.name}({', '.join(ast.unparse(f.target) for f in fields)})", not fields

    def _call(self, name: str, function: ast.FunctionDef, depth: int = 0) -> tuple[str, bool]:
        arguments = [*function.args.posonlyargs, *function.args.args]
        required = arguments[: len(arguments) - len(function.args.defaults)]
        values = {a.arg: self._value(a, function, depth) for a in required if a.arg != "self"}
        texts = (value or parameter for parameter, value in values.items())
        return f"{name}({', '.join(texts)})", all(values.values())

    def _value(self, parameter: ast.arg, function: ast.FunctionDef, depth: int) -> str | None:
        """Find a value that the script itself offers for a parameter."""
        name = parameter.arg.lower()
        if name == "env":
            return "__import__('simpy').Environment()"
        if name in self._globals:
            return self._globals[name]
        if _NUMBER.search(name):
            return "1"
        stated = ast.unparse(parameter.annotation) if parameter.annotation else ""
        read = {
            node.attr
            for node in ast.walk(function)
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) == parameter.arg
        }
        for kind in self._classes.values() if depth < 2 else ():
            has = {
                getattr(node, "attr", None) or getattr(node, "name", "") for node in ast.walk(kind)
            }
            if kind.name == stated or kind.name.lower() == name or (len(read) > 1 and read <= has):
                made, complete = self._instance(kind, depth + 1)
                if complete:
                    return made
        return None
