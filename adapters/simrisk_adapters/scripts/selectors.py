"""Picking out expressions by their text, so that a study survives edits elsewhere in the model."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Self

from simrisk.plugin import InputError, suggest
from simrisk_adapters.python.sources import Place, Sources, parse, targets_of
from simrisk_adapters.settings import refuse_unknown

_KEYS = ("expression", "assigned_to", "function", "file", "nth")
_CONDITIONS = ("called_from", "instance")
_EXAMPLE = "random.expovariate(1 / 5)"


@dataclass(frozen=True)
class Selector:
    key: str
    """The setting that it came from, for messages."""
    expression: ast.expr | None = None
    assigned_to: str | None = None
    function: str | None = None
    file: str | None = None
    nth: int | None = None
    called_from: object = None
    """A function's name, or the selectors of calls."""
    instance: str | None = None

    @classmethod
    def read(cls, key: str, given: object, *, conditions: bool = False) -> list[Self]:
        """Read selectors from an expression, a table, or a list of those."""
        items = given if isinstance(given, list | tuple) else [given]
        tables = [item if isinstance(item, Mapping) else {"expression": item} for item in items]
        for table in tables:
            refuse_unknown(key, table, _KEYS + _CONDITIONS * conditions)
        return [cls._from_table(key, table) for table in tables]

    @classmethod
    def _from_table(cls, key: str, table: Mapping[str, Any]) -> Self:
        for name, value in table.items():
            if name == "nth" and (type(value) is not int or value < 1):
                raise InputError(f"{key}: nth is {value!r}, but must be a whole number, 1 or more.")
            if name in ("function", "file", "instance") and not (isinstance(value, str) and value):
                raise InputError(f"{key}: {name} is {value!r:.80}, but must be a name in quotes.")
        fields = dict(table)
        if "expression" in table:
            fields["expression"] = parse(key, table["expression"], _EXAMPLE)
        if "assigned_to" in table:
            fields["assigned_to"] = ast.unparse(parse(key, table["assigned_to"], "self.service"))
        elif "expression" not in table:
            raise InputError(f'{key} needs "expression" or "assigned_to", to say what it selects.')
        return cls(key, **fields)

    @property
    def conditional(self) -> bool:
        """Whether it takes only some of the draws that are made at its places."""
        return self.called_from is not None or self.instance is not None

    def table(self) -> dict[str, Any]:
        """Return it as a study file has it."""
        given = {name: getattr(self, name) for name in _KEYS + _CONDITIONS}
        given["expression"] = self.expression and ast.unparse(self.expression)
        return {name: value for name, value in given.items() if value is not None}

    def calls(self, sources: Sources) -> list[Place]:
        """Return the calls that ``called_from`` stands for."""
        key, given = f"{self.key}.called_from", self.called_from
        calls = [place for place in sources.places() if isinstance(place.node, ast.Call)]
        if isinstance(given, str) and all(map(str.isidentifier, given.split("."))):
            if inside := [call for call in calls if f".{given}." in f".{call.scope}."]:
                return inside
            scopes = sorted({call.scope for call in calls} - {""})
            raise InputError(f'{key}: there is no function "{given}". {suggest(given, scopes)}')
        found = {place for each in Selector.read(key, given) for place in each.find(sources)}
        if inside := [call for call in calls if call in found]:
            return inside
        raise InputError(f'{key} must be a call, as in "serve(nurse)", or a function\'s name.')

    def find(self, sources: Sources) -> list[Place]:
        """Return the places selected, in the order of the source. There is at least one."""
        files = sources.named(self.key, self.file) if self.file else list(sources)
        places = [place for source in files for place in source.places if _is_value(place)]
        within = ", ".join(source.label for source in files[:6]) + ", ..." * (len(files) > 6)
        if self.function:
            scopes = sorted({place.scope for place in places} - {""})
            places = [place for place in places if f".{self.function}." in f".{place.scope}."]
            if not places:
                raise InputError(
                    f'{self.key}: there is no function or class "{self.function}" in {within}. '
                    f"{suggest(self.function, scopes)}"
                )
            within = f"{self.function} ({places[0].source.label})"
        if self.assigned_to:
            assigned = {place: targets_of(place) for place in places}
            places = [place for place in places if self.assigned_to in assigned[place]]
            if not places:
                known = dict.fromkeys(name for names in assigned.values() for name in names)
                raise InputError(
                    f'{self.key}: nothing is assigned to "{self.assigned_to}" in {within}. '
                    f"{suggest(self.assigned_to, known)}"
                )
            within = f"the assignments to {self.assigned_to}"
        if self.expression:
            places = self._with_text(self.expression, places, within)
        if self.nth and self.nth > len(places):
            raise InputError(f"{self.key}: nth is {self.nth}, but the matches are {len(places)}.")
        return [places[self.nth - 1]] if self.nth else places

    def _with_text(self, expression: ast.expr, places: Sequence[Place], within: str) -> list[Place]:
        text = ast.unparse(expression)
        alike = [place for place in places if type(place.node) is type(expression)]
        if found := [place for place in alike if place.text == text]:
            return found
        others = {place.text: place for place in reversed(alike)}
        nearest = "".join(
            f'Did you mean "{near}" ({others[near].where})? '
            for near in get_close_matches(text, others, n=1)
        )
        raise InputError(
            f'{self.key}: "{text}" does not occur in {within}. {nearest}"simrisk inspect" lists '
            'the draws. To search an installed package too, add file = "package".'
        )


def selector_of(place: Place, sources: Sources) -> dict[str, Any]:
    """Return the shortest table that selects this place alone."""
    table: dict[str, Any] = {"expression": place.text}
    same = [
        p for p in sources.places() if type(p.node) is type(place.node) and p.text == place.text
    ]
    target = next(iter(targets_of(place)), "")
    file = place.source.module or place.source.label
    for key, value, narrowed in (
        ("assigned_to", target, lambda p: target in targets_of(p)),
        ("function", place.scope, lambda p: f".{place.scope}." in f".{p.scope}."),
        ("file", file, lambda p: p.source in sources.named("file", file)),
    ):
        if value and len(fewer := list(filter(narrowed, same))) < len(same):
            table[key], same = value, fewer
    if len(same) > 1:
        table["nth"] = same.index(place) + 1
    return table


def _is_value(place: Place) -> bool:
    node = place.node
    return (
        isinstance(node, ast.expr)
        and isinstance(getattr(node, "ctx", ast.Load()), ast.Load)
        and not isinstance(node, ast.Starred | ast.Slice | ast.FormattedValue)
        and not (place.parent and isinstance(place.parent.node, ast.JoinedStr))
    )
