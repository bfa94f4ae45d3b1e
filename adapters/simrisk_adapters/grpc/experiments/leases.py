"""Which runs are with a client, and until when."""

import time
from collections.abc import Iterable, Iterator

from simrisk.designs.runs import RunSpec


class Leases:
    """They are not stored. After a restart every unanswered run is free, which costs only time."""

    def __init__(self) -> None:
        self._until: dict[str, float] = {}

    def free(self, pending: Iterable[RunSpec]) -> Iterator[RunSpec]:
        now = time.monotonic()
        return (spec for spec in pending if self._until.get(spec.id, now) <= now)

    def grant(self, run: str, seconds: float) -> None:
        self._until[run] = time.monotonic() + seconds

    def end(self, run: str) -> None:
        self._until.pop(run, None)
