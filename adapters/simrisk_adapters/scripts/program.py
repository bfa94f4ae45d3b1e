"""A model's code, rewritten in memory as the settings ask."""

import ast
import linecache
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from textwrap import dedent
from types import CodeType
from typing import Any

from simrisk.plugin import InputError
from simrisk_adapters.python.sources import Place, Source, Sources
from simrisk_adapters.scripts import constants
from simrisk_adapters.scripts.callers import Callers
from simrisk_adapters.scripts.conditions import Condition
from simrisk_adapters.scripts.configuration import is_configuration
from simrisk_adapters.scripts.draws import called, calls_of_samplers, draws
from simrisk_adapters.scripts.entries import entries, starts_itself
from simrisk_adapters.scripts.outputs import HOOK, Outputs
from simrisk_adapters.scripts.selectors import Selector
from simrisk_adapters.scripts.toml_text import quoted

_CALL_FILE = "<call>"


@dataclass(frozen=True)
class Settings:
    """The arguments of `Script`."""

    script: str
    folder: Path
    replace: Mapping[str, Any] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    outputs: Mapping[str, str] = field(default_factory=dict)
    call: str | None = None
    keep_seeds: Any = ()
    until: float | None = None
    args: Sequence[str] = ()
    stdin: str = ""
    surveying: bool = False
    """Whether every draw is watched, for a draft. No output need be named then."""


@dataclass(frozen=True, eq=False)
class Replaced:
    """An input, and one place at which it replaces draws."""

    input: str
    place: Place
    selector: Selector
    condition: Condition

    @property
    def told(self) -> str:
        """The place, for messages."""
        return f'"{self.place.text}" ({self.place.where})'

    @cached_property
    def is_call(self) -> bool:
        """Whether the old expression may draw, and is not only a constant or a variable."""
        return _repeatable(self.place)


class Program:
    """A model's rewritten code. It calls the run's `Hooks`, through the global named `HOOK`."""

    def __init__(self, settings: Settings, options: Mapping[str, Any]) -> None:
        self.sources = sources = Sources(settings.script, settings.folder)
        selectors = _selectors(settings.replace)
        kept = Selector.read("keep_seeds", settings.keep_seeds)
        # First, since a file that one setting names is searched by all of them.
        for selector in (*(selector for _, selector in selectors), *kept):
            if selector.file:
                sources.named(selector.key, selector.file)
        for name in (*settings.constants, *options):
            if (file := name.rpartition(":")[0]) and not is_configuration(file):
                sources.named("constants", file)

        call = _parsed_call(settings.call)
        if not (settings.outputs or call or settings.surveying):
            raise InputError(
                'outputs is missing. Say what to measure, as in outputs = { wait = "mean(waits)" }.'
                + ' "simrisk inspect --run" proposes some.'
                + _unstarted(sources)
            )
        self.outputs = Outputs(settings.outputs, sources.main, call, settings.surveying)
        self.replaced = _replaced(selectors, sources)
        self.sites: dict[Place, list[Replaced]] = {}
        if settings.surveying:
            found = [place for source in sources for place in draws(source)]
            self.sites = {place: [] for place in (*found, *calls_of_samplers(sources))}
        for replaced in self.replaced:
            self.sites.setdefault(replaced.place, []).append(replaced)
        self.kept = [place for selector in kept for place in selector.find(sources)]
        self.values = constants.flattened(dict(settings.constants), sources)
        read = _options_read([*filter(None, [call]), *self.outputs.trees], options)
        self.options = [name for name in options if name not in read]
        """The options that set constants."""
        keys = dict.fromkeys(self.values, "constants")
        keys |= dict.fromkeys(self.option_values(options), "options")
        self.constants = {name: constants.find(key, name, sources) for name, key in keys.items()}
        self._refuse_overlaps()
        self.working_folder = sources.working_folder()
        self.code = {source.path: self._compile(source) for source in sources}
        self.call = _compiled_call(call) if call else None

    @cached_property
    def callers(self) -> Callers:
        return Callers(self.sources)

    def option_values(self, options: Mapping[str, Any]) -> dict[str, Any]:
        chosen = {name: options[name] for name in self.options}
        nested = any(isinstance(value, dict) for value in chosen.values())
        return constants.flattened(chosen, self.sources) if nested else chosen

    def _refuse_overlaps(self) -> None:
        # Selectors with conditions may share a place, with one that takes the remaining draws.
        claims = [
            (site.place, site.selector.key)
            for sites in self.sites.values()
            for site in [site for site in sites if not site.selector.conditional] or sites[:1]
        ]
        claims += [
            (place, f'the constant "{name}"')
            for name, constant in self.constants.items()
            for place in constant.places
            if not constant.keys
        ]
        for index, (place, key) in enumerate(claims):
            around = {place, *place.ancestors()}
            for other, other_key in (*claims[:index], *claims[index + 1 :]):
                if other in around:
                    raise InputError(
                        f'{key} and {other_key} both select "{place.text}" ({place.where}). Narrow '
                        'one of them with "function", "assigned_to", "nth", "called_from" or '
                        '"instance".'
                    )

    def _compile(self, source: Source) -> CodeType:
        # On a copy: the places go on describing the model as its author wrote it.
        tree = source.parse()
        copies: dict[ast.AST, Any] = dict(zip(ast.walk(source.tree), ast.walk(tree), strict=True))
        changes: dict[ast.AST, ast.expr] = {}

        def change(place: Place, template: str) -> None:
            if place.source is source:
                node = copies[place.node]
                changes[node] = _filled(template, node, changes.get(node, node))

        for number, place in enumerate(self.sites):
            again = f"lambda: {place.text}" if _repeatable(place) else None
            change(place, f"{HOOK}.sites[{number}].instead_of(..., {again})")
        # An item is set after the whole that it belongs to.
        for name, constant in sorted(self.constants.items(), key=lambda c: len(c[1].keys)):
            for place in (place for place in constant.places if place.source is source):
                if isinstance(place.node, ast.arg):
                    function = copies[list(place.ancestors())[1].node]
                    _override(function, place.node.arg, f"{HOOK}.constant({name!r})")
                elif constant.keys:
                    change(place, f"{HOOK}.within({name!r}, ...)")
                else:
                    change(place, f"{HOOK}.constant({name!r})")
        for place in self.kept:
            change(place, f"{HOOK}.kept({HOOK}.keep(), ..., {seeds_globally(place)})")
        for place in self.outputs.functions if source is self.sources.main else ():
            _capture_locals(copies[place.node])
        tree = ast.fix_missing_locations(_Changer(changes).visit(tree))
        try:
            with warnings.catch_warnings(action="ignore"):
                code: CodeType = compile(tree, source.path, "exec", dont_inherit=True)
        except SyntaxError as error:
            raise InputError(
                f"{source.where(error.lineno or 1)} is not valid Python: {error.msg}."
            ) from None
        return code


def seeds_globally(place: Place) -> bool:
    """Say whether all that the expression does is to seed a generator that already exists."""
    return called(place.node) in ("seed", "random_seed", "Environment", "App")


def _unstarted(sources: Sources) -> str:
    if starts_itself(sources) or not (calls := entries(sources)):
        return ""
    return f" Nothing in the script starts the model, so add call = {quoted(calls[0].text)} too."


def _selectors(replace: Mapping[str, Any]) -> list[tuple[str, Selector]]:
    found = []
    for name, given in replace.items():
        if not (selectors := Selector.read(f"replace.{name}", given, conditions=True)):
            raise InputError(f"replace.{name} is an empty list. Name the expression to replace.")
        found += [(name, selector) for selector in selectors]
    return found


def _replaced(selectors: list[tuple[str, Selector]], sources: Sources) -> list[Replaced]:
    # Two selectors of one input may well find the same place.
    sites = {
        (name, place, repr(selector.called_from), selector.instance): Replaced(
            name, place, selector, Condition(selector, sources)
        )
        for name, selector in selectors
        for place in selector.find(sources)
    }
    return list(sites.values())


def _repeatable(place: Place) -> bool:
    """Say whether evaluating an expression again, from a lambda, may give another draw."""
    kinds = {type(node) for node in ast.walk(place.node)}
    return ast.Call in kinds and not kinds & {ast.Yield, ast.YieldFrom, ast.Await, ast.NamedExpr}


def _options_read(trees: list[ast.AST], options: Collection[str]) -> Collection[str]:
    """List the options that ``call`` and ``outputs`` take from the run for themselves."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    uses = [n for n in nodes if isinstance(n, ast.Attribute) and n.attr == "options"]
    uses = [use for use in uses if ast.unparse(use.value) == "this_run"]
    names = [
        str(node.slice.value)
        for node in nodes
        if isinstance(node, ast.Subscript)
        and node.value in uses
        and isinstance(node.slice, ast.Constant)
    ]
    return names if len(names) == len(uses) else options


def _filled(template: str, original: ast.AST, inner: Any) -> ast.expr:
    """Make a call at the original's position, with ``inner`` in place of the argument ``...``."""
    call = ast.parse(template, mode="eval").body
    assert isinstance(call, ast.Call)
    for node in ast.walk(call):
        ast.copy_location(node, original)
    call.args = [inner if getattr(arg, "value", None) is ... else arg for arg in call.args]
    return call


class _Changer(ast.NodeTransformer):
    def __init__(self, changes: dict[ast.AST, ast.expr]) -> None:
        self._changes = changes

    def visit(self, node: ast.AST) -> Any:
        self.generic_visit(node)
        return self._changes.get(node, node)


def _override(function: ast.FunctionDef, parameter: str, template: str) -> None:
    target = ast.Name(parameter, ast.Store())
    start = 1 if ast.get_docstring(function) else 0
    function.body.insert(start, ast.Assign([target], _filled(template, function, None)))


def _capture_locals(function: ast.FunctionDef) -> None:
    report = _filled(f"{HOOK}.returned({function.name!r})", function, None)
    start = 1 if ast.get_docstring(function) and len(function.body) > 1 else 0
    function.body[start:] = [ast.Try(function.body[start:], [], [], [ast.Expr(report)])]


def _parsed_call(text: str | None) -> ast.Module | None:
    if text is None:
        return None
    example = 'as in call = "main(days=5)"'
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"call is {text!r:.80}. Write Python in quotes, {example}.")
    text = dedent(text).strip()
    try:
        compile(text, _CALL_FILE, "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"call is not valid Python: {error}. Write it {example}.") from None
    tree = ast.parse(text)
    if not any(isinstance(node, ast.Call) for node in ast.walk(tree)):
        raise InputError(f'call = "{text}" calls nothing. Add the brackets, {example}.')
    linecache.cache[_CALL_FILE] = (len(text), None, f"{text}\n".splitlines(True), _CALL_FILE)
    return tree


def _compiled_call(tree: ast.Module) -> CodeType:
    """Compile ``call``, so that the value of a last expression becomes the global ``result``."""
    *first, last = tree.body
    if isinstance(last, ast.Expr):
        last = ast.copy_location(ast.Assign([ast.Name("result", ast.Store())], last.value), last)
    module = ast.fix_missing_locations(ast.Module([*first, last], []))
    return compile(module, _CALL_FILE, "exec", dont_inherit=True)
