"""The report: one HTML file that needs nothing else. Every value in it is escaped."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

import jinja2

from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.registry import input_model
from simrisk.report import (
    ahead_sentences,
    choice_sentences,
    input_sentences,
    log_sentences,
    sentences,
)
from simrisk.report.charts import Chart
from simrisk.report.choice_plots import curve_chart, option_charts
from simrisk.report.fit_plots import fit_charts
from simrisk.report.log_plots import log_charts
from simrisk.report.record import ResultRecord
from simrisk.report.result_plots import output_charts
from simrisk.report.svg import data_url, svg_of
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
        "say_ahead": ahead_sentences,
        "say_of_log": log_sentences,
        "level_name": level_name,
        "cell": cell,
        "image": _image,
        "version": version,
    }
    environment.filters["brief"] = sentences.brief
    return environment.get_template(name)


def _image(chart: Chart) -> dict[str, str]:
    return {"source": data_url(svg_of(chart)), "title": chart.title}


def _fit_images(fitted: FittedInput, name: str) -> Iterator[dict[str, str]]:
    yield from map(_image, fit_charts(fitted, name).values())
    if fitted.observations and input_model(fitted.kind, fitted.fit).plot:
        from simrisk.report.figures import plugin_figures  # late, as it imports matplotlib

        for figure in plugin_figures(fitted, name).values():
            yield {"source": data_url(figure._repr_svg_()), "title": figure.get_suptitle()}


def _fits(inputs: Mapping[str, FittedInput], drawn: list[str]) -> dict[str, object]:
    images = {name: list(_fit_images(inputs[name], name)) for name in drawn[:_MOST_INPUTS]}
    return {"inputs": inputs, "fit_images": images}


def result_page(result: ResultRecord, origin: Origin) -> str:
    result = result.in_focus()
    curves = {name: curve_chart(result, name) for name in list(result.curves)[:_MOST_OUTPUTS]}
    plots = {name: output_charts(result, name) for name in list(result.outputs)[:_MOST_OUTPUTS]}
    blame = next((output.contributions for output in result.outputs.values()), {})
    fits = _fits(result.inputs, sorted(result.inputs, key=lambda name: -blame.get(name, 0)))
    page = _template("report.html")
    drawn = {"plots": plots, "curve_plots": curves, "option_plots": option_charts(result)}
    drawn["log_plots"] = {n: log_charts(result, n) for n in list(result.validation)[:_MOST_OUTPUTS]}
    return plain(page.render(fits | drawn, result=result, warnings=result.warnings, origin=origin))


def inputs_page(inputs: Mapping[str, FittedInput], warnings: list[str], origin: Origin) -> str:
    page = _template("report.html")
    return plain(
        page.render(_fits(inputs, list(inputs)), result=None, warnings=warnings, origin=origin)
    )


def verdict_page(verdict: str) -> str:
    return plain(_template("verdict.html").render(verdict=verdict))


def notebook_summary(result: ResultRecord) -> str:
    return plain(_template("summary.html").render(result=result.in_focus()))
