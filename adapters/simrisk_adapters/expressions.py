"""Jinja templates and expressions over a run's payload."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache
from traceback import walk_tb
from typing import Any

import jinja2
from jinja2.environment import TemplateExpression
from jinja2.meta import find_undeclared_variables

from simrisk.plugin import InputError, suggest

_NAMES = ("seed", "parameters", "options", "variates")


class Template:
    """A text with placeholders. What they yield is never read as a template in its turn.

    ``place`` names it in messages, and ``extra`` lists names that it may use beside the payload's.
    """

    def __init__(self, source: str, place: str, *extra: str) -> None:
        self._source = source
        self._place = place
        with _located(place, lines="\n" in source):
            self.names = _known_names(source, extra)
            _template(source)

    def render(self, values: Mapping[str, Any]) -> str:
        with _located(self._place, lines="\n" in self._source):
            return _template(self._source).render(values)


class Expression:
    """A formula such as ``1 / parameters.service.mean``, or a number that stands for itself."""

    def __init__(self, source: str | float, place: str) -> None:
        self._source = str(source)
        self.place = f'{place} = "{source}"'
        with _located(self.place):
            _expression(self._source)
            _known_names(f"{{{{ {self._source} }}}}", ())

    def value(self, values: Mapping[str, Any]) -> Any:
        with _located(self.place):
            return _defined(_expression(self._source)(values))


def as_text(value: object) -> str:
    """Write a value as programs read it: a list's items apart by spaces, and numbers in full."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return " ".join(map(as_text, value))
    if isinstance(value, Mapping):
        raise InputError(f"This is a table, not a value. Choose one of: {', '.join(value)}.")
    return str(value)


class _Environment(jinja2.Environment):
    """A Jinja environment that tries keys first, so that an option may be called "items"."""

    def getitem(self, obj: Any, argument: Any) -> Any:
        if not isinstance(obj, Mapping):
            return super().getitem(obj, argument)
        if argument in obj:
            return obj[argument]
        return self.undefined(f'There is no "{argument}". {suggest(argument, obj)}')

    def getattr(self, obj: Any, attribute: str) -> Any:
        if isinstance(obj, Mapping):
            return self.getitem(obj, attribute)
        return super().getattr(obj, attribute)


@cache
def _environment(newline: Any = "\n") -> jinja2.Environment:
    return _Environment(
        undefined=jinja2.StrictUndefined,
        finalize=as_text,
        keep_trailing_newline=True,
        newline_sequence=newline,
        # Jinja's own "{#" is common in the files of other programs.
        comment_start_string="{{#",
        comment_end_string="#}}",
    )


# Compiled forms cannot be pickled, so they are kept here and not on the objects.
@lru_cache(maxsize=1024)
def _template(source: str) -> jinja2.Template:
    newline = re.search("\r\n?|\n", source)
    return _environment(newline[0] if newline else "\n").from_string(source)


@lru_cache(maxsize=4096)
def _expression(source: str) -> TemplateExpression:
    return _environment().compile_expression(source, undefined_to_none=False)


def _known_names(source: str, extra: tuple[str, ...]) -> set[str]:
    known = (*_NAMES, *extra)
    names = find_undeclared_variables(_environment().parse(source))
    for name in sorted(names.difference(known)):
        raise InputError(f'There is no "{name}". {suggest(name, known)}')
    return names


def _defined(value: Any) -> Any:
    if isinstance(value, jinja2.Undefined):
        str(value)  # raises, naming what is missing
    if isinstance(value, Mapping):
        return {key: _defined(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | Iterator):
        return [_defined(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


@contextmanager
def _located(place: str, lines: bool = False) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        frames = walk_tb(error.__traceback__)
        found = [line for frame, line in frames if frame.f_code.co_filename == "<template>"]
        problem = str(error).rstrip(".") + "."
        if isinstance(error, jinja2.TemplateSyntaxError):
            found = [error.lineno]
            problem = f"This is not valid Jinja: {str(error.message).rstrip('.')}."
        where = f"{place}, line {found[-1]}" if lines and found else place
        raise InputError(f"{where}: {problem}") from None
