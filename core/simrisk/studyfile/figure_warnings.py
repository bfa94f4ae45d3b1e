"""Warning once of rows that several sections leave out."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace

from simrisk.data.table import BlankRows
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.observations import Source


def without_repeats(sources: Iterable[Source], inputs: Iterable[FittedInput]) -> Iterator[Source]:
    """Yield each source without its warnings of rows that an input or an earlier one warns of."""
    of_inputs = (text for fitted in inputs if fitted.source for text in fitted.source.warnings)
    said = _blank_rows(of_inputs)
    for source in sources:
        new = (t for t in source.warnings if not (isinstance(t, BlankRows) and t.rows in said))
        yield replace(source, warnings=tuple(new))
        said |= _blank_rows(source.warnings)


def _blank_rows(warnings: Iterable[str]) -> set[Hashable]:
    return {text.rows for text in warnings if isinstance(text, BlankRows)}
