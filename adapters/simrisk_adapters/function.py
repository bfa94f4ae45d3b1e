"""The ``function`` adapter, for any Python script or function of a Run, and ``simrisk inspect``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from simrisk import Adapter, hookimpl
from simrisk_adapters.python.settings import from_settings

if TYPE_CHECKING:
    import typer


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [Adapter("function", from_settings)]


@hookimpl
def simrisk_commands(app: "typer.Typer") -> None:
    from typer import Argument

    @app.command()
    def inspect(
        script: Annotated[
            str, Argument(help="A Python file, or an installed module.", show_default=False)
        ],
    ) -> None:
        """List a script's draws, seeds, constants and outputs, as a study file to start from."""
        from simrisk_adapters.scripts.starter import starter

        print(starter(script, Path.cwd()))
