"""Repeating an experiment on every core, with seeds that depend only on what is asked."""

import os
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import simrisk


def _once(experiment, arguments, number):
    rng = np.random.default_rng([zlib.crc32(repr(arguments).encode()), number])
    with warnings.catch_warnings(action="ignore", category=simrisk.SimriskWarning):
        return experiment(rng, *arguments)


def _numbered(experiment, arguments, number):
    return _once(experiment, (*arguments, number), 0)


class Repeater:
    """``scale`` multiplies every number of repeats: 0.05 gives a rough look in minutes."""

    def __init__(self, scale=1.0):
        self.scale = scale
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        self._pool = ProcessPoolExecutor(mp_context=get_context("spawn"))

    def __call__(self, repeats, experiment, *arguments):
        """An array with a row for each ``experiment(rng, *arguments)``."""
        numbers = range(max(round(repeats * self.scale), 1))
        chunk = max(len(numbers) // 40, 1)
        work = partial(_once, experiment, arguments)
        return np.array(list(self._pool.map(work, numbers, chunksize=chunk)), dtype=float)

    def each(self, count, experiment, *arguments):
        """The same for ``count`` cases, each of which is given its number as a last argument."""
        work = partial(_numbered, experiment, arguments)
        return np.array(list(self._pool.map(work, range(count))), dtype=float)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._pool.shutdown(cancel_futures=True)


def seed_from(rng):
    return int(rng.integers(2**31))
