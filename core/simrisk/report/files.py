"""Writing results to a folder."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from simrisk.report.page import Origin, result_page
from simrisk.report.record import ResultRecord
from simrisk.writing import write_all


def result_text(result: ResultRecord) -> str:
    return json.dumps(result.to_dict(), indent=2) + "\n"


def result_files(result: ResultRecord) -> Iterable[tuple[str, str]]:
    """Yield the name and text of each file but the report, the most needed first."""
    yield "result.json", result_text(result)
    # The byte-order mark is how Excel knows that a CSV file is UTF-8.
    yield (
        "outputs.csv",
        "\ufeff" + csv_text([{"output": k} | row for k, row in result.rows().items()]),
    )
    yield "contributions.csv", "\ufeff" + csv_text(_contributions(result))
    if points := result.curve_rows():
        yield "curves.csv", "\ufeff" + csv_text(points)


def _contributions(result: ResultRecord) -> list[dict[str, object]]:
    """Return a row for each stretch of an arrival input, and one for each other input."""
    rows: list[dict[str, object]] = []
    for name, output in result.outputs.items():
        for source, variance in output.contributions.items():
            whole = [{"start": "", "end": "", "variance": variance}]
            parts = [vars(part) for part in output.interval_contributions.get(source, [])]
            rows += [{"output": name, "input": source, **part} for part in parts or whole]
    return rows


def save(result: ResultRecord, folder: Path, origin: Origin) -> None:
    files = [*result_files(result), ("report.html", result_page(result, origin))]
    write_all({folder / name: text for name, text in files})


def csv_text(rows: Sequence[Mapping[str, object]]) -> str:
    names, text = list(dict.fromkeys(name for row in rows for name in row)), io.StringIO()
    lines: list[Sequence[object]] = [
        names,
        *([row.get(name, "") for name in names] for row in rows),
    ]
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, line) for line in lines)
    return text.getvalue()


def _as_text(value: object) -> object:
    """Mark as text whatever a spreadsheet would take for a formula."""
    if not isinstance(value, str):
        return value
    value = value.replace("\r", " ")  # a bare return would start a row
    return f"'{value}" if value.lstrip()[:1] in ("=", "+", "-", "@") else value
