"""The report: one HTML file that needs nothing else. Every value in it is escaped."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

import jinja2

from simrisk.inputs.fitted import FittedInput
from simrisk.report import choice_sentences, input_sentences, sentences
from simrisk.report.record import ResultRecord
from simrisk.report.text import cell, level_name, plain

# Beyond these numbers, outputs and inputs are described but not drawn.
_MOST_OUTPUTS = 12
_MOST_INPUTS = 20


@dataclass(frozen=True)
class Origin:
    """The title, command and study file behind a result."""

    title: str = "Simulation study"
    command: str | None = None
    study_text: str | None = None


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simrisk.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "say": sentences,
        "say_of_input": input_sentences,
        "say_of_choice": choice_sentences,
        "level_name": level_name,
        "cell": cell,
        "version": version,
    }
    environment.filters["brief"] = sentences.brief
    return environment.get_template(name)


def _fits(inputs: Mapping[str, FittedInput], drawn: list[str]) -> dict[str, object]:
    from simrisk.report.fit_plots import plot_fit  # a notebook's summary does without matplotlib

    plots = {name: plot_fit(inputs[name], name) for name in drawn[:_MOST_INPUTS]}
    return {"inputs": inputs, "fit_plots": plots}


def result_page(result: ResultRecord, origin: Origin) -> str:
    from simrisk.report.choice_plots import plot_curve, plot_options
    from simrisk.report.result_plots import plot_output

    result = result.in_focus()
    curves = {name: plot_curve(result, name) for name in list(result.curves)[:_MOST_OUTPUTS]}
    plots = {name: plot_output(result, name) for name in list(result.outputs)[:_MOST_OUTPUTS]}
    blame = next((output.contributions for output in result.outputs.values()), {})
    fits = _fits(result.inputs, sorted(result.inputs, key=lambda name: -blame.get(name, 0)))
    page = _template("report.html")
    drawn = {"plots": plots, "curve_plots": curves, "option_plots": plot_options(result)}
    return plain(page.render(fits | drawn, result=result, warnings=result.warnings, origin=origin))


def inputs_page(inputs: Mapping[str, FittedInput], warnings: list[str], origin: Origin) -> str:
    page = _template("report.html")
    return plain(
        page.render(_fits(inputs, list(inputs)), result=None, warnings=warnings, origin=origin)
    )


def notebook_summary(result: ResultRecord) -> str:
    return plain(_template("summary.html").render(result=result.in_focus()))
