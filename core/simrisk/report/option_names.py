"""A set of scenarios in words, by option where they come from a grid of several."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from simrisk.designs.scenarios import GridPoint

_MOST_NAMES = 6
Block = tuple[tuple[str, ...], ...]
"""Some values of each option. It stands for every combination of them."""


def listed(names: Sequence[str], points: Mapping[str, GridPoint], word: str = "and") -> str:
    """Name exactly these scenarios. ``points`` has all those that compete with them."""
    options = list(points[names[0]].values)
    several = len({point.scenario for point in points.values()}) > 1
    if len(options) + several < 2:
        shown = [(_short(name, points[name], alone=not several), 1) for name in names]
        return _joined([(f"({text})" if "," in text else text, n) for text, n in shown], word)
    rows = {n: [p.scenario] * several + [*p.values.values()] for n, p in points.items()}
    axes = [list(dict.fromkeys(values)) for values in zip(*rows.values(), strict=True)]
    titles, shown = [""] * several + options, []
    for block in _blocks([rows[name] for name in names]):
        parts = zip(titles, block, axes, strict=True)
        texts = (f"{title} {_values(sorted(own, key=axis.index))}" for title, own, axis in parts)
        shown.append((f"({'; '.join(map(str.strip, texts))})", math.prod(map(len, block))))
    return _joined(shown, word)


def _short(name: str, point: GridPoint, *, alone: bool) -> str:
    """Leave out the name of a scenario that all the competitors share."""
    own = ", ".join(f"{option}={value}" for option, value in point.values.items())
    return (alone and own) or name or "The model"


def _blocks(rows: Sequence[Sequence[str]]) -> list[Block]:
    """Cover the rows, and nothing else, with few blocks. The first row is in the first."""
    singles: list[Block] = [tuple((value,) for value in row) for row in rows]
    axes = range(len(rows[0]))
    return min((_merged(singles, order) for order in (axes[::-1], axes)), key=len)


def _merged(blocks: list[Block], axes: Iterable[int]) -> list[Block]:
    """For each option in turn, join the blocks that differ in it alone."""
    for axis in axes:
        alike: dict[tuple[Block, Block], list[str]] = {}
        for block in blocks:
            alike.setdefault((block[:axis], block[axis + 1 :]), []).extend(block[axis])
        blocks = [(*before, tuple(sorted(own)), *after) for (before, after), own in alike.items()]
    return blocks


def _values(values: Sequence[str]) -> str:
    """Word an option's values, as a range only if no whole number within it is left out."""
    whole = len(values) > 2 and all(value.isdecimal() for value in values)
    if whole and all(int(b) - int(a) == 1 for a, b in pairwise(values)):
        return f"{values[0]} to {values[-1]}"
    return _joined([(value, 1) for value in values], "or")


def _joined(shown: Sequence[tuple[str, int]], word: str) -> str:
    """Join texts, each given with the number of things that it stands for."""
    texts = [text for text, _ in shown]
    if len(texts) > _MOST_NAMES:
        texts[_MOST_NAMES - 1 :] = [f"{sum(n for _, n in shown[_MOST_NAMES - 1 :])} others"]
    return f"{', '.join(texts[:-1])} {word} {texts[-1]}" if texts[1:] else texts[0]
