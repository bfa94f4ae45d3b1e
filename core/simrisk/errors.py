"""What simrisk raises and warns with."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real
from typing import Any


class SimriskError(Exception):
    """Any failure that simrisk can explain. The message gives the cause and the fix."""


class InputError(SimriskError, ValueError):
    """The user's data, study file or arguments are at fault. Exit status 2."""


class SimulatorError(SimriskError):
    """The simulator failed, or returned something unusable. Exit status 1."""

    run: Any = None
    """The `Run` that failed, if one did. Call the model on it to see the failure again."""


class SimriskWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it."""


def suggest(given: object, known: Iterable[str]) -> str:
    """Word the end of a message about an unknown name: the nearest known one, then all."""
    names = list(known)
    if not names:
        return "There are none to choose from."
    folded = {name.casefold(): name for name in names}
    nearest = get_close_matches(str(given).casefold(), folded, n=1)
    guess = f'Did you mean "{folded[nearest[0]]}"? ' if nearest else ""
    shown = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"{guess}Choose from: {shown}."


def positive(key: str, value: object) -> float:
    """Check that an argument is a finite number above 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{key} = {value!r} must be a number above 0.")
    return float(value)
