"""Making the generators that a script creates for itself depend on the run.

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


def seed_by_run(undo: ExitStack) -> None:
    replace(undo, random.Random, "seed", _seed_python)
    replace(undo, np.random, "default_rng", _default_rng_by_run)
    for name, subclass in _SUBCLASSES.items():
        replace(undo, np.random, name, subclass)


def _mixed(seed: Any) -> Any:
    if seed is None:
        return seeds.fresh()
    return seed if isinstance(seed, _SEEDED) else seeds.for_this_run(seed)


def _seed_python(self: random.Random, a: Any = None, version: int = 2) -> None:
    # Workers share seeds, and must not share the names of temporary files.
    caller = sys._getframe(1).f_back
    is_tempfile = caller is not None and caller.f_globals.get("__name__") == "tempfile"
    _seed_instance(self, a if is_tempfile else _mixed(a), version)


def _default_rng_by_run(seed: Any = None) -> np.random.Generator:
    return _default_rng(_mixed(seed))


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
            else:
                seed = _mixed(seed)
            method(self, seed, *args[1:], **kwargs)

        return call

    names = [name for name in ("__init__", "seed") if hasattr(original, name)]
    members = {name: mixing(getattr(original, name)) for name in names}
    return _Substitute(original.__name__, (original,), members | {"__module__": "numpy.random"})


_SUBCLASSES = {name: _subclass(getattr(np.random, name)) for name in _CLASSES}
