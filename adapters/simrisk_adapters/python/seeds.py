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
_handed_out = 0


def begin(seed: int) -> None:
    global _run_seed, _handed_out
    _run_seed, _handed_out = seed, 0
    _seed_python(seed)
    _seed_numpy(seed)


def end() -> None:
    global _run_seed
    _run_seed = None


def fresh() -> int | None:
    """Return the run's next seed for a generator that was given none; or None outside a run."""
    global _handed_out
    if _run_seed is None:
        return None
    _handed_out += 1
    return int(for_this_run(f"unseeded {_handed_out}"))


@contextmanager
def suspended() -> Iterator[None]:
    """Let seeds mean what they say."""
    global _run_seed
    outer, _run_seed = _run_seed, None
    try:
        yield
    finally:
        _run_seed = outer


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
    with suspended(), preserved(), ExitStack() as undo:
        replace(undo, random, "seed", _reseed_python)
        replace(undo, np.random, "seed", _reseed_numpy)
        # Whatever a model draws as it is loaded must be the same in every worker.
        _seed_python(0)
        _seed_numpy(0)
        yield


def _reseed_python(a: Any = None, version: int = 2) -> None:
    if a is not None or _run_seed is None:
        _seed_python(for_this_run(a), version)


def _reseed_numpy(seed: Any = None) -> None:
    if seed is not None or _run_seed is None:
        _seed_numpy(for_this_run(seed))


def for_this_run(seed: Any) -> Any:
    """Mix in the run's seed. A fixed one, such as salabim's default, makes all runs alike."""
    if _run_seed is None or (isinstance(seed, Integral) and int(seed) == _run_seed):
        return seed
    return zlib.crc32(f"{_run_seed} {seed}".encode())
