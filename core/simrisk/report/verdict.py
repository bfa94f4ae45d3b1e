"""The answer in plain words."""

from collections.abc import Iterator, Mapping, Sequence

from simrisk.analysis.bias import Bias
from simrisk.analysis.findings import OutputResult
from simrisk.inputs.base import FittedInput
from simrisk.report.text import number, paragraph, percent, plain

_MOST_SOURCES = 5


def verdict(
    outputs: Mapping[str, OutputResult],
    inputs: Mapping[str, FittedInput],
    warnings: Sequence[str],
    runs: int,
) -> str:
    blocks = [_inputs(inputs), f"Results from {runs:,} runs"]
    blocks += ["\n".join(_output(name, output, inputs)) for name, output in outputs.items()]
    return plain("\n\n".join(blocks + _warnings(warnings)))


def fit_report(inputs: Mapping[str, FittedInput]) -> str:
    """The inputs alone, with their parameters."""
    blocks = [_inputs(inputs, parameters=True), *_warnings(input_warnings(inputs))]
    return plain("\n\n".join(blocks))


def input_warnings(inputs: Mapping[str, FittedInput]) -> list[str]:
    return [f'Input "{name}": {text}' for name, fit in inputs.items() for text in fit.warnings]


def stretch_name(fitted: FittedInput, start: float, end: float) -> str:
    if fitted.source and fitted.source.clock:
        return f"{fitted.source.clock(start)} to {fitted.source.clock(end)}"
    return f"time {start:g} to {end:g}"


def _warnings(warnings: Sequence[str]) -> list[str]:
    lines = [paragraph("  - ", warning) for warning in warnings]
    return ["\n".join(["Warnings", *lines])] if lines else []


def _inputs(inputs: Mapping[str, FittedInput], *, parameters: bool = False) -> str:
    lines = ["Inputs"]
    for name, fitted in inputs.items():
        lines.append(paragraph("  ", f"{name}: {describe_input(fitted)}"))
        if (source := fitted.source) and source.left_out:
            reasons = "; ".join(f"{n:,} {reason}" for reason, n in source.left_out.items())
            text = f"Of the {source.rows:,} rows in {source.file}, left out: {reasons}."
            lines.append(paragraph("    ", text))
        if parameters:
            lines += _parameters(fitted)
    return "\n".join(lines)


def describe_input(fitted: FittedInput) -> str:
    entry = fitted.summary()
    if "cycles" in entry:
        return (
            f"{fitted.observations:,} arrivals in {entry['cycles']:,} "
            f"{'cycle' if entry['cycles'] == 1 else 'cycles'}, {fitted.fit} fit, "
            f"{entry['per_cycle']:,.1f} per cycle"
        )
    unit = f" {fitted.source.unit}" if fitted.source and fitted.source.unit else ""
    return f"{fitted.observations:,} values, {fitted.fit} fit, mean {entry['mean']:.4g}{unit}"


def _parameters(fitted: FittedInput) -> list[str]:
    parameters = fitted.parameters
    if "rates" not in parameters:
        return [paragraph("    ", ", ".join(f"{k} = {v:.6g}" for k, v in parameters.items()))]
    breaks = parameters["breaks"]
    return [
        f"    {stretch_name(fitted, start, end)}: rate {rate:.4g}"
        for start, end, rate in zip(breaks, breaks[1:], parameters["rates"], strict=False)
    ]


def _output(name: str, output: OutputResult, inputs: Mapping[str, FittedInput]) -> Iterator[str]:
    width = output.interval[1] - output.interval[0]
    if width == 0:
        yield f"{name}: {output.estimate:g}, constant in every run"
        return
    usual = output.replication_interval[1] - output.replication_interval[0]
    resolution = max(usual, width / 10) if usual else width / 2

    def span(ends: tuple[float, float]) -> str:
        return f"{number(ends[0], resolution)} to {number(ends[1], resolution)}"

    comparison = "replication noise alone"
    if 1.5 * usual <= width <= 1e4 * usual:
        comparison += f"; {number(width / usual, width / usual)} times too narrow"
    yield f"{name}: {number(output.estimate, resolution)}"
    rows = {
        "95% interval": f"{span(output.interval)} (counts the error in the inputs too; quote this)",
        "Usual interval": f"{span(output.replication_interval)} ({comparison})",
        "Error from": _sources(output),
        "To narrow it": _advice(output, inputs),
        "Bias": _bias(output.bias, resolution),
    }
    for label, text in rows.items():
        yield paragraph(f"  {label:<16}", text)


def _sources(output: OutputResult) -> str:
    total = output.input_variance + output.simulation_variance
    if total == 0:
        return "the curvature of the response alone"
    ranked = sorted(output.contributions.items(), key=lambda item: -item[1])
    if len(ranked) > _MOST_SOURCES:
        ranked[_MOST_SOURCES:] = [("other inputs", sum(v for _, v in ranked[_MOST_SOURCES:]))]
    ranked.append(("replication noise", output.simulation_variance))
    return ", ".join(f"{name} {percent(variance / total)}" for name, variance in ranked)


def _advice(output: OutputResult, inputs: Mapping[str, FittedInput]) -> str:
    if output.input_variance <= max(output.simulation_variance, 2 * output.input_variance_se):
        return "Raise the budget: simulation noise is the limit, not the data."
    name = max(output.contributions, key=output.contributions.__getitem__)
    advice = f"Collect more data on {name}, the largest source of error"
    if len(stretches := output.interval_contributions.get(name, [])) > 1:
        top = max(stretches, key=lambda stretch: stretch.variance)
        share = percent(top.variance / output.contributions[name])
        advice += (
            f" ({share} of its part arises from {stretch_name(inputs[name], top.start, top.end)})"
        )
    futile = output.simulation_variance < 0.1 * output.input_variance
    return advice + (". More runs will not help." if futile else ". More runs would help a little.")


def _bias(bias: Bias | None, resolution: float) -> str:
    if bias is None:
        return "Not estimated."
    size, error, threshold = (
        number(value, resolution) for value in (bias.estimate, bias.standard_error, bias.threshold)
    )
    side = "high" if bias.estimate > 0 else "low"
    meaning = {
        "negligible": "Negligible",
        "relevant": f"Relevant: the estimate tends to be too {side}",
        "undecided": "Undecided; a larger budget may settle it",
    }[bias.verdict]
    return f"{meaning} ({size}, standard error {error}; it matters from {threshold})."
