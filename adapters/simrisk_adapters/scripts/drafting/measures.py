"""Finding the numbers that a script has when it ends, as expressions for its outputs."""

import ast
import math
import re
import sys
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from simrisk_adapters.scripts.entries import is_process
from simrisk_adapters.scripts.outputs import HOOK, printed
from simrisk_adapters.scripts.program import Program

_DEEPEST, _MOST_ITEMS, _MOST_ROWS, _LAST_LINES, _MOST_MEASURES = 4, 30, 8, 60, 1500
_FEWEST_VALUES = 5  # in a list, which might otherwise be empty in some run
_TELLING = re.compile(
    r"wait|delay|util|occup|queue|cost|through|lost|served|level|mean|avg|average|total|stay|profit"
    r"|complet|aband|reneg|balk|block|sojourn|tard|late|short|span|revenue|wip|cycle|handled|made",
    re.IGNORECASE,
)
_INCIDENTAL = re.compile(
    r"^\w$|(^|_)(ids?|identifier|idx|index|seeds?|last|next|now|start|end|date|stamps?|std|stdev|sd|var|ci|min|max"
    r"|lower|upper|arrival_time)(_|$)",
    re.IGNORECASE,
)
# How likely each kind of measure is to be what the model's author wanted to know.
_RETURNED, _SHOWN, _MONITORED, _RECORDED = 3.0, 2.5, 1.5, -0.4
_WORTHLESS = -2.0


@dataclass(frozen=True)
class Measure:
    """A number that one run left, with the words that name it."""

    words: tuple[str, ...]
    value: float
    merit: float


class Harvest:
    """The measures of one run, by their expressions."""

    def __init__(self, program: Program, namespace: Mapping[str, Any], stdout: str) -> None:
        self.measures: dict[str, Measure] = {}
        self._files = {str(source.path) for source in program.sources}
        self._seen: dict[int, object] = {}
        for path, value, merit in _roots(program, namespace):
            with suppress(Exception):
                self._walk(path, value, (path.rpartition(".")[2],), merit)
        for name in namespace[HOOK].resources.records:
            usage = namespace[HOOK].resources.named(name)
            for key in ("wait", "utilisation" if usage.utilisation else "level"):
                self._add(f"resource({name!r}).{key}", getattr(usage, key), (name, key), _RECORDED)
        for label in _labels(stdout):
            with suppress(ValueError):
                [value] = printed(stdout, label)
                self._add(f"printed({label!r})", value, (label,), _SHOWN)

    def _add(self, path: str, value: Any, words: tuple[str, ...], merit: float) -> None:
        if math.isfinite(value) and len(self.measures) < _MOST_MEASURES:
            self.measures[path] = Measure(words, float(value), merit)

    def _try(self, form: str, path: str, thing: Any, words: tuple[str, ...], merit: float) -> None:
        """Add an expression, in which ``@`` stands for the path."""
        with suppress(Exception):
            value = eval(form.replace("@", "thing"), {"thing": thing, "mean": np.mean})
            self._add(form.replace("@", path), value, words, merit)

    def _walk(self, path: str, thing: Any, words: tuple[str, ...], merit: float) -> None:
        if isinstance(thing, bool | str):
            return
        if isinstance(thing, Real):
            self._add(path, thing, words, merit)
        elif id(thing) not in self._seen and len(words) <= _DEEPEST:
            self._seen[id(thing)] = thing
            for form, more, extra in _summaries(thing):
                self._try(form, path, thing, words + more, merit + extra)
            for step, word, item in self._members(thing):
                self._walk(path + step, item, (*words, word), merit - 0.1)

    def _members(self, thing: Any) -> list[tuple[str, str, Any]]:
        if isinstance(thing, Mapping):
            items = [(key, item) for key, item in thing.items() if type(key) in (str, int)]
            return [(f"[{k!r}]", str(k), item) for k, item in items if len(items) <= _MOST_ITEMS]
        if hasattr(thing, "_fields"):
            return [(f".{name}", name, getattr(thing, name)) for name in thing._fields]
        if isinstance(thing, list | tuple):
            is_record = isinstance(thing, tuple) or not all(isinstance(x, Real) for x in thing)
            is_short = is_record and len(thing) <= (_MOST_ROWS if type(thing) is tuple else 4)
            return [(f"[{n}]", str(n), item) for n, item in enumerate(thing) if is_short]
        if self._is_own(thing):
            named = getattr(thing, "__dict__", {}).items()
            return [(f".{name}", name, item) for name, item in named if name[0] != "_"]
        return []

    def _is_own(self, thing: object) -> bool:
        if isinstance(thing, ModuleType):
            return getattr(thing, "__file__", None) in self._files
        module = sys.modules.get((thing if isinstance(thing, type) else type(thing)).__module__)
        return getattr(module, "__file__", None) in self._files or type(thing) is SimpleNamespace


def _roots(program: Program, namespace: Mapping[str, Any]) -> Iterator[tuple[str, Any, float]]:
    """Yield the variables that an output can name, bar those that only count a loop."""
    loops = (p.node for p in program.sources.main.places if isinstance(p.node, ast.For))
    passing = {n.id for loop in loops for n in ast.walk(loop.target) if isinstance(n, ast.Name)}
    if program.call and "result" in namespace:
        yield "result", namespace["result"], _RETURNED
    for name, value in namespace.items():
        if name[0] != "_" and name not in (*passing, "this_run"):
            yield name, value, 0.0
    processes = {
        getattr(p.node, "name", "") for p in program.outputs.functions if is_process(p.node)
    }
    for path in program.outputs.variables:
        function, _, name = path.partition(".")
        if function in processes:  # whose variables are those of its last entity
            continue
        calls = namespace[HOOK].locals.get(function, ())
        if len(calls) == 1 and name in calls[0] and name not in passing and name[0] != "_":
            yield path, calls[0][name], -0.05


def _summaries(thing: Any) -> Iterator[tuple[str, tuple[str, ...], float]]:
    """Yield expressions that summarise a list, a table or a library's object."""
    kinds = {(k.__module__.partition(".")[0], k.__name__) for k in type(thing).__mro__}
    if ("salabim", "Resource") in kinds:
        yield "@.requesters().length_of_stay.mean()", ("wait",), _MONITORED
        yield "@.occupancy.mean()", ("utilisation",), _MONITORED
    elif ("salabim", "Queue") in kinds:
        yield "@.length_of_stay.mean()", ("stay",), _MONITORED
        yield "@.length.mean()", ("length",), _MONITORED
    elif ("salabim", "Monitor") in kinds:
        yield "@.mean()", (), _MONITORED + 1
    elif ("simpy", "Environment") in kinds:
        yield "@.now", ("makespan",), -1
    elif ("salabim", "Environment") in kinds:
        yield "@.now()", ("makespan",), -1
    elif ("ciw", "Simulation") in kinds:
        for n in range(1, len(thing.transitive_nodes) + 1):
            records = f"@.get_all_records(only=['service']) if r.node == {n}"
            yield f"mean([r.waiting_time for r in {records}])", (f"wait_{n}",), _RECORDED
            yield f"@.nodes[{n}].server_utilisation", (f"utilisation_{n}",), _RECORDED
    elif ("mesa", "DataCollector") in kinds:
        for name in thing.model_vars:
            yield f"@.model_vars[{name!r}][-1]", (f"final_{name}",), _MONITORED + 1
    elif ("pandas", "DataFrame") in kinds:
        yield from _of_table(thing)
    elif ("pandas", "Series") in kinds and _is_labelled(thing.index):
        yield from ((f"@[{key!r}]", (key,), 0) for key in thing.index)
    elif isinstance(thing, list | np.ndarray | deque) or ("pandas", "Series") in kinds:
        yield from _of_list(list(thing))


def _is_labelled(index: Sequence[Any]) -> bool:
    return len(index) <= _MOST_ITEMS and all(type(key) is str for key in index)


def _of_table(table: Any) -> Iterator[tuple[str, tuple[str, ...], float]]:
    for column in (c for c in table.columns[:_MOST_ITEMS] if type(c) in (str, int)):
        if len(table) <= _MOST_ROWS and _is_labelled(table.index):
            for row in table.index:
                yield f"@.loc[{row!r}, {column!r}]", (row, str(column)), 0
        elif table[column].dtype.kind in "biuf" and not _is_clock(table[column].tolist()):
            yield f"@[{column!r}].mean()", (str(column),), 0


def _of_list(items: list[Any]) -> Iterator[tuple[str, tuple[str, ...], float]]:
    if len(items) >= _FEWEST_VALUES:
        yield "len(@)", ("number",), -1
    if items and all(isinstance(item, Real | np.bool_) for item in items):
        if not _is_clock(items):
            yield "mean(@)", (), 0 if len(items) == 1 or len(items) >= _FEWEST_VALUES else -2
    elif len(items) >= _FEWEST_VALUES:
        first = items[0]
        keys = getattr(first, "_fields", None) or getattr(first, "__dict__", ())
        steps = {key: f".{key}" for key in keys if key[0] != "_"}
        steps |= {k: f"[{k!r}]" for k in first if type(k) is str} if type(first) is dict else {}
        for key, step in list(steps.items())[:_MOST_ITEMS]:
            yield f"mean([each{step} for each in @])", (key,), -0.5


def _is_clock(values: list[Any]) -> bool:
    """Say whether values only ever rise, as times and serial numbers do."""
    return len(values) > 2 * _FEWEST_VALUES and values == sorted(values) and values[0] < values[-1]


def _labels(stdout: str) -> list[str]:
    """List the words before numbers in the closing lines, bar those of a log of events."""
    lines = stdout.splitlines()
    forms = Counter(re.sub(r"[\d.]+", "", line) for line in lines)
    found = []
    for line in lines[-_LAST_LINES:]:
        if forms[re.sub(r"[\d.]+", "", line)] <= _MOST_ROWS / 2:
            labelled = re.findall(r"([^\W\d][^:=|,;]*?)\s*[:=][\s$]*[-+]?\.?\d", line)
            found += labelled or re.findall(r"^\W*([^\W\d][^\d:=]*?)[\s$]+[-+]?\.?\d", line)
    return [label for label in found if len(label) > 2]


def best(
    runs: Sequence[Mapping[str, Measure]], again: Mapping[str, Measure]
) -> list[tuple[str, Measure]]:
    """Rank the measures that differ between seeds, and were the same ``again`` on the first."""
    values = {
        path: [run[path].value for run in runs]
        for path, measure in runs[0].items()
        if all(path in run for run in (*runs, again)) and again[path].value == measure.value
    }
    values = {path: each for path, each in values.items() if len(set(each)) > 1}
    shown = [path for path in values if path.startswith("printed(")]
    ranked = []
    for path in values:
        measure = runs[0][path]
        name = "_".join(measure.words[-2:] if measure.words[-1].isdigit() else measure.words[-1:])
        merit = measure.merit + bool(_TELLING.search(" ".join(measure.words)))
        merit -= 3 * bool(_INCIDENTAL.search(re.sub(r"\W+", "_", name.rstrip("_0123456789"))))
        # A variable is better than its rounded print, which shows that it matters.
        if not path.startswith(("printed(", "resource(")) and any(
            _rounds_to(values[path], values[p]) for p in shown
        ):
            merit = max(merit + _SHOWN + 2, _SHOWN + 1.1)
        ranked.append((path, replace(measure, merit=merit)))
    kept: list[tuple[str, Measure]] = []
    for path, measure in sorted(ranked, key=lambda pair: -pair[1].merit):
        same = _rounds_to if path in shown else np.allclose
        if not any(same(values[other], values[path]) for other, _ in kept):
            kept.append((path, measure))
    return [pair for pair in kept if pair[1].merit > _WORTHLESS] or kept


def _rounds_to(exact: Sequence[float], shown: Sequence[float]) -> bool:
    decimals = max(len(f"{value:.12f}".rstrip("0").partition(".")[2]) for value in shown)
    return any(
        all(abs(scale * x - y) <= 0.51 * 10**-decimals for x, y in zip(exact, shown, strict=True))
        for scale in (1, 100)
    )
