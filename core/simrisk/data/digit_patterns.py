"""Reading the digits of a whole column at once.

A million time stamps are written in only a few ways. So a pattern is matched once for each way,
and the digits are then picked from all of its cells by position.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simrisk.data.table import Floats, Integers

_TO_ZERO = str.maketrans("123456789", "0" * 9)


@dataclass(frozen=True)
class PatternGroup:
    """The cells that differ only in their digits."""

    match: re.Match[str]
    """Of their text with 0 for every digit."""
    rows: Integers
    _starts: Integers
    _text: str
    _characters: NDArray[np.uint8]

    def number(self, group: str) -> Floats:
        """Read the digits in a group as one whole number, for each cell. 0 if there are none."""
        places = [i for i in range(*self.match.span(group)) if self.match.string[i] == "0"]
        value: NDArray[Any] = np.zeros(len(self.rows), np.int32 if len(places) < 10 else np.float64)
        for place in places:
            value *= 10
            value += self._characters[place:].take(self._starts) - ord("0")
        return value.astype(np.float64)

    def fraction(self, group: str) -> Floats:
        """Read the digits in a group as those after a decimal mark."""
        return self.number(group) / float(10 ** len(self.match[group] or ""))

    def text(self, group: str, index: int) -> str:
        """Return a group as one of the cells has it."""
        start, end = self.match.span(group)
        return self._text[self._starts[index] + start : self._starts[index] + end]


def group_by_pattern(cells: Sequence[str], pattern: re.Pattern[str]) -> Iterator[PatternGroup]:
    """Group the cells that ``pattern`` matches in full by where their digits stand."""
    text = unicodedata.normalize("NFKC", "\0".join(cells))
    characters = np.frombuffer(text.encode("ascii", errors="replace"), dtype=np.uint8)
    blanked = text.translate(_TO_ZERO) + "\0"
    first = blanked[: blanked.index("\0") + 1]
    if len(blanked) == len(first) * len(cells) and blanked == first * len(cells):
        distinct, order = [first[:-1]], np.arange(len(cells))
        starts, edges = order * len(first), np.array([0, len(cells)])
    else:
        codes, found = pd.factorize(np.array(blanked.split("\0")[:-1], dtype=object))
        distinct = found.tolist()
        lengths = np.array([len(digits) + 1 for digits in distinct])[codes]
        starts = np.cumsum(lengths) - lengths
        order = np.argsort(codes.astype(np.min_scalar_type(len(distinct))), kind="stable")
        edges = np.concatenate([[0], np.cumsum(np.bincount(codes))])
    for code, digits in enumerate(distinct):
        if len(digits) <= 80 and (match := pattern.fullmatch(digits)):
            rows = order[edges[code] : edges[code + 1]]
            yield PatternGroup(match, rows, starts[rows], text, characters)
