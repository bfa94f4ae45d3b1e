"""Digests of a model's parts, which are the same in every process until the model changes."""

import dis
import hashlib
import importlib.util
import sys
from abc import ABCMeta
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import date, time, timedelta
from enum import Enum
from functools import cached_property, partial
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

from simrisk.compat import FINGERPRINT_DEFAULTS, fingerprint_name
from simrisk.running.failures import OUR_PACKAGES, library_folders
from simrisk.running.file_digests import file_digest

_SCALARS = (type(None), str, bytes, bytearray, Number, range, date, time, timedelta)
_CALLED = (FunctionType, staticmethod, classmethod, property, cached_property)
_SHORT = 60


def fingerprint_of(values: Mapping[str, object]) -> dict[str, str]:
    """Return a short text for each value, and for each variable that its functions use.

    Plain data and the user's own code count in full. Any other object counts by its type alone.
    """
    # The model may itself be an installed package.
    functions = [value for value in values.values() if isinstance(value, FunctionType)]
    walk = _Walk({_package(function.__module__) for function in functions})
    for name, value in values.items():
        walk.refer(name, value)
    return walk.parts()


def is_users(module: str, file: str | None) -> bool:
    """Tell whether a module is the user's own work, and not an installed library."""
    package = _package(module)
    if package in OUR_PACKAGES or package in sys.stdlib_module_names:
        return False
    return not file or not any(Path(file).is_relative_to(folder) for folder in library_folders())


def is_plain(value: object) -> bool:
    """Tell whether it is data or a function, and not a resource that `prepare` might open."""
    holders = (list, tuple, dict, set, frozenset, PurePath, Enum, FunctionType, partial)
    return isinstance(value, _SCALARS + holders) or is_dataclass(value) or hasattr(value, "dtype")


class _Walk:
    def __init__(self, own: set[str]) -> None:
        self._own = own
        self._waiting: deque[tuple[str, object]] = deque()
        self._referred: dict[tuple[str, int], object] = {}
        # Objects are kept, or a later one could be given the same id.
        self._known: dict[int, tuple[object, str]] = {}

    def refer(self, name: str, value: object) -> None:
        if (name, id(value)) not in self._referred:
            self._referred[name, id(value)] = value
            self._waiting.append((name, value))

    def parts(self) -> dict[str, str]:
        texts: defaultdict[str, list[str]] = defaultdict(list)
        while self._waiting:
            name, value = self._waiting.popleft()
            try:
                text = self._text(value)
            except RecursionError:
                text = _name(type(value))
            if text not in texts[name]:
                texts[name].append(text)
        return {
            name: found[0] if len(found) == 1 and len(found[0]) <= _SHORT else _hash(found)
            for name, found in texts.items()
        }

    def _text(self, value: object) -> str:
        if isinstance(value, Enum):
            return f"{value.name} {self._text(value.value)}"
        if isinstance(value, _SCALARS):
            return repr(value)
        if isinstance(value, PurePath):
            return value.as_posix()
        if id(value) not in self._known:
            self._known[id(value)] = value, "cycle"
            self._known[id(value)] = value, _hash(self._pieces(value))
        return self._known[id(value)][1]

    def _pieces(self, value: Any) -> Iterator[str]:
        kind = type(value)
        package = _package(kind.__module__)
        # A fitted input. To import its class would load SciPy wherever an adapter is imported.
        if package == "simrisk" and hasattr(value, "under"):
            value = value.under(FINGERPRINT_DEFAULTS)
            name = fingerprint_name(value.fit, type(value.error))
            kind = ABCMeta(name, (), {"__module__": package})
        yield kind.__qualname__
        if isinstance(value, set | frozenset):
            yield from sorted(map(self._text, value))
        elif isinstance(value, list | tuple | deque):
            yield from map(self._text, value)
        elif isinstance(value, dict):
            yield from (f"{self._text(key)} {self._text(item)}" for key, item in value.items())
        elif isinstance(value, CodeType):
            yield repr((value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames))
            yield self._text(value.co_consts)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            yield from self._class(value)
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif package == "numpy" and hasattr(value, "tobytes"):
            yield f"{value.dtype} {value.shape}"
            plain = not value.dtype.hasobject
            yield (
                hashlib.sha256(value.tobytes()).hexdigest() if plain else self._text([*value.flat])
            )
        elif package == "pandas" and hasattr(value, "to_numpy"):
            labels = [axis.tolist() for axis in getattr(value, "axes", ())]
            yield self._text((labels, value.to_numpy()))
        else:
            yield self._text(kind)
            yield self._text(_state(value, package))

    def _class(self, kind: type) -> Iterator[str]:
        yield kind.__qualname__
        if _is_users(kind.__module__):
            yield self._text(kind.__bases__)
            for name, member in sorted(vars(kind).items()):
                if isinstance(member, _CALLED) or not (
                    name.startswith("__") or name == "_abc_impl"
                ):
                    yield f"{name} {self._text(member)}"

    def _function(self, function: FunctionType) -> Iterator[str]:
        code, scope = function.__code__, function.__globals__
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                cells[name] = cell.cell_contents
        home = scope.get("__name__")
        if _package(home) not in self._own and not _is_users(home, scope.get("__file__")):
            # A library's decorator or factory may hold the user's function.
            held = [cell for cell in cells.values() if isinstance(cell, FunctionType)]
            yield f"{_name(function)} {self._text(held)}"
            return
        yield self._text((code, function.__defaults__, function.__kwdefaults__))
        steps = [step for inner in _nested(code) for step in dis.get_instructions(inner)]
        read = {s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = cells | {name: scope[name] for name in sorted(read) if name in scope}
        names = sorted({name for inner in _nested(code) for name in inner.co_names})
        for name, value in used.items():
            self._use(name, value, names, ())
        for module in sorted({s.argval for s in steps if s.opname == "IMPORT_NAME"}):
            yield from map(file_digest, _users_files(module or scope.get("__package__") or ""))

    def _use(
        self, name: str, value: object, attributes: list[str], via: tuple[object, ...]
    ) -> None:
        """Refer to a value and, if it is the user's module, to what the function may read there."""
        self.refer(name, value)
        if isinstance(value, ModuleType) and value not in via and _is_users(value.__name__):
            for each in attributes:
                if each in vars(value):
                    self._use(f"{name}.{each}", vars(value)[each], attributes, (*via, value))


def _state(value: Any, package: str) -> object:
    """Return what matters in an object that is not plain data."""
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return value.fget
    if isinstance(value, cached_property):
        return value.func
    if package == "simrisk":
        return getattr(value, "parameters", None)
    if package == "scipy" and hasattr(value, "kwds"):  # a frozen distribution
        return type(value.dist), value.args, value.kwds
    attributes = getattr(value, "__dict__", {})
    if _is_users(type(value).__module__) or isinstance(value, SimpleNamespace):
        slots = {name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ())}
        kept = {
            name: item
            for name, item in attributes.items()
            if not isinstance(getattr(type(value), name, None), cached_property)
        }
        return kept | {n: getattr(value, n, None) for n in sorted(slots) if not n.startswith("__")}
    if is_dataclass(value):
        return [getattr(value, field.name, None) for field in fields(value)]
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if callable(value):  # a cached or compiled function, or a built-in one
        return attributes.get("__wrapped__") or getattr(value, "__name__", None)
    return None


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_users(module: object, file: str | None = None) -> bool:
    return is_users(str(module), file or getattr(sys.modules.get(str(module)), "__file__", None))


def _users_files(module: str) -> list[Path]:
    """List the files of a module's whole package, without importing it."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(_package(module))
        if spec and (folders := list(spec.submodule_search_locations or ())):
            if is_users(spec.name, folders[0]):
                return sorted(file for folder in folders for file in Path(folder).rglob("*.py"))
        elif spec and spec.origin and is_users(spec.name, spec.origin):
            return [Path(spec.origin)]
    return []


def _package(module: object) -> str:
    return str(module).partition(".")[0]


def _name(named: Any) -> str:
    return f"{named.__module__}.{named.__qualname__}"


def _hash(pieces: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(pieces).encode(errors="backslashreplace")).hexdigest()[:16]
