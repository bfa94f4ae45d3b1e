"""What an adapter gives the engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simrisk.running.run import Run


class Simulator(ABC):
    """A model that can be run.

    Each process that executes runs calls ``prepare`` once, ``run`` any number of times from one
    thread, and ``close`` once. A simulator can be pickled with cloudpickle before ``prepare`` and
    after ``close``. The outputs of a run depend on the `Run` alone, not on earlier runs.
    """

    _ends_its_programs = False

    def prepare(self) -> None:  # noqa: B027
        """Load the model, or start whatever it needs."""

    @abstractmethod
    def run(self, run: "Run") -> Mapping[str, float] | float:
        """Simulate once. A single number is reported under the name "output"."""

    def run_all(self, runs: Iterable["Run"]) -> Iterator[tuple["Run", object]]:
        """Yield each run with what `run` returns or raises for it, in any order.

        Override this to work on several at once. Take runs only as they are needed. Raise only if
        no more can be made at all.
        """
        for run in runs:
            try:
                returned: object = self.run(run)
            except KeyboardInterrupt:
                raise
            except BaseException as error:
                returned = error
            yield run, returned

    def fingerprint(self) -> dict[str, str]:
        """Return short texts by name, which change when the model does and at no other time.

        A study resumes only if they match, and names those that do not. This is called before
        ``prepare``. By default: the class's name, and the attributes that hold plain data.
        """
        from simrisk.running.fingerprints import fingerprint_of, is_plain

        held = getattr(self, "__dict__", {})
        plain = {name: value for name, value in held.items() if is_plain(value)}
        return fingerprint_of(plain) | {"simulator": type(self).__qualname__}

    def close(self) -> None:  # noqa: B027
        """Release what ``prepare`` took. Called after a failed run too."""
