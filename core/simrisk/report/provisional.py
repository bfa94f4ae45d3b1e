"""The answer so far, of a study that has not ended."""

from collections.abc import Iterator

from simrisk.analysis.output_result import OutputResult
from simrisk.report.choice_sentences import curve_summary
from simrisk.report.log_sentences import headline
from simrisk.report.record import ResultRecord
from simrisk.report.sentences import estimate, span
from simrisk.report.text import level_name, paragraph, plain


def provisional_line(result: ResultRecord | None) -> str:
    """Give the interval of the first output that varies, for a progress display."""
    for name, output in _outputs(result) if result else ():
        if output.interval[0] < output.interval[1]:
            caveat = ", with a caveat" * bool(output.caveats)
            return plain(f"provisional: {name} {span(output, output.interval)}{caveat}")
    return ""


def provisional_verdict(result: ResultRecord | None) -> str:
    """Give every interval, and the caveats."""
    if result is None:
        return "There are too few runs yet for an interval that counts the error in the inputs."
    lines = [
        f"Provisional results from {result.runs:,} runs. Finish the study before you quote them."
    ]
    lines += [paragraph("  ", headline(result))] if result.differing else []
    caveats, level = [], level_name(result.level)
    for name, output in _outputs(result):
        interval = f"{level} interval {span(output, output.interval)}"
        lines.append(paragraph("  ", f"{name}: {estimate(output)}, provisional {interval}"))
        caveats += output.caveats
    for name, curve in result.curves.items():
        lines.append(paragraph("  ", f"{name}: {curve_summary(curve, result.level)}"))
        caveats += curve.caveats
    lines += [paragraph("  Caveat: ", text) for text in dict.fromkeys(caveats)]
    return plain("\n".join(lines))


def _outputs(result: ResultRecord) -> Iterator[tuple[str, OutputResult]]:
    if not result.scenarios:
        yield from result.outputs.items()
    for case, found in result.scenarios.items():
        yield from ((f"{name} ({case})", output) for name, output in found.outputs.items())
