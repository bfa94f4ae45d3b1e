"""Reading numbers out of a script that has run."""

import ast
import builtins
import re
from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import cached_property, partial
from typing import Any

import numpy as np

from simrisk.plugin import InputError, SimulatorError, suggest
from simrisk_adapters.python.sources import Place, Source, parse
from simrisk_adapters.scripts.lead_in import FIX, Measuring, Unmeasurable

HOOK = "__simrisk__"
"""The one global that simrisk adds to each of the model's modules."""

_NUMBER = (
    r"[-+]?(?:(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?|nan\b|-?inf\b"
)


def _numbers(values: Iterable[Any]) -> Any:
    """Return the values as an array. A summary of none is undefined."""
    if not hasattr(values, "shape"):
        values = list(values.values() if isinstance(values, Mapping) else values)
    return array if (array := np.asarray(values, dtype=float)).size else np.array([np.nan])


def printed(stdout: str, label: str) -> list[float]:
    """Return the number after each appearance of ``label``."""
    start = r"(?<!\w)" if label[:1].isalnum() else ""
    end = r"(?![\d.])" if label[-1:].isdigit() else ""
    found = re.findall(rf"{start}{re.escape(label)}{end}[\s:=$]*({_NUMBER})([,:]\d)?", stdout)
    if not found:
        raise ValueError(f"no number follows {label!r}. The script printed: {stdout[-300:]!r}")
    for number, rest in found:
        if rest:
            raise ValueError(f"{label!r} is followed by {number}{rest}..., which is not one number")
    return [float(number.replace(",", "")) for number, _ in found]


_HELPERS: dict[str, Any] = {
    "mean": lambda values: _numbers(values).mean(),
    "quantile": lambda values, q: np.quantile(_numbers(values), q),
    "np": np,
    "re": re,
}
_GIVEN = ("printed", "resource", "stdout", "this_run", HOOK)


class Outputs:
    def __init__(
        self, texts: Mapping[str, str], script: Source, call: ast.Module | None, surveying: bool
    ) -> None:
        self._texts = texts
        variables = _Variables(script)
        self.variables = list(variables.all)
        """The local variables that an expression can name."""
        self._code = {}
        self.trees: list[ast.AST] = []
        known = _globals(script, call)
        for name, text in texts.items():
            tree = variables.visit(parse(f"outputs.{name}", text, "mean(waits)"))
            if known is not None:
                _check_names(f"outputs.{name}", tree, known, variables.all)
            self.trees.append(tree)
            try:
                expression = ast.fix_missing_locations(ast.Expression(tree))
                self._code[name] = compile(expression, f"<outputs.{name}>", "eval")
            except SyntaxError as error:
                raise InputError(f'outputs.{name}: "{text}" is not valid: {error.msg}.') from None
        self.functions = list(
            dict.fromkeys(variables.all.values() if surveying else variables.used)
        )
        """Those whose local variables are wanted."""
        self._called = {
            node.func.id
            for tree in self.trees
            for node in ast.walk(tree)
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        }
        self.need_resources = surveying or "resource" in self._called
        self._known = {*(known or ()), *variables.all}

    @cached_property
    def after_lead_in(self) -> tuple[dict[str, Any], list[str]]:
        """The outputs as code that leaves a lead-in out, and all that they take from the script."""
        code, read = {}, []
        for name, tree in zip(self._texts, self.trees, strict=True):
            nodes = list(ast.walk(tree))
            own = {_bound(n) for n in nodes} | {n.arg for n in nodes if isinstance(n, ast.arg)}
            helpers = {*_HELPERS, *vars(builtins)}
            given = helpers - self._known | helpers & self._called | {"resource", "this_run", HOOK}
            measuring = Measuring(f"{HOOK}.measured", given | set(filter(None, own)))
            expression = ast.fix_missing_locations(ast.Expression(measuring.visit(deepcopy(tree))))
            code[name] = compile(expression, f"<outputs.{name}>", "eval")
            read += measuring.read
        return code, read

    def read(self, namespace: Mapping[str, Any], stdout: str) -> Any:
        if not self._code:
            if namespace[HOOK].lead_in:
                raise InputError(f"The lead-in cannot be taken out of the result of call. {FIX}")
            result = namespace.get("result")
            is_row = hasattr(result, "columns") and len(result) == 1  # type: ignore[arg-type]
            return result.iloc[0] if is_row else result  # type: ignore[union-attr]
        names = self.names(namespace, stdout)
        return {name: self._evaluate(name, names) for name in self._code}

    def names(self, namespace: Mapping[str, Any], stdout: str) -> dict[str, Any]:
        """Return all that an expression can use."""
        helpers = _HELPERS | {"printed": partial(printed, stdout)}
        helpers["resource"] = namespace[HOOK].resources.named
        names = {**helpers, **namespace, "stdout": stdout}
        # A script's variable "mean" is no use to "mean(waits)".
        return names | {n: helpers[n] for n in self._called & {*helpers} if not callable(names[n])}

    def _evaluate(self, name: str, names: dict[str, Any]) -> Any:
        told = f'outputs.{name} = "{self._texts[name]}"'
        try:
            value = eval(
                (self.after_lead_in[0] if names[HOOK].lead_in else self._code)[name], names
            )
        except Unmeasurable as error:
            raise InputError(f"{told}: {error}. {FIX}") from None
        except Exception as error:
            hint = ""
            if isinstance(error, NameError) and error.name:
                hint = " With call, the script's __main__ block does not run." * (
                    names["__name__"] != "__main__"
                )
            raise SimulatorError(
                f"{told} failed with {type(error).__name__}: {str(error).rstrip('.')}.{hint}"
            ) from None
        is_pooled = name in names["this_run"].pooled
        if is_pooled or not (isinstance(value, list | tuple) or getattr(value, "shape", None)):
            return value
        flat = np.asarray(value, dtype=object).ravel()
        is_curve = np.ndim(flat[0] if len(flat) else 0) == 0 and len(flat) == len(value)
        if len(flat) > 1 and is_curve and not self._texts[name].lstrip().startswith("printed("):
            return value
        if len(flat) != 1:
            raise SimulatorError(
                f"{told} gave {len(flat):,} values, and must give one. Summarise them, as with "
                "mean(...), or choose one."
            )
        return flat[0]


class _Variables(ast.NodeTransformer):
    """A rewriter of ``main.waits`` into the variable ``waits`` as the function ``main`` left it."""

    def __init__(self, script: Source) -> None:
        functions = {
            place.node.name: place
            for place in script.places
            if isinstance(place.node, ast.FunctionDef) and not place.scope
        }
        self.all = {
            f"{place.scope}.{name}": functions[place.scope]
            for place in script.places
            if place.scope in functions and (name := _bound(place.node))
        }
        self.used: dict[Place, None] = {}

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        text = ast.unparse(node)
        if text not in self.all:
            return self.generic_visit(node)
        self.used[self.all[text]] = None
        return ast.parse(f"{HOOK}.variable(*{text.split('.')!r})", mode="eval").body


def _bound(node: ast.AST) -> str | None:
    """Return the name that a node gives a value to."""
    if isinstance(node, ast.Name):
        return node.id if isinstance(node.ctx, ast.Store) else None
    if isinstance(node, ast.alias):
        return node.asname or node.name.partition(".")[0]
    return node.name if isinstance(node, ast.FunctionDef | ast.ClassDef) else None


def _globals(script: Source, call: ast.Module | None) -> list[str] | None:
    """List the names that the script may define, or return None if its text leaves that open."""
    nodes = [place.node for place in script.places if not place.scope]
    nodes += ast.walk(call) if call else []
    names = [name for node in nodes if (name := _bound(node))] + ["result"] * bool(call)
    for place in script.places:
        if isinstance(place.node, ast.Global):
            names += place.node.names
        elif isinstance(place.node, ast.Name) and place.node.id in ("exec", "globals", "vars"):
            return None
    return None if "*" in names else list(dict.fromkeys(names))


def _check_names(key: str, tree: ast.AST, known: list[str], variables: Iterable[str]) -> None:
    nodes = list(ast.walk(tree))
    own = {_bound(node) for node in nodes} | {n.arg for n in nodes if isinstance(n, ast.arg)}
    allowed = {*known, *own, *_HELPERS, *_GIVEN, *vars(builtins)}
    for node in nodes:
        if isinstance(node, ast.Name) and node.id not in allowed:
            inner = [name for name in variables if name.endswith(f".{node.id}")]
            if node.id == "result":
                fix = 'It is the value of call, as in call = "main()".'
            elif inner:
                fix = f'For the local variable, write "{inner[0]}".'
            else:
                fix = suggest(node.id, known)
            raise InputError(f'{key}: the script has no global "{node.id}". {fix}')
