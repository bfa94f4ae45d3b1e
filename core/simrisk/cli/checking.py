"""The commands that try a part of a study: its fits, its wiring, or one run."""

import json
import sys
from typing import Annotated

import typer

from simrisk.cli.arguments import OutFolder, StudyPath, results_folder
from simrisk.errors import InputError, SimriskError, suggest
from simrisk.lazy import lasting_imports
from simrisk.report.text import plain


def fit(
    study: StudyPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")] = False,
    out: OutFolder = None,
) -> None:
    """Fit and check the inputs, and plot them in inputs.html, without running the simulator."""
    with lasting_imports():
        from simrisk.cli.saving import origin_of
        from simrisk.report.figures_read import figures_report
        from simrisk.report.page import inputs_page
        from simrisk.report.verdict import fit_report, input_warnings
        from simrisk.studyfile import load
        from simrisk.writing import write_all

    file = load(study)
    inputs = file.fit_inputs()
    if as_json:
        summaries = {name: fitted.summary() for name, fitted in inputs.items()}
        print(json.dumps(summaries, indent=2, allow_nan=False))
    else:
        print(fit_report(inputs))
        for (kind, _), read in file.tables_read(inputs.values()).items():
            title = "Daily option" if kind == "Daily" else kind
            print(f"\n{figures_report(title, read.figures, read.source)}")
    if out or not as_json:
        page = results_folder(study, out) / "inputs.html"
        write_all({page: inputs_page(inputs, input_warnings(inputs), origin_of(study, "fit"))})
        print(plain(f"\nThe plots are in {page}"), file=sys.stderr if as_json else sys.stdout)


def shape(
    study: StudyPath,
    name: Annotated[str, typer.Argument(metavar="INPUT", show_default=False)],
    fit: Annotated[
        str | None, typer.Option(help="bezier, beta or johnson.", show_default="the input's")
    ] = None,
) -> None:
    """Drag an input's distribution into shape, and print its section for the study file."""
    from matplotlib import pyplot

    from simrisk.cli.shape_window import ShapeWindow
    from simrisk.studyfile import load
    from simrisk.workflows.shaping import Sketch

    inputs = {k: v for k, v in load(study).fit_inputs().items() if v.kind == "distribution"}
    if name not in inputs:
        raise InputError(f'{study} has no distribution "{name}". {suggest(name, inputs)}')
    window = ShapeWindow(Sketch(name, inputs[name], fit), pyplot.figure("simrisk shape", (8, 6.5)))
    if window.figure.canvas.required_interactive_framework is None:
        raise SimriskError(
            "No window can be opened. simrisk shape needs a screen, and a Python with Tkinter or "
            "with Qt (pip install PySide6)."
        )
    pyplot.show()
    print(plain(window.sketch.section()))


def check_study(study: StudyPath) -> None:
    """Make a few runs: is the simulator wired up, and how long will the study take?"""
    with lasting_imports():
        from simrisk.studyfile import load
        from simrisk.workflows.check import check

    file = load(study)
    simulator = file.create_simulator()
    report = check(file.create_ledger(file.fit_inputs()), simulator)
    print(report)
    raise typer.Exit(0 if report.passed else 1)


def replay(
    study: StudyPath,
    run: Annotated[str, typer.Argument(help="A stored run's id.", show_default=False)],
    out: OutFolder = None,
    debug: Annotated[bool, typer.Option("--debug", help="Open pdb where it raises.")] = False,
) -> None:
    """Make one stored run again, in this process. Nothing is saved."""
    with lasting_imports():
        from simrisk.studyfile import load
        from simrisk.workflows.check import replay

    file = load(study)
    simulator, ledger = file.create_simulator(), file.create_ledger(file.fit_inputs())
    outputs = replay(simulator, ledger, results_folder(study, out), run, debug)
    print(json.dumps(outputs))
