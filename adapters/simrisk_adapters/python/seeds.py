"""Making the global generators of ``random`` and NumPy depend on the run alone."""

import random
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any

import numpy as np

from simrisk_adapters.python.guard import replace

_seed_python = random.seed
_seed_numpy = np.random.seed
# At module level, since a model may keep our functions through "from random import seed".
_run_seed: int | None = None


def begin(seed: int) -> None:
    global _run_seed
    _run_seed = seed
    _seed_python(seed)
    _seed_numpy(seed)


def end() -> None:
    global _run_seed
    _run_seed = None


@contextmanager
def preserved() -> Iterator[None]:
    """Put both generators back as they were."""
    python, numpy = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


@contextmanager
def borrowed() -> Iterator[None]:
    """Take both generators over for a study."""
    global _run_seed
    outer, _run_seed = _run_seed, None
    with preserved(), ExitStack() as undo:
        replace(undo, random, "seed", _reseed_python)
        replace(undo, np.random, "seed", _reseed_numpy)
        # Whatever a model draws as it is loaded must be the same in every worker.
        _seed_python(0)
        _seed_numpy(0)
        try:
            yield
        finally:
            _run_seed = outer


def _reseed_python(a: Any = None, version: int = 2) -> None:
    if a is not None or _run_seed is None:
        _seed_python(_for_this_run(a), version)


def _reseed_numpy(seed: Any = None) -> None:
    if seed is not None or _run_seed is None:
        _seed_numpy(_for_this_run(seed))


def _for_this_run(seed: Any) -> Any:
    """Mix in the run's seed. A fixed one, such as salabim's default, makes all runs alike."""
    if _run_seed is None or (isinstance(seed, Integral) and int(seed) == _run_seed):
        return seed
    return zlib.crc32(f"{_run_seed} {seed}".encode())
