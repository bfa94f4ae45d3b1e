"""The answer, laid out for a terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import starmap

import numpy as np

from simrisk.analysis.curves import Curve
from simrisk.analysis.output_result import OutputResult
from simrisk.caveats import Caveat, worded
from simrisk.inputs.fitted import FittedInput
from simrisk.report import ahead_sentences, choice_sentences, log_sentences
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
    describe_warm_up,
    estimate,
    span,
    statements,
)
from simrisk.report.text import cell, level_name, paragraph, plain


def verdict(result: ResultRecord) -> str:
    heading, shown = f"Results from {result.runs:,} runs", result.in_focus()
    tabled = result.gridded or result.choice is not None
    said: set[str] = set()
    blocks = [*_against_the_log(result), _inputs(result.inputs)]
    blocks += [paragraph("", describe_warm_up(result.warm_up))] if result.warm_up else []
    if tabled:
        blocks += [heading, *_options(result, said)]
        blocks += [f"In full, for {result.focus}"] if result.focus else []
    else:
        blocks += [heading + choice_sentences.for_baseline(result)]
    blocks += ["\n".join(_output(n, o, result, said)) for n, o in shown.outputs.items()]
    blocks += ["\n".join(_curve(n, c, result.level, said)) for n, c in shown.curves.items()]
    if not tabled:
        blocks += ["\n".join(_scenario(name, result, said)) for name in list(result.scenarios)[1:]]
    blocks += [
        paragraph("", describe_plan(name, plan, result.sources))
        for name, plan in result.plans.items()
    ]
    blocks += [] if result.validation else [paragraph("", log_sentences.UNCHECKED)]
    return plain("\n\n".join(blocks + _warnings([w for w in result.warnings if w not in said])))


def fit_report(inputs: Mapping[str, FittedInput]) -> str:
    """Describe the inputs alone, with their parameters."""
    blocks = [_inputs(inputs, parameters=True), *_warnings(input_warnings(inputs))]
    return plain("\n\n".join(blocks))


def input_warnings(inputs: Mapping[str, FittedInput]) -> list[str]:
    """Return each input's warnings with its name. A caveat stays one.

    What was found in reading a table is said once for all the classes that it gave.
    """
    said = [(name, text) for name, fitted in inputs.items() for text in fitted.warnings]
    sharing = Counter((_section(name), text) for name, text in said)

    def named(name: str, text: str) -> str:
        source = inputs[name].source
        of_table = source and text in source.warnings and not isinstance(text, Caveat)
        shared = of_table and sharing[_section(name), text] > 1
        return worded(text, f'Input "{_section(name) if shared else name}": {text}')

    return list(dict.fromkeys(starmap(named, said)))


def _section(name: str) -> str:
    """Return an input's name without its class."""
    return name.partition("[")[0]


def _warnings(warnings: Sequence[str]) -> list[str]:
    lines = [paragraph("  - ", warning) for warning in warnings]
    return ["\n".join(["Warnings", *lines])] if lines else []


def _inputs(inputs: Mapping[str, FittedInput], *, parameters: bool = False) -> str:
    lines, before = ["Inputs" if inputs else "Inputs: none is fitted to data"], None
    for name, fitted in inputs.items():
        lines.append(paragraph("  ", f"{name}: {describe_input(fitted)}"))
        lines += [paragraph("    ", text) for text in describe_cycles(fitted)]
        if (source := fitted.source) and source.left_out:
            rows = _section(name), describe_rows(source)  # once for all classes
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
    return ["    Candidates, best first:", *_table("      ", columns)]


def _table(indent: str, columns: Iterable[Sequence[str]]) -> list[str]:
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return [indent + "  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def _against_the_log(result: ResultRecord) -> Iterator[str]:
    if result.validation:
        columns = zip(*log_sentences.table(result), strict=True)
        lines = [paragraph("", log_sentences.headline(result)), *_table("  ", columns)]
        lines += [paragraph("  ", log_sentences.method(result))]
        lines += [paragraph(f"  {n}: ", text) for n, text in log_sentences.findings(result).items()]
        yield "\n".join(lines + [paragraph("  ", text) for text in log_sentences.remedies(result)])
    if settings := log_sentences.settings(result):
        yield "\n".join(["Calibrated", *(paragraph("  ", text) for text in settings)])


def _options(result: ResultRecord, said: set[str]) -> Iterator[str]:
    if choice := result.choice:
        lines = [paragraph("", f"Choosing {choice_sentences.question(choice.goal)}")]
        lines += [paragraph("  ", text) for text in choice_sentences.conclusions(result)]
        yield "\n".join([*lines, *_caveats(choice.caveats, said)])
    if result.scenarios:
        rows = choice_sentences.option_table(result)
        notes = [f"In brackets, each option's own {level_name(result.level)} interval."]
        notes += ["A * marks one with a caveat."] * any(c[-1:] == "*" for r in rows for c in r)
        notes += choice_sentences.table_notes(result)
        yield "\n".join([*_table("  ", zip(*rows, strict=True)), paragraph("  ", " ".join(notes))])


def _curve(name: str, curve: Curve, level: float, said: set[str]) -> Iterator[str]:
    yield f"{name}: a curve of {len(curve.index):,} points, all in the report and in curves.csv"
    yield paragraph("  ", choice_sentences.curve_summary(curve, level))
    yield from _caveats(curve.caveats, said)


def _output(name: str, output: OutputResult, result: ResultRecord, said: set[str]) -> Iterator[str]:
    if output.interval[0] == output.interval[1] and not (
        output.ahead and np.ptp(output.ahead.interval)
    ):
        yield f"{name}: {output.estimate:g}, constant in every run"
        return
    yield f"{name}: {estimate(output)}" + " in the long run" * bool(output.ahead)
    for label, text in statements(output, result.sources, differs=bool(result.differing)).items():
        if text:
            yield paragraph(f"  {label:<16}", text)
        if label == f"{level_name(output.level)} interval":
            yield from _caveats(output.caveats, said)


def _caveats(caveats: Iterable[str], said: set[str]) -> Iterator[str]:
    """Give each caveat in full the first time, and add it to ``said``."""
    for text in dict.fromkeys(caveats):
        yield paragraph(f"  {'Caveat':<16}", brief(text) if text in said else text)
        said.add(text)


def _scenario(name: str, result: ResultRecord, said: set[str]) -> Iterator[str]:
    scaled = choice_sentences.scaling(result, name)
    yield f"Scenario {name}{scaled and f' ({scaled})'}, against {next(iter(result.scenarios))}"
    case = result.scenarios[name]
    for output, found in case.outputs.items():
        text, caveats = f"{estimate(found)} ({span(found, found.interval)}).", found.caveats
        if found.ahead:
            text += f" In the days ahead, {ahead_sentences.forecast(found.ahead, found.level)}."
        if change := case.differences.get(output):
            text, caveats = f"{text} {describe_difference(change)}", caveats + change.caveats
        yield paragraph(f"  {output}: ", text)
        yield from _caveats(caveats, said)
    for output, curve in case.curves.items():
        yield paragraph(f"  {output}: ", choice_sentences.curve_summary(curve, result.level))
        yield from _caveats(curve.caveats, said)
