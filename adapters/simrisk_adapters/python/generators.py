"""The generators that a model creates for itself: listing them, and seeding them by the run.

A function of a Run can seed its own from ``run.seed``. A script cannot, so this does it.
"""

import random
import sys
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from simrisk_adapters.python import seeds
from simrisk_adapters.python.guard import replace

_SEEDED = (ISeedSequence, np.random.BitGenerator, np.random.Generator, np.random.RandomState)
_CLASSES = ("RandomState", "SeedSequence", "MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
_default_rng = np.random.default_rng
_seed_instance = random.Random.seed
_mixing = False
_made: list[tuple[Any, Any]] | None = None


def seed_by_run(undo: ExitStack) -> None:
    """Mix the run's seed into that of every new generator, until ``undo`` is closed."""
    replace(undo, sys.modules[__name__], "_mixing", True)
    _intercept(undo)


def listed(undo: ExitStack) -> list[tuple[Any, Any]]:
    """Return a list that gains each new generator and its seed, until ``undo`` is closed."""
    made: list[tuple[Any, Any]] = []
    replace(undo, sys.modules[__name__], "_made", made)
    if not _mixing:
        _intercept(undo)
    return made


def state_of(generator: Any) -> Any:
    """Return the state of a `random.Random`, a ``RandomState`` or a NumPy bit generator."""
    if isinstance(generator, random.Random):
        return generator.getstate()
    return generator.get_state(legacy=False) if hasattr(generator, "get_state") else generator.state


def set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(state)
    elif hasattr(generator, "set_state"):
        generator.set_state(state)
    else:
        generator.state = state


def _intercept(undo: ExitStack) -> None:
    replace(undo, random.Random, "seed", _seed_python)
    for name, subclass in _SUBCLASSES.items():
        replace(undo, np.random, name, subclass)
    for module in list(sys.modules.values()):  # each that has imported it by name
        if getattr(module, "__dict__", {}).get("default_rng") is _default_rng:
            replace(undo, module, "default_rng", _default_rng_by_run)


def _mixed(seed: Any) -> Any:
    if not _mixing or isinstance(seed, _SEEDED):
        return seed
    return seeds.fresh() if seed is None else seeds.for_this_run(seed)


def _note(generator: Any, seed: Any) -> None:
    if _made is not None and not isinstance(generator, ISeedSequence):
        _made.append((generator, seed))


def _seed_python(self: random.Random, a: Any = None, version: int = 2) -> None:
    # Workers share seeds, and must not share the names of temporary files.
    caller = sys._getframe(1).f_back
    if caller is not None and caller.f_globals.get("__name__") == "tempfile":
        _seed_instance(self, a, version)
    else:
        _seed_instance(self, _mixed(a), version)
        _note(self, a)


def _default_rng_by_run(seed: Any = None) -> np.random.Generator:
    generator = _default_rng(_mixed(seed))
    if isinstance(seed, ISeedSequence) or not isinstance(seed, _SEEDED):
        _note(generator.bit_generator, seed)
    return generator


class _Substitute(type):
    """The metaclass by which subclasses pass for NumPy's classes, which cannot be patched."""

    def __instancecheck__(cls, instance: object) -> bool:
        if cls in _SUBCLASSES.values():
            return isinstance(instance, cls.__mro__[1])
        return super().__instancecheck__(instance)


def _subclass(original: Any) -> type:
    parameter = "entropy" if original is np.random.SeedSequence else "seed"

    def mixing(method: Any) -> Any:
        def call(self: Any, *args: Any, **kwargs: Any) -> None:
            seed = args[0] if args else kwargs.pop(parameter, None)
            if kwargs.get("key") is not None:  # Philox takes either
                kwargs["key"] = _mixed(kwargs["key"])
                method(self, seed, *args[1:], **kwargs)
            else:
                method(self, _mixed(seed), *args[1:], **kwargs)
            _note(self, seed)

        return call

    names = [name for name in ("__init__", "seed") if hasattr(original, name)]
    members = {name: mixing(getattr(original, name)) for name in names}
    return _Substitute(original.__name__, (original,), members | {"__module__": "numpy.random"})


_SUBCLASSES = {name: _subclass(getattr(np.random, name)) for name in _CLASSES}
