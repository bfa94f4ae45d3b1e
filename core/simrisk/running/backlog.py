"""Which runs to hand out next, and what to do with those that a worker did not finish."""

from collections import Counter, deque
from collections.abc import Collection, Sequence

from simrisk.designs.runs import Outcome, RunSpec

_STRIKES = 2


class Pace:
    """How many runs fill a batch of about ``seconds``, going by those that have finished."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._runs = self._spent = 0.0
        self.size = 1

    def note(self, outcomes: Collection[Outcome]) -> None:
        if outcomes:
            self._runs = 0.8 * self._runs + len(outcomes)
            self._spent = 0.8 * self._spent + sum(outcome.seconds for outcome in outcomes)
            fitting = int(self._seconds * self._runs / max(self._spent, 1e-6))
            # A few quick runs prove little, so growth is gradual.
            self.size = max(min(fitting, 4 * self.size, 2000), 1)


class Backlog:
    """The runs that no worker has in hand."""

    def __init__(self, specs: Sequence[RunSpec]) -> None:
        self._fresh = deque(specs)
        self._suspects: deque[RunSpec] = deque()
        self._strikes: Counter[str] = Counter()

    def __bool__(self) -> bool:
        return bool(self._suspects or self._fresh)

    def take(self, size: int, workers: int) -> list[RunSpec]:
        if self._suspects:
            return [self._suspects.popleft()]
        # Batches shrink towards the end, so that the workers finish together.
        share = max(len(self._fresh) // (2 * workers), 1)
        return [self._fresh.popleft() for _ in range(min(size, share))]

    def put_back(self, specs: Sequence[RunSpec]) -> None:
        """Runs that were never started."""
        self._fresh.extendleft(reversed(specs))

    def blame(self, specs: Sequence[RunSpec], fault: str) -> list[Outcome]:
        """Queue what was left of a batch, to be tried singly, or give up on a run at fault again.

        The first is the likeliest cause, but only one that was alone is known to be.
        """
        if specs:
            self._strikes[specs[0].id] += 1
            if len(specs) == 1 and self._strikes[specs[0].id] >= _STRIKES:
                return [Outcome(specs[0].id, error=fault)]
        self._suspects.extendleft(reversed(specs))
        return []
