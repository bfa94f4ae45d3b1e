"""What was read for a daily option or an observed output, laid out for a terminal."""

from collections.abc import Iterator, Mapping
from itertools import islice
from statistics import fmean
from typing import Any

from simrisk.inputs.observations import Source
from simrisk.report.input_sentences import describe_rows
from simrisk.report.text import paragraph, plain

_DAYS_SHOWN = 3


def figures_report(title: str, figures: Mapping[str, Any], source: Source) -> str:
    """Show the first few days of each figure that a section gave, and the rows left out."""
    lines = [line for name, found in figures.items() for line in _lines(f"{title} {name}", found)]
    lines += [paragraph("  ", describe_rows(source))] if source.left_out else []
    return plain("\n".join([*lines, *(paragraph("  - ", text) for text in source.warnings)]))


def _lines(title: str, found: Any) -> Iterator[str]:
    if not isinstance(found, Mapping):
        yield f"{title}, with no days: {_shown(found)}"
        return
    yield f"{title}, for {len(found):,} day{'' if len(found) == 1 else 's'}"
    for day, figure in islice(found.items(), _DAYS_SHOWN):
        yield paragraph("  ", f"{day}: {_shown(figure)}")
    if len(found) > _DAYS_SHOWN and all(type(each) in (int, float) for each in found.values()):
        yield f"  The mean of the days is {_shown(fmean(found.values()))}."


def _shown(figure: Any) -> str:
    if isinstance(figure, list):
        return f"[{', '.join(map(_shown, figure))}]"
    if isinstance(figure, float):
        return f"{figure:.0f}" if abs(figure) >= 1000 else f"{figure:.4g}"
    return "none" if figure is None else str(figure)
