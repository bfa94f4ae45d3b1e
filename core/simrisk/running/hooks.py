"""What a plugin may offer: adapters and commands."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pluggy

from simrisk.running.simulator import Simulator

if TYPE_CHECKING:
    import typer

    from simrisk.inputs.fitted import FittedInput
    from simrisk.running.serial import Executor
    from simrisk.studyfile import StudyFile

hookimpl = pluggy.HookimplMarker("simrisk")
_hookspec = pluggy.HookspecMarker("simrisk")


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


class Hooks:
    """A plugin implements any of these. It is imported by every command, so keep that light."""

    @_hookspec
    def simrisk_adapters(self) -> Iterable[Adapter]:
        """The adapters that this plugin provides."""
        raise NotImplementedError

    @_hookspec
    def simrisk_commands(self, app: "typer.Typer") -> None:
        """Add commands to the ``simrisk`` program."""

    @_hookspec
    def simrisk_run_on_server(
        self, study: "StudyFile", address: str, folder: Path, workers: int
    ) -> str:
        """Carry out ``simrisk run --server``: save the results in ``folder``, return the verdict.

        This keeps gRPC out of the engine. It is for simrisk's own use, and may change.
        """
        raise NotImplementedError

    @_hookspec
    def simrisk_open_cluster(
        self,
        simulator: Simulator,
        inputs: Mapping[str, "FittedInput"],
        scheduler: object,
        time_limit: float | None,
    ) -> AbstractContextManager["Executor"]:
        """Execute runs on the cluster of ``scheduler``.

        This keeps Dask out of the engine. It is for simrisk's own use, and may change.
        """
        raise NotImplementedError
