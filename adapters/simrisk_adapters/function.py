"""The ``function``, ``simpy`` and ``salabim`` adapters, and ``simrisk inspect``.

All three create the same simulator. It guards whichever libraries the model turns out to import, so
a model is as safe passed straight to ``quantify`` as it is under its library's name.
"""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from simrisk.plugin import Adapter, InputError, Simulator, SimulatorError, hookimpl
from simrisk_adapters.python.simulator import FunctionSimulator
from simrisk_adapters.python.target import FORMS, Target
from simrisk_adapters.settings import from_keys, refuse_unknown

_DATA_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".xes", ".gz", ".parquet")
_SCRIPT_KEYS = (
    *("script", "replace", "constants", "outputs", "call", "keep_seeds", "until", "args", "stdin"),
)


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


def _is_data(path: Path) -> bool:
    ending = path.suffix.lower()
    return ending in _DATA_ENDINGS or (
        path.is_file() and ending not in ("", ".py", ".pyw", ".ipynb")
    )


def inspect(
    script: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A Python file, a notebook, an installed module, or a data file.",
            show_default=False,
        ),
    ],
    run: Annotated[
        bool, typer.Option("--run", help="Run it briefly, in a copy, and draft from what it does.")
    ] = False,
    call: Annotated[str | None, typer.Option(help="With --run: Python that starts it.")] = None,
    args: Annotated[str, typer.Option(help="With --run: its arguments, as typed.")] = "",
    stdin: Annotated[
        list[str] | None, typer.Option(help="With --run: an answer to type. Repeat for each.")
    ] = None,
) -> None:
    """Draft a study file from a script's draws and outputs, or from a data file's columns."""
    if _is_data(Path(script)):
        from simrisk.studyfile import draft_inputs

        if run or call or args or stdin:
            raise InputError(f"{script} is a data file, and cannot be run. Name it alone.")
        print(draft_inputs(Path(script)))
        return
    from simrisk_adapters.scripts.drafting.reading import draft_study

    if not run and (call or args or stdin):
        raise InputError("--call, --args and --stdin go with --run. Add it.")
    from_text = draft_study(script, Path.cwd())
    if not run:
        print(from_text)
        return
    from simrisk_adapters.scripts.drafting.scratch import draft_by_running

    answers = "".join(f"{answer}\n" for answer in stdin or ())
    try:
        print(
            draft_by_running(script, Path.cwd(), call=call, args=shlex.split(args), stdin=answers)
        )
    except InputError as error:
        print(from_text)
        raise SimulatorError(
            f"{script} could not be run, so the draft is from its text alone. For inspect, give "
            f"any arguments or answers with --args and --stdin.\n{error}"
        ) from None


@hookimpl
def simrisk_commands(app: typer.Typer) -> None:
    app.command()(inspect)
