"""Where a run is when it draws: the calls that led there, and the objects and variables in sight.

A SimPy process or a salabim component is resumed by its library, so the stack does not show the
call that made it. That is noted when it is made, and counts as its caller.
"""

import ast
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import wraps
from itertools import islice
from types import CodeType, FrameType
from typing import Any

from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.imports import when_imported
from simrisk_adapters.python.isolation import Isolation
from simrisk_adapters.python.sources import Place, Sources
from simrisk_adapters.scripts.draws import called

Scope = tuple[dict[str, Any], Mapping[str, Any]]
"""A frame's globals and locals."""
_START_OF_A_RUN = Isolation.call.__code__.co_filename


@dataclass(frozen=True, slots=True)
class Context:
    """The state of a run at one moment. Each member lists the innermost first."""

    calls: tuple[Place, ...]
    scopes: list[Scope]
    objects: list[object]
    """The arguments of the function that is running, and the ``self`` of its callers."""

    def __add__(self, other: "Context") -> "Context":
        calls = tuple(dict.fromkeys(self.calls + other.calls))
        return Context(calls, self.scopes + other.scopes, self.objects + other.objects)

    def frozen(self) -> "Context":
        """Return a copy whose innermost variables keep the values that they have now."""
        first = [(outer, dict(inner)) for outer, inner in self.scopes[:1]]
        return Context(self.calls, first + self.scopes[1:], self.objects)


def started(call: Place) -> Place:
    """Return ``machine(env)`` for ``env.process(machine(env))``, and any other call as it is."""
    node = call.node
    if called(node) in ("process", "Process") and isinstance(node, ast.Call) and node.args:
        inner = (place for place in call.source.places if place.node is node.args[-1])
        return next(inner) if isinstance(node.args[-1], ast.Call) else call
    return call


class Callers:
    """A reader of the stack, in terms of a model's source."""

    def __init__(self, sources: Sources) -> None:
        self._files = {str(source.path) for source in sources}
        self._by_end = {
            (str(place.source.path), node.end_lineno, node.end_col_offset): place
            for place in sources.places()
            if isinstance(node := place.node, ast.Call)
        }
        self._known: dict[tuple[CodeType, int], Place | None] = {}
        self._origins: dict[int, tuple[object, tuple[Place, ...]]] = {}

    def watch(self, undo: ExitStack) -> None:
        """Note which calls make each process, until ``undo`` is closed."""

        def noting(kind: Any, subject: Any) -> None:
            create = kind.__init__

            @wraps(create)
            def create_noted(*args: Any, **kwargs: Any) -> None:
                made = subject([*args, *kwargs.values()])
                self._origins[id(made)] = made, self.calls()
                create(*args, **kwargs)

            replace(undo, kind, "__init__", create_noted)

        def simpy(library: Any) -> None:
            if hasattr(library, "Process"):
                noting(library.Process, lambda given: getattr(given[-1], "gi_frame", given[0]))

        def salabim(library: Any) -> None:
            if hasattr(library, "Component"):
                noting(library.Component, lambda given: given[0])

        when_imported(undo, {"simpy": simpy, "salabim": salabim})
        undo.callback(self._origins.clear)

    def owns(self, frame: FrameType | None) -> bool:
        """Say whether a frame runs the model's own code."""
        return frame is not None and frame.f_code.co_filename in self._files

    def owns_file(self, file: str | None) -> bool:
        return file in self._files

    def calls(self, frames: Iterable[FrameType] | None = None) -> tuple[Place, ...]:
        """Return the model's calls that led here."""
        found: list[Place | None] = []
        for frame in self._frames() if frames is None else frames:
            found.append(self._call(frame))
            if not self.owns(frame.f_back):
                origin = self._origins.get(id(frame))
                if origin := origin or self._origins.get(id(_first_argument(frame))):
                    found += origin[1]
                    break
        return tuple(dict.fromkeys(filter(None, found)))

    def context(self) -> Context:
        frames = list(self._frames())
        scopes: list[Scope] = [(frame.f_globals, frame.f_locals) for frame in frames]
        objects = [inner["self"] for _, inner in scopes if "self" in inner]
        for frame in frames[:1]:
            names = frame.f_code.co_varnames[: frame.f_code.co_argcount]
            objects[:0] = [scopes[0][1].get(name) for name in names]
        return Context(self.calls(frames), scopes, objects)

    def _frames(self) -> Iterator[FrameType]:
        frame: FrameType | None = sys._getframe(1)
        greenlet = sys.modules["greenlet"].getcurrent() if "greenlet" in sys.modules else None
        while frame is not None and (file := frame.f_code.co_filename) != _START_OF_A_RUN:
            if file in self._files:
                yield frame
            frame = frame.f_back
            while frame is None and greenlet is not None and greenlet.parent is not None:
                greenlet = greenlet.parent
                frame = greenlet.gr_frame

    def _call(self, frame: FrameType) -> Place | None:
        code, offset = key = frame.f_code, frame.f_lasti
        if key not in self._known:
            _, line, _, column = next(islice(code.co_positions(), offset // 2, None))
            call = self._by_end.get((code.co_filename, line, column))
            self._known[key] = call and started(call)
        return self._known[key]


def _first_argument(frame: FrameType) -> object:
    code = frame.f_code
    return frame.f_locals.get(code.co_varnames[0]) if code.co_argcount else None
