"""Choosing how many runs to send together."""

_MEMORY = 0.8  # the weight that earlier timings keep when another arrives
_GROWTH = 4  # a few quick runs prove little, so batches grow gradually


class BatchSizer:
    """A batch size, ``size``: the number of runs, at most ``most``, that take about ``seconds``."""

    def __init__(self, seconds: float, most: int = 2000) -> None:
        self._seconds, self._most = seconds, most
        self._runs = self._spent = 0.0
        self.size = 1

    def note(self, runs: int, seconds: float) -> None:
        """Take into account that ``runs`` more runs finished in ``seconds``."""
        if runs:
            self._runs = _MEMORY * self._runs + runs
            self._spent = _MEMORY * self._spent + seconds
            fitting = int(self._seconds * self._runs / max(self._spent, 1e-6))
            self.size = max(min(fitting, _GROWTH * self.size, self._most), 1)
