"""A Python function as a simulator."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simrisk import InputError, Simulator
from simrisk.errors import suggest
from simrisk_adapters.python.target import FORMS, Target

if TYPE_CHECKING:
    from simrisk import Run
    from simrisk_adapters.python.isolation import Isolation


class FunctionSimulator(Simulator):
    """Calls a function, given as itself or by where to find it, once for each run."""

    def __init__(self, model: Target | Callable[["Run"], Any]) -> None:
        self._model = model
        self._prepared: tuple[Isolation, Callable[[Run], Any], ExitStack] | None = None

    def prepare(self) -> None:
        # Imported late, as it needs NumPy and plugins are loaded even for --help.
        from simrisk_adapters.python.isolation import isolated

        with ExitStack() as stack:
            isolation = stack.enter_context(isolated())
            model = self._model
            function = stack.enter_context(model.loaded()) if isinstance(model, Target) else model
            self._prepared = isolation, function, stack.pop_all()

    def run(self, run: "Run") -> Any:
        if self._prepared is None:
            raise RuntimeError("Call prepare() before run().")
        isolation, function, _ = self._prepared
        return isolation.call(function, run)

    def close(self) -> None:
        if self._prepared is not None:
            stack, self._prepared = self._prepared[2], None
            stack.close()


def from_settings(settings: Mapping[str, Any], folder: Path) -> Simulator:
    for key in settings:
        if key != "target":
            known = ["target", "adapter", "options"]
            raise InputError(f'[simulator] has an unknown key "{key}". {suggest(key, known)}')
    if "target" not in settings:
        raise InputError(f"[simulator] does not say which function to run. Add {FORMS}.")
    target = settings["target"]
    if callable(target):
        return FunctionSimulator(target)
    simulator = FunctionSimulator(Target.parse(target, folder))
    # A trial load finds a wrong name before any time is spent on the study.
    simulator.prepare()
    simulator.close()
    return simulator
