"""The hooks that a plugin may implement, and the installed plugins that do."""

import warnings
from collections.abc import Callable, Collection, Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from simrisk.errors import SimriskWarning

T = TypeVar("T")
hookimpl = pluggy.HookimplMarker("simrisk")
_hookspec = pluggy.HookspecMarker("simrisk")
problems: list[str] = []
"""What has been found wrong with plugins, for messages about something that is missing."""


class Hooks:
    """The hooks. A plugin is imported by every command, so it should import little itself."""

    @_hookspec
    def simrisk_adapters(self) -> Iterable[Any]:
        """Return an `Adapter` for each kind of simulator that this plugin provides."""
        raise NotImplementedError

    @_hookspec
    def simrisk_input_models(self) -> Iterable[Any]:
        """Return an `InputModel` for each family or arrival rate that this plugin provides."""
        raise NotImplementedError

    @_hookspec
    def simrisk_commands(self, app: Any) -> None:
        """Add commands to the Typer app of the ``simrisk`` program."""

    # The rest keep gRPC and Dask out of the engine. They are for simrisk's own use, and may change.

    @_hookspec
    def simrisk_run_on_server(
        self, study: Any, address: str, folder: Path, workers: int, fresh: bool
    ) -> str:
        """Carry out a `StudyFile` on a server, save the results, and return the verdict."""
        raise NotImplementedError

    @_hookspec
    def simrisk_open_cluster(
        self, simulator: Any, inputs: Any, scheduler: object, time_limit: float | None
    ) -> Any:
        """Return a context manager that gives an `Executor` on the cluster of ``scheduler``."""
        raise NotImplementedError


def implementations(hook: str) -> list[tuple[EntryPoint, pluggy.HookImpl]]:
    """Return each plugin's implementation of a hook, simrisk's own first."""
    return [(plugin, each) for plugin, hooks in _installed() for each in hooks[hook]]


def offers(hook: str, kind: type[T], public: str, taken: Collection[str] = ()) -> dict[str, T]:
    """Collect by name what plugins offer: instances of ``kind``, which they know as ``public``."""
    found: dict[str, T] = {}
    for plugin, implementation in implementations(hook):
        try:
            offered = list(call(implementation))
            if not all(isinstance(item, kind) for item in offered):
                raise TypeError(f"{hook} must return a list of {public}")
        except (Exception, SystemExit) as error:
            report(plugin, f"could not be loaded: {told(error)}")
            continue
        for item in offered:
            if item.name in taken or found.setdefault(item.name, item) is not item:
                report(plugin, f'offers "{item.name}", which is ignored: the name is taken')
    return found


def call(hook: pluggy.HookImpl, **offered: object) -> Any:
    """Call one implementation. Before 1.7, pluggy withholds an argument that has a default."""
    function: Callable[..., Any] = hook.function
    wanted = (*hook.argnames, *hook.kwargnames)
    return function(**{name: value for name, value in offered.items() if name in wanted})


@cache
def _installed() -> list[tuple[EntryPoint, dict[str, list[pluggy.HookImpl]]]]:
    loaded = []
    # A fixed order with our own first, so that a clash of names ends the same way everywhere.
    for plugin in sorted(
        entry_points(group="simrisk"), key=lambda p: (_package(p) != "simrisk", p.name, p.value)
    ):
        try:
            loaded.append((plugin, _load(plugin)))
        except (Exception, SystemExit) as error:
            report(plugin, f"could not be loaded: {told(error)}")
    return loaded


def _load(plugin: EntryPoint) -> dict[str, list[pluggy.HookImpl]]:
    # A manager each, so that a plugin that fails half-way leaves nothing behind.
    manager = pluggy.PluginManager("simrisk")
    manager.add_hookspecs(Hooks)
    manager.register(plugin.load(), plugin.name)
    manager.check_pending()  # nothing else notices a misspelt hook
    hooks = {name: caller.get_hookimpls() for name, caller in vars(manager.hook).items()}
    if not any(hooks.values()):
        raise TypeError("none of its functions is marked with @simrisk.hookimpl")
    if any(each.wrapper or each.hookwrapper for found in hooks.values() for each in found):
        raise TypeError("simrisk's hooks cannot be wrapped")
    return hooks


def _package(plugin: EntryPoint) -> str:
    return plugin.dist.name if plugin.dist else plugin.module


def told(error: BaseException) -> str:
    """Put an exception into words that can stand within a sentence."""
    return f"{type(error).__name__}: {error}".rstrip(". ")


def report(plugin: EntryPoint, problem: str) -> None:
    """Warn of a plugin's problem, once."""
    message = (
        f'The plugin "{plugin.name}" {problem}. '
        f'Upgrade or uninstall the package "{_package(plugin)}".'
    )
    if message not in problems:
        problems.append(message)
        warnings.warn(message, SimriskWarning, stacklevel=2)
