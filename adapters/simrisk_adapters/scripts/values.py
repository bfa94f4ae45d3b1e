"""Giving a model an input's draws in the type and shape in which it had its own."""

from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

from simrisk.plugin import Run, SimulatorError
from simrisk_adapters.scripts.clock import Clock
from simrisk_adapters.scripts.program import Replaced


def is_numeric(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(isinstance(item, Real | np.bool_) for item in value)
    if hasattr(value, "__array__") and not isinstance(value, type):
        return np.asarray(value).dtype.kind in "biuf"
    return isinstance(value, Real)


def is_name(value: Any) -> bool:
    """Say whether a value is text or a member of an enumeration, or a list or array of those."""
    items = value.ravel() if isinstance(value, np.ndarray) else value
    if isinstance(items, list | tuple | np.ndarray):
        return len(items) > 0 and all(isinstance(item, str | Enum) for item in items)
    return isinstance(value, str | Enum)


class Replacement:
    """One input's draws for one replaced expression, in one run."""

    def __init__(self, replaced: Replaced, run: Run, clock: Clock) -> None:
        self.replaced = replaced
        self.run = run
        self.stream = run.inputs[replaced.input]
        self._type: Any = None
        # A script's clock is known to be that of the cycle only if it is given its arrivals.
        self._clock = clock if (by_time := self.stream.by_time) and by_time.arrivals else None

    def _one(self) -> float:
        """Draw a value for the clock's time. One made before the clock starts may be for any."""
        return self.stream.sample(at=self._clock.elapsed() or None if self._clock else None)

    def like(self, old: Any) -> Any:
        """Draw what takes the place of the value ``old``."""
        if isinstance(old, float):
            return float(self._one())
        self._type = self._type or self.run.type_of(self.replaced.input)
        if is_name(old) and (self._type.labels or not is_numeric(old)):
            return self._names(old)
        if not is_numeric(old):
            raise unusable(self.replaced, old)
        shaped = np.asarray(old)
        drawn = self._one() if shaped.size == 1 else self.stream.sample(shaped.size)
        new = np.reshape(drawn, shaped.shape).astype(float)
        if shaped.dtype.kind == "b" and not np.isin(new, (0, 1)).all():
            raise SimulatorError(
                f'{self.replaced.told} is true or false, but the input "{self.replaced.input}" has '
                'other values than 0 and 1. Give it such data, and fit = "bernoulli".'
            )
        # A draw of whole numbers stays one if the data are whole, even under a continuous fit.
        least = self._type.least_whole
        if shaped.dtype.kind in "iu" and least is not None and self.replaced.is_call:
            new = np.maximum(new.round(), min(least, 1) if least >= 0 else -np.inf)
        if shaped.dtype.kind in "biu" and (new == new.round()).all():
            new = new.astype(bool if shaped.dtype.kind == "b" else int)
        if isinstance(old, list | tuple):
            return (list if isinstance(old, list) else tuple)(value.item() for value in new)
        if hasattr(old, "iloc"):
            return type(old)(new, *old.axes)
        return new if shaped.ndim else new.item()

    def _names(self, old: Any) -> Any:
        if isinstance(old, np.ndarray):
            return np.array([self._names(item) for item in old.flat]).reshape(old.shape)
        if isinstance(old, list | tuple):
            return type(old)(map(self._names, old))
        if not self._type.labels:
            raise SimulatorError(
                f"{self.replaced.told} gave {old!r:.60}, which is not a number, but the data of "
                f'"{self.replaced.input}" are numbers. Give it a column of such names, and fit = '
                '"categorical".'
            )
        label = self._type.labels[int(self._one())]
        if not isinstance(old, Enum):
            return label
        for member in type(old):
            if label in (member.name, str(member.value)):
                return member
        raise SimulatorError(
            f'The data of "{self.replaced.input}" have "{label}", which is no {type(old).__name__}.'
            f" Use the model's names: {', '.join(member.name for member in type(old))}."
        )


def unusable(replaced: Replaced, old: object) -> SimulatorError:
    return SimulatorError(
        f"{replaced.selector.key}: {replaced.told} gave {old!r:.60}, which is not a number, a "
        "name, an array of those or a sampler. Select the expression that gives the number."
    )
