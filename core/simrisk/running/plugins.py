"""Choosing an adapter by name, and calling the plugins' other hooks."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from simrisk.discovery import call, implementations, offers, problems, report, told
from simrisk.errors import InputError, SimriskError, SimulatorError, suggest
from simrisk.running.simulator import Simulator


@dataclass(frozen=True)
class Adapter:
    """A kind of simulator, which a study file chooses by name.

    Attributes
    ----------
    name
        The value of ``adapter`` under ``[simulator]``.
    create
        Called with the keys of ``[simulator]`` other than ``adapter`` and ``options``, and with
        the folder to which their paths are relative. Raises `InputError` if a key is unknown,
        missing or wrong.
    """

    name: str
    create: Callable[[Mapping[str, Any], Path], Simulator]


@cache
def _adapters() -> dict[str, Adapter]:
    return offers("simrisk_adapters", Adapter, "simrisk.Adapter")


def create_simulator(adapter: str, settings: Mapping[str, Any], folder: Path) -> Simulator:
    """Create the simulator that a study file describes. Its paths are relative to ``folder``."""
    if adapter not in _adapters():
        unknown = f'There is no adapter "{adapter}". {suggest(adapter, sorted(_adapters()))}'
        raise InputError("\n".join([unknown, *problems]))
    try:
        simulator = _adapters()[adapter].create(settings, folder)
    except SimriskError:
        raise
    except Exception as error:
        raise SimulatorError(
            f'The adapter "{adapter}" could not create its simulator: {told(error)}'
        ) from error
    if not isinstance(simulator, Simulator):
        raise SimulatorError(
            f'The adapter "{adapter}" created {simulator!r:.80}. '
            "It must return an instance of a subclass of simrisk.Simulator."
        )
    return simulator


def as_simulator(model: Simulator | Callable[..., Any]) -> Simulator:
    """Return a simulator as it is, or wrap a function of a Run as one."""
    if isinstance(model, Simulator):
        return model
    if isinstance(model, type) and issubclass(model, Simulator):
        raise InputError(f"The model is a class. Pass an instance, as in {model.__name__}().")
    if not callable(model):
        raise InputError(
            f"The model is {model!r:.80}, which is neither a function of a Run nor a "
            "simrisk.Simulator. Pass the function itself, without calling it."
        )
    return create_simulator("function", {"target": model}, Path())


def add_commands(app: object) -> None:
    """Let every plugin add its commands to a Typer app, and warn of any that are faulty."""
    _adapters()
    for plugin, hook in implementations("simrisk_commands"):
        try:
            call(hook, app=app)
        except (Exception, SystemExit) as error:
            report(plugin, f"could not add its commands: {told(error)}")


def run_on_server(study: object, address: str, folder: Path, workers: int, fresh: bool) -> str:
    """Have an experiment service carry out a `StudyFile`, and return the verdict."""
    own = _own_hook("simrisk_run_on_server", "--server needs simrisk's gRPC plugin")
    return str(call(own, study=study, address=address, folder=folder, workers=workers, fresh=fresh))


def open_cluster(
    simulator: Simulator, inputs: object, scheduler: object, time_limit: float | None
) -> AbstractContextManager[Any]:
    """Open an executor on a Dask cluster."""
    own = _own_hook("simrisk_open_cluster", "A scheduler needs simrisk's Dask plugin")
    opened: AbstractContextManager[Any] = call(
        own, simulator=simulator, inputs=inputs, scheduler=scheduler, time_limit=time_limit
    )
    return opened


def _own_hook(name: str, need: str) -> Any:
    for _, hook in implementations(name):
        return hook
    raise SimriskError("\n".join([f"{need}, which is missing. Install simrisk again.", *problems]))
