"""Carrying to workers what was assigned in the user's modules after they were imported."""

import io
import os
import pickle
import random
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, reduce
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from simrisk.running.fingerprints import is_users

_CACHED = type(lru_cache(len))
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_MOST_BYTES = 100_000_000

_Place = tuple[str, tuple[str, ...]]
"""A module's name, and the attributes that lead from it to a value."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that takes a notebook's cached functions, and notes the modules that it names."""

    def __init__(self, content: object) -> None:
        super().__init__(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        self.modules: set[str] = set()
        self.holds_generator = False
        self.dump(content)
        self.pickled = file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        self.modules.add(_home(value))
        if id(value) in map(id, shared := _shared_generators()):  # which each run seeds
            return _shared_generator, (shared.index(value),)
        self.holds_generator |= isinstance(value, _GENERATORS)
        if type(value) is _CACHED and (_home(value) == "__main__" or "<" in value.__qualname__):
            return _cached, (value.__wrapped__, dict(value.cache_parameters()))
        return super().reducer_override(value)


def pickled(content: object) -> bytes:
    return _Pickler(content).pickled


def pickled_with_settings(content: object) -> bytes:
    """Pickle, so that unpickling also gives the user's modules the values that they have here."""
    pickler = _Pickler(content)
    waiting, seen = list(pickler.modules), {"__main__"}
    values: dict[int, tuple[object, bytes | None]] = {}
    settings: dict[_Place, bytes] = {}
    while waiting:
        module = sys.modules.get(name := waiting.pop())
        if name in seen or not (file := getattr(module, "__dict__", {}).get("__file__")):
            continue
        seen.add(name)
        for path, value in _values(module, name) if is_users(name, file) else ():
            waiting.append(_home(value))
            if id(value) not in values:
                values[id(value)] = value, _carried(value)
            if carried := values[id(value)][1]:
                settings[name, path] = carried
    return pickle.dumps(_Loaded((pickler.pickled, settings)), pickle.HIGHEST_PROTOCOL)


class _Loaded(tuple[bytes, dict[_Place, bytes]]):
    def __reduce__(self) -> tuple[Any, ...]:
        return _load, tuple(self)


def _load(content: bytes, settings: dict[_Place, bytes]) -> Any:
    began = time.time() - 0.02  # a file system's clock is coarse
    loaded, made = pickle.loads(content), {}
    for (module, (*owners, name)), value in settings.items():
        # What cannot be set is left to the comparison of a worker's run with one made at home.
        with suppress(Exception):
            owner = reduce(getattr, owners, sys.modules[module])
            mine = vars(owner).get(name)
            if _carried(mine) != value and not _is_this_processes(mine, began):
                if id(value) not in made:  # so that two names of one object stay so
                    made[id(value)] = pickle.loads(value)
                setattr(owner, name, made[id(value)])
    return loaded


def _values(
    owner: object, module: str, path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], object]]:
    """Yield a module's variables, and those of the classes that it defines."""
    for name, value in list(vars(owner).items()):
        if name.startswith("__") or name == "_abc_impl":
            continue
        defined = isinstance(value, type | FunctionType) and value.__module__ == module
        if defined and getattr(value, "__qualname__", "") == ".".join((*path, name)):
            yield from _values(value, module, (*path, name))
        else:
            yield (*path, name), value


def _carried(value: object) -> bytes | None:
    """Pickle a value, unless each process must have its own."""
    try:
        pickler = _Pickler(value)
    except Exception:
        return None
    return (
        None if pickler.holds_generator or len(pickler.pickled) > _MOST_BYTES else pickler.pickled
    )


def _is_this_processes(value: object, began: float) -> bool:
    """Tell whether an import made a value for this process alone, such as a scratch folder."""
    if isinstance(value, str | os.PathLike):
        with suppress(OSError, ValueError):
            return str(os.getpid()) in str(value) or os.stat(value).st_ctime > began
    return type(value) is int and value == os.getpid()


def _home(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    named = isinstance(value, type | FunctionType | _CACHED)
    return str((value if named else type(value)).__module__)


def _shared_generators() -> list[object]:
    return [random.random.__self__, np.random.mtrand._rand]  # type: ignore[attr-defined]


def _shared_generator(number: int) -> object:
    return _shared_generators()[number]


def _cached(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
