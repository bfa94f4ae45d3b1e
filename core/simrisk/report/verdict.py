"""The answer, laid out for a terminal."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from simrisk.analysis.findings import OutputResult
from simrisk.inputs.fitted import FittedInput
from simrisk.report.input_sentences import (
    describe_cycles,
    describe_input,
    describe_rows,
    stretch_name,
)
from simrisk.report.record import ResultRecord
from simrisk.report.sentences import (
    brief,
    describe_difference,
    describe_plan,
    estimate,
    span,
    statements,
)
from simrisk.report.text import cell, paragraph, plain


def verdict(result: ResultRecord) -> str:
    heading = f"Results from {result.runs:,} runs"
    if result.scenarios:
        heading += f", for the baseline, {next(iter(result.scenarios))}"
    blocks = [_inputs(result.inputs), heading]
    said: set[str] = set()
    blocks += ["\n".join(_output(n, o, result.inputs, said)) for n, o in result.outputs.items()]
    blocks += ["\n".join(_scenario(name, result, said)) for name in list(result.scenarios)[1:]]
    blocks += [
        paragraph("", describe_plan(name, plan, result.inputs))
        for name, plan in result.plans.items()
    ]
    return plain("\n\n".join(blocks + _warnings([w for w in result.warnings if w not in said])))


def fit_report(inputs: Mapping[str, FittedInput]) -> str:
    """Describe the inputs alone, with their parameters."""
    blocks = [_inputs(inputs, parameters=True), *_warnings(input_warnings(inputs))]
    return plain("\n\n".join(blocks))


def input_warnings(inputs: Mapping[str, FittedInput]) -> list[str]:
    return [f'Input "{name}": {text}' for name, fit in inputs.items() for text in fit.warnings]


def _warnings(warnings: Sequence[str]) -> list[str]:
    lines = [paragraph("  - ", warning) for warning in warnings]
    return ["\n".join(["Warnings", *lines])] if lines else []


def _inputs(inputs: Mapping[str, FittedInput], *, parameters: bool = False) -> str:
    lines, before = ["Inputs" if inputs else "Inputs: none yet"], None
    for name, fitted in inputs.items():
        lines.append(paragraph("  ", f"{name}: {describe_input(fitted)}"))
        lines += [paragraph("    ", text) for text in describe_cycles(fitted)]
        if (source := fitted.source) and source.left_out:
            rows = name.partition("[")[0], describe_rows(source)  # once for all classes
            lines += [] if rows == before else [paragraph("    ", rows[1])]
            before = rows
        if parameters:
            lines += _parameters(fitted) + _ranking(fitted)
    return "\n".join(lines)


def _parameters(fitted: FittedInput) -> list[str]:
    if fitted.kind != "arrivals":
        shown = (f"{key} = {cell(value, 6)}" for key, value in fitted.parameters.items())
        return [paragraph("    ", ", ".join(shown))]
    spans = [(part.start, part.end) for part in fitted.data.rate.parts()]
    rates = [(fitted.cumulative(b) - fitted.cumulative(a)) / (b - a) for a, b in spans]
    return [
        f"    {stretch_name(fitted, *ends)}: rate {rate:.4g}"
        for ends, rate in zip(spans, rates, strict=True)
    ]


def _ranking(fitted: FittedInput) -> list[str]:
    if not fitted.ranking:
        return []
    columns = [
        [key.replace("_", " "), *(cell(row[key], 4) for row in fitted.ranking)]
        for key in fitted.ranking[0]
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    rows = ("      " + "  ".join(row).rstrip() for row in zip(*padded, strict=True))
    return ["    Candidates, best first:", *rows]


def _output(
    name: str, output: OutputResult, inputs: Mapping[str, FittedInput], said: set[str]
) -> Iterator[str]:
    if output.interval[0] == output.interval[1]:
        yield f"{name}: {output.estimate:g}, constant in every run"
        return
    yield f"{name}: {estimate(output)}"
    for label, text in statements(output, inputs).items():
        if text:
            yield paragraph(f"  {label:<16}", text)
        if label == "95% interval":
            yield from _caveats(output.caveats, said)


def _caveats(caveats: Iterable[str], said: set[str]) -> Iterator[str]:
    """Give each caveat in full the first time, and add it to ``said``."""
    for text in dict.fromkeys(caveats):
        yield paragraph(f"  {'Caveat':<16}", brief(text) if text in said else text)
        said.add(text)


def _scenario(name: str, result: ResultRecord, said: set[str]) -> Iterator[str]:
    yield f"Scenario {name}, against {next(iter(result.scenarios))}"
    case = result.scenarios[name]
    for output, found in case.outputs.items():
        own = f"{estimate(found)} ({span(found, found.interval)})."
        yield paragraph(f"  {output}: ", f"{own} {describe_difference(case.differences[output])}")
        yield from _caveats(found.caveats + case.differences[output].caveats, said)
