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

    @classmethod
    def read(cls, key: str, given: object) -> list[Self]:
        """Read selectors from an expression, a table of `_KEYS`, or a list of those."""
        items = given if isinstance(given, list | tuple) else [given]
        tables = [item if isinstance(item, Mapping) else {"expression": item} for item in items]
        return [cls._from_table(key, table) for table in tables]

    @classmethod
    def _from_table(cls, key: str, table: Mapping[str, Any]) -> Self:
        refuse_unknown(key, table, _KEYS)
        for name, value in table.items():
            if name == "nth" and (type(value) is not int or value < 1):
                raise InputError(f"{key}: nth is {value!r}, but must be a whole number, 1 or more.")
            if name in ("function", "file") and not (isinstance(value, str) and value):
                raise InputError(f"{key}: {name} is {value!r:.80}, but must be a name in quotes.")
        fields = dict(table)
        if "expression" in table:
            fields["expression"] = parse(key, table["expression"], _EXAMPLE)
        if "assigned_to" in table:
            fields["assigned_to"] = ast.unparse(parse(key, table["assigned_to"], "self.service"))
        elif "expression" not in table:
            raise InputError(f'{key} needs "expression" or "assigned_to", to say what it selects.')
        return cls(key, **fields)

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


def _is_value(place: Place) -> bool:
    node = place.node
    return (
        isinstance(node, ast.expr)
        and isinstance(getattr(node, "ctx", ast.Load()), ast.Load)
        and not isinstance(node, ast.Starred | ast.Slice | ast.FormattedValue)
        and not (place.parent and isinstance(place.parent.node, ast.JoinedStr))
    )
