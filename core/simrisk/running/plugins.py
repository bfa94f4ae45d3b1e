"""Finding the installed plugins, and choosing an adapter by name."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pluggy

from simrisk.errors import InputError, SimriskError, SimriskWarning, SimulatorError, suggest
from simrisk.running.hooks import Adapter, Hooks
from simrisk.running.simulator import Simulator

if TYPE_CHECKING:
    import typer

    from simrisk.inputs.fitted import FittedInput
    from simrisk.running.serial import Executor
    from simrisk.studyfile import StudyFile

_OWN_HOOKS = ("simrisk_run_on_server", "simrisk_open_cluster")


def create_simulator(adapter: str, settings: Mapping[str, Any], folder: Path) -> Simulator:
    """The simulator that a study file describes. Its paths are relative to ``folder``."""
    installed = _installed()
    if adapter not in installed.adapters:
        unknown = f'There is no adapter "{adapter}". {suggest(adapter, sorted(installed.adapters))}'
        raise InputError("\n".join([unknown, *installed.problems]))
    try:
        simulator = installed.adapters[adapter].create(settings, folder)
    except SimriskError:
        raise
    except Exception as error:
        raise SimulatorError(
            f'The adapter "{adapter}" could not create its simulator: {_told(error)}'
        ) from error
    if not isinstance(simulator, Simulator):
        raise SimulatorError(
            f'The adapter "{adapter}" created {simulator!r:.80}. '
            "It must return an instance of a subclass of simrisk.Simulator."
        )
    return simulator


def as_simulator(model: Simulator | Callable[..., Any]) -> Simulator:
    """A simulator as it is, or a function of a Run wrapped as one."""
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


def add_commands(app: "typer.Typer") -> None:
    """Let every plugin add its commands."""
    for plugin, hook in _installed().commands:
        try:
            _call(hook, app=app)
        except (Exception, SystemExit) as error:
            _report(plugin, f"could not add its commands: {_told(error)}")


def run_on_server(study: "StudyFile", address: str, folder: Path, workers: int) -> str:
    """Have an experiment service carry out a study. Returns the verdict."""
    client = _own_hook("simrisk_run_on_server", "--server needs simrisk's gRPC plugin")
    return str(_call(client, study=study, address=address, folder=folder, workers=workers))


def open_cluster(
    simulator: Simulator,
    inputs: Mapping[str, "FittedInput"],
    scheduler: object,
    time_limit: float | None,
) -> AbstractContextManager["Executor"]:
    """An executor on a Dask cluster."""
    hook = _own_hook("simrisk_open_cluster", "A scheduler needs simrisk's Dask plugin")
    opened: AbstractContextManager[Executor] = _call(
        hook, simulator=simulator, inputs=inputs, scheduler=scheduler, time_limit=time_limit
    )
    return opened


def _own_hook(name: str, need: str) -> pluggy.HookImpl:
    installed = _installed()
    if name not in installed.own:
        missing = f"{need}, which is missing. Install simrisk again."
        raise SimriskError("\n".join([missing, *installed.problems]))
    return installed.own[name]


@dataclass
class _Installed:
    adapters: dict[str, Adapter] = field(default_factory=dict)
    commands: list[tuple[EntryPoint, pluggy.HookImpl]] = field(default_factory=list)
    own: dict[str, pluggy.HookImpl] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


@cache
def _installed() -> _Installed:
    found = _Installed()
    # A fixed order with our own first, so that a clash of names ends the same way everywhere.
    plugins = sorted(
        entry_points(group="simrisk"), key=lambda p: (_package(p) != "simrisk", p.name, p.value)
    )
    for plugin in plugins:
        try:
            adapters, commands, own = _load(plugin)
        except (Exception, SystemExit) as error:
            found.problems.append(_report(plugin, f"could not be loaded: {_told(error)}"))
            continue
        found.commands += [(plugin, hook) for hook in commands]
        found.own = own | found.own
        for adapter in adapters:
            if found.adapters.setdefault(adapter.name, adapter) is not adapter:
                clash = f'offers an adapter "{adapter.name}", which is ignored: the name is taken'
                found.problems.append(_report(plugin, clash))
    return found


def _load(
    plugin: EntryPoint,
) -> tuple[list[Adapter], list[pluggy.HookImpl], dict[str, pluggy.HookImpl]]:
    # A manager each, so that a plugin that fails half-way leaves nothing behind.
    manager = pluggy.PluginManager("simrisk")
    manager.add_hookspecs(Hooks)
    manager.register(plugin.load(), plugin.name)
    manager.check_pending()  # nothing else notices a misspelt hook
    offers = manager.hook.simrisk_adapters.get_hookimpls()
    commands = manager.hook.simrisk_commands.get_hookimpls()
    own = {name: h for name in _OWN_HOOKS for h in getattr(manager.hook, name).get_hookimpls()}
    if not (offers or commands or own):
        raise TypeError("none of its functions is marked with @simrisk.hookimpl")
    if any(hook.wrapper or hook.hookwrapper for hook in offers + commands):
        raise TypeError("simrisk's hooks cannot be wrapped")
    adapters = [adapter for hook in offers for adapter in _call(hook)]
    if not all(isinstance(adapter, Adapter) for adapter in adapters):
        raise TypeError("simrisk_adapters must return a list of simrisk.Adapter")
    return adapters, commands, own


def _call(hook: pluggy.HookImpl, **offered: object) -> Any:
    """Call one implementation. Before 1.7, pluggy withholds an argument that has a default."""
    function: Callable[..., Any] = hook.function
    wanted = (*hook.argnames, *hook.kwargnames)
    return function(**{name: value for name, value in offered.items() if name in wanted})


def _package(plugin: EntryPoint) -> str:
    return plugin.dist.name if plugin.dist else plugin.module


def _told(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".rstrip(". ")


def _report(plugin: EntryPoint, problem: str) -> str:
    message = (
        f'The plugin "{plugin.name}" {problem}. '
        f'Upgrade or uninstall the package "{_package(plugin)}".'
    )
    warnings.warn(message, SimriskWarning, stacklevel=2)
    return message
