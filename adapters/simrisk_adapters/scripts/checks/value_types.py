"""Checking that an input's values are of the kind that the model drew for itself."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from simrisk.plugin import Run
from simrisk_adapters.scripts.checks.old_draws import Measuring
from simrisk_adapters.scripts.program import Program, Replaced
from simrisk_adapters.scripts.sites import Visit

_AFFIRMATIVE = {"1", "y", "yes", "t", "true"}
_MOST_CODES = 50


class _Fraction(float):
    """A value in place of an integer. It notes when the model matches it, or a sum of it."""

    matched: Callable[[], None]

    def _like(self, value: Any) -> Any:
        if not isinstance(value, float):
            return value
        other = _Fraction(value)
        other.matched = self.matched
        return other

    def __add__(self, other: Any) -> Any:
        return self._like(super().__add__(other))

    def __sub__(self, other: Any) -> Any:
        return self._like(super().__sub__(other))

    __radd__ = __add__

    def __eq__(self, other: Any) -> bool:
        if type(other) is int and other:
            self.matched()
        return super().__eq__(other)

    def __hash__(self) -> int:
        self.matched()
        return super().__hash__()


class Typed(Measuring):
    """A measuring trial that also finds the fractions which the model takes for whole numbers."""

    def __init__(self) -> None:
        super().__init__()
        self.matched: set[Replaced] = set()

    def begin(self, program: Program, undo: ExitStack) -> None:
        super().begin(program, undo)
        self._owns = program.callers.owns

    def visit(self, visit: Visit) -> Any:
        new, replacement = super().visit(visit), visit.replacement
        if not (replacement and replacement.replaced.is_call) or type(visit.old) is float:
            return new
        if np.asarray(visit.old).dtype.kind not in "iu" or np.asarray(new).dtype.kind != "f":
            return new
        if not isinstance(new, float):  # an array cannot be followed
            self.matched.add(replacement.replaced)
            return new

        def matched() -> None:
            if self._owns(sys._getframe(2)):
                self.matched.add(replacement.replaced)

        followed = _Fraction(new)
        followed.matched = matched
        return followed


def type_doubts(replaced: Replaced, run: Run, old: list[Any], matched: bool) -> Iterator[str]:
    """Yield what is wrong with an input's values, given a sample of those that they replace."""
    labels, own = run.type_of(replaced.input).labels, set(old)
    names = ", ".join(sorted(map(str, own))[:12])
    if matched and all(isinstance(value, int) for value in own):
        yield (
            "which drew whole numbers. The data have fractions, and the model needs an exact "
            "match, which those never make. Round the data to whole numbers."
        )
    if not labels:
        return
    if any(isinstance(value, str) for value in own):
        folded = {str(value).casefold().strip() for value in own}
        strange = [label for label in labels if label not in own]
        # The model's own draws may well leave out a rare class.
        if len(strange) > len(labels) / 2 or any(s.casefold().strip() in folded for s in strange):
            yield (
                f'which never gave "{strange[0]}", as the data do. Spell the data as the model '
                f"does: {names}."
            )
    elif all(isinstance(value, bool) for value in own):
        if labels[-1].casefold() not in _AFFIRMATIVE:
            yield f'which is now true for "{labels[-1]}". Recode the data as 1 for true, else 0.'
    elif len(own) > _MOST_CODES or own != set(range(len(labels))):
        codes = ", ".join(f"{code} for {label}" for code, label in enumerate(labels))
        yield (
            f"which gave numbers ({names}), but the data are names, so it now gives {codes}. "
            "Recode the data as the model's numbers."
        )
