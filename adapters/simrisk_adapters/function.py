"""The ``function`` adapter, for any Python script or function of a Run, and ``simrisk inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from simrisk.plugin import Adapter, hookimpl
from simrisk_adapters.python.settings import from_settings


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [Adapter("function", from_settings)]


def inspect(
    script: Annotated[
        str, typer.Argument(help="A Python file, or an installed module.", show_default=False)
    ],
) -> None:
    """List a script's draws, seeds, constants and outputs, as a study file to start from."""
    from simrisk_adapters.scripts.draft import draft_study

    print(draft_study(script, Path.cwd()))


@hookimpl
def simrisk_commands(app: typer.Typer) -> None:
    app.command()(inspect)
