"""Noticing that a run has been copied, since draws made on a copy leave no trace on it."""

import os
from typing import Any

import numpy as np

from simrisk.inputs.models.streams import generator

_forks: list[None] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_parent=lambda: _forks.append(None))


class CopyWatch:
    """The part of a run that notes when it, or one of its streams, is pickled, copied or forked."""

    def __init__(self, is_copy: bool = False) -> None:
        self.is_copy = is_copy
        self._copied, self._forks = False, len(_forks)

    @property
    def copied(self) -> bool:
        return self._copied or len(_forks) > self._forks

    def __reduce__(self) -> tuple[Any, ...]:
        self._copied = True
        return CopyWatch, (True,)

    def generator(self, seed: int, name: str) -> np.random.Generator:
        """Make a stream's generator, which cannot be left out of a copy of the stream."""
        watched = _WatchedGenerator(generator(seed, name).bit_generator)
        watched.watch = self
        return watched


class _WatchedGenerator(np.random.Generator):
    watch: CopyWatch

    def __reduce__(self) -> Any:
        self.watch.__reduce__()
        return super().__reduce__()
