"""The command line. Each command imports what it needs, so that ``--help`` is quick."""

import sys
from typing import Annotated

import typer

import simrisk
from simrisk.cli import by_hand, checking, running
from simrisk.errors import InputError, SimriskError
from simrisk.report.text import plain
from simrisk.running.plugins import add_commands

app = typer.Typer(
    help="Intervals for simulation results that count the error in the fitted inputs.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command("run")(running.run)
app.command("fit")(checking.fit)
app.command("shape")(checking.shape)
app.command("check")(checking.check_study)
app.command("replay")(checking.replay)
app.command("export")(by_hand.export)
app.command("import")(by_hand.import_)


def _say_version(asked: bool) -> None:
    if asked:
        print(f"simrisk {simrisk.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_say_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 0 when done, 2 if the user's input is at fault, and 1 for any other failure."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        add_commands(app)
        app()
    except SimriskError as error:
        print(plain(f"Error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
