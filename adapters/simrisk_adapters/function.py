"""The ``function``, ``simpy`` and ``salabim`` adapters, and ``simrisk inspect``.

All three create the same simulator. It guards whichever libraries the model turns out to import, so
a model is as safe passed straight to ``quantify`` as it is under its library's name.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from simrisk.plugin import Adapter, InputError, Simulator, hookimpl
from simrisk_adapters.python.simulator import FunctionSimulator
from simrisk_adapters.python.target import FORMS, Target
from simrisk_adapters.settings import from_keys, refuse_unknown

_SCRIPT_KEYS = ("script", "replace", "constants", "outputs", "call", "keep_seeds", "until")


def _from_settings(settings: Mapping[str, Any], folder: Path) -> Simulator:
    refuse_unknown("[simulator]", settings, ["target", *_SCRIPT_KEYS, "adapter", "options"])
    for key in settings:
        if key != "target" and "target" in settings:
            raise InputError(
                f'[simulator] has both "target" and "{key}". Keep target for a function that takes '
                "a Run, or remove it and name a script."
            )
    if "script" in settings:
        from simrisk_adapters.scripts.script import Script

        return from_keys(Script, settings, folder)
    if "target" not in settings:
        raise InputError(
            f"[simulator] does not say which function to run. Add {FORMS}, or for an existing "
            'script, script = "file.py".'
        )
    target = settings["target"]
    if callable(target):
        return FunctionSimulator(target)
    simulator = FunctionSimulator(Target.parse(target, folder))
    # A trial load finds a wrong name before any time is spent on the study.
    simulator.prepare()
    simulator.close()
    return simulator


@hookimpl
def simrisk_adapters() -> list[Adapter]:
    return [Adapter(name, _from_settings) for name in ("function", "simpy", "salabim")]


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
