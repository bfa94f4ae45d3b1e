"""Finding a script's own loop of replications, by watching it make one model after another."""

import ast
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial, wraps
from typing import Any

from simrisk.plugin import InputError
from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.imports import when_imported
from simrisk_adapters.python.sources import FUNCTIONS, Place, Sources
from simrisk_adapters.scripts import constants
from simrisk_adapters.scripts.draws import called

_MODELS = {"simpy": "Environment", "salabim": "Environment", "ciw": "Simulation", "mesa": "Model"}
_REPLICATION = re.compile(r"rep|run|trial|sim|iter|sample|experiment|seed|^[n_i]$", re.IGNORECASE)
_PERIOD = re.compile(r"day|week|month|year|shift|hour|period", re.IGNORECASE)


def watch_models(undo: ExitStack, made: Callable[[], None]) -> None:
    """Call ``made`` whenever a library's environment or model is created."""

    def patch(name: str, library: Any) -> None:
        if kind := getattr(library, name, None):
            create = kind.__init__

            @wraps(create)
            def create_counted(*args: Any, **kwargs: Any) -> None:
                made()
                create(*args, **kwargs)

            replace(undo, kind, "__init__", create_counted)

    when_imported(undo, {library: partial(patch, name) for library, name in _MODELS.items()})


def loop_constant(calls: tuple[Place, ...], sources: Sources) -> str | None:
    """Name the constant that sets how often the innermost loop around these calls goes round."""
    for call in calls:
        for target, counter in _loops(call):
            return _counted_by(target, counter, call, sources)
    return None


def _loops(call: Place) -> Iterator[tuple[ast.expr, ast.expr]]:
    for outer in call.ancestors():
        if isinstance(outer.node, FUNCTIONS):
            return
        if isinstance(outer.node, ast.For):
            yield outer.node.target, outer.node.iter
        for each in getattr(outer.node, "generators", ()):
            yield each.target, each.iter


def _counted_by(target: ast.expr, counter: ast.expr, call: Place, sources: Sources) -> str | None:
    ranges = [n for n in ast.walk(counter) if isinstance(n, ast.Call) and called(n) == "range"]
    if not ranges:
        return None
    match ranges[0].args:
        case (
            [count]
            | [ast.Constant(0), count]
            | [ast.Constant(1), ast.BinOp(count, ast.Add(), ast.Constant(1))]
        ):
            text = ast.unparse(count)
        case _:
            return None
    words = [ast.unparse(target)] if text.isdigit() else [text.rpartition(".")[2]]
    if not _REPLICATION.search(words[0]) or _PERIOD.search(f"{words[0]} {ast.unparse(target)}"):
        return None
    if text.isdigit():  # unless the script also divides by it
        numbers = Counter(p.text for p in sources.places() if _is_divisor(p))
        return None if numbers[text] or numbers[f"{text}.0"] else ast.unparse(ranges[0])
    alike = [name for name in constants.assigned(sources) if name.endswith(f".{words[0]}")]
    for name in (f"{call.scope}.{text}", *alike[:1] * ("." in text and len(alike) == 1), text):
        with suppress(InputError):
            constants.find("constants", name, sources)
            return name
    return None


def _is_divisor(place: Place) -> bool:
    outer = place.parent.node if place.parent else None
    return (
        isinstance(outer, ast.BinOp) and isinstance(outer.op, ast.Div) and outer.right is place.node
    )
