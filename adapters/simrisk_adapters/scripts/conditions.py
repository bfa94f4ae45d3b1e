"""The meaning of ``called_from`` and ``instance``: which of a place's draws a selector takes."""

from contextlib import suppress
from types import CodeType

from simrisk_adapters.python.sources import Sources
from simrisk_adapters.scripts.callers import Context, started
from simrisk_adapters.scripts.selectors import Selector


class Condition:
    """A selector's test of the context in which a draw is made."""

    def __init__(self, selector: Selector, sources: Sources) -> None:
        calls = [] if selector.called_from is None else selector.calls(sources)
        self._calls = set(map(started, calls))
        self._instance = selector.instance
        self._code: CodeType | None = None
        with suppress(SyntaxError, ValueError):  # it may be a name, such as "Saw 2"
            self._code = compile((self._instance or "").strip(), "<instance>", "eval")

    def closeness(self, context: Context) -> tuple[int, int] | None:
        """Return None if the test fails. Of two that pass, the greater result is more specific."""
        depths = [depth for depth, call in enumerate(context.calls) if call in self._calls]
        if (self._calls and not depths) or (self._instance and not self._holds(context)):
            return None
        return bool(self._calls) + bool(self._instance), -min(depths, default=0)

    def _holds(self, context: Context) -> bool:
        for scope in context.scopes if self._code else ():
            try:
                found = eval(self._code or "", *scope)
            except (NameError, AttributeError, LookupError):
                continue
            if type(found).__name__ == "bool":  # Python's or NumPy's
                return bool(found)
            group = found if isinstance(found, list | tuple | set) else [found]
            return any(_is_current(each, context) for each in group)
        return any(name_of(each) == self._instance for each in context.objects)


def _is_current(candidate: object, context: Context) -> bool:
    """Say whether an object is the innermost of its kind, since one machine may call another."""
    alike = (each for each in context.objects if type(each) is type(candidate))
    return next(alike, context) is candidate


def name_of(thing: object) -> object:
    """Return an object's ``name``, which in salabim is a method."""
    with suppress(Exception):
        name = object.__getattribute__(thing, "name")
        return name() if callable(name) else name
    return None
