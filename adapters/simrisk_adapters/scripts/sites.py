"""Giving a model an input's draws in the form in which it had its own.

The old expression is still evaluated. Its value shows what the model expects, be that a number, an
array or a sampler, and its side effects still happen.
"""

import random
from collections.abc import Callable
from functools import cache, partial
from numbers import Real
from typing import Any

import numpy as np

from simrisk.plugin import Run, SimulatorError
from simrisk_adapters.scripts.program import Replaced

Again = Callable[[], Any] | None
_METHODS = ("sample", "rvs", "__call__", "__next__")
# These libraries recognise a sampler by its base class.
_BASES = (("salabim", "_Distribution"), ("ciw", "Distribution"))
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, type, type(random))


class Site:
    """One replaced expression in one run."""

    def __init__(self, replaced: Replaced, run: Run) -> None:
        self.replaced = replaced
        self.run = run
        self.stream = run.inputs[replaced.input]
        self._samplers: dict[type, type] = {}

    def instead_of(self, old: Any, again: Again) -> Any:
        """Return what replaces the value ``old``. ``again`` evaluates its expression once more."""
        if isinstance(old, Sampler):
            old = old._old  # noqa: SLF001
        if type(old) not in self._samplers:
            if isinstance(old, float) or is_numeric(old):
                return self.draw(old, again)
            self._samplers[type(old)] = self._sampler_like(old)
        return self._samplers[type(old)](self, old)

    def _sampler_like(self, old: Any) -> type:
        methods = tuple(name for name in _METHODS if hasattr(old, name))
        if not methods or isinstance(old, _GENERATORS) or hasattr(old, "shape"):
            raise self._unusable(old)
        base = next(
            (k for k in type(old).__mro__ if (k.__module__.split(".")[0], k.__name__) in _BASES),
            object,
        )
        return _sampler_class(methods, base)

    def draw(self, old: Any, again: Again) -> Any:
        if isinstance(old, float):
            return float(self.stream.sample())
        if not is_numeric(old):
            raise self._unusable(old)
        shaped = np.asarray(old)
        new = self.stream.sample(shaped.size).reshape(shaped.shape).astype(float)
        if shaped.dtype.kind == "b" and not np.isin(new, (0, 1)).all():
            raise SimulatorError(
                f'{self._told} is true or false, but the input "{self.replaced.input}" has other '
                'values than 0 and 1. Give it such data, and fit = "bernoulli".'
            )
        # Counts stay whole numbers, so that range() and indexing still take them.
        if shaped.dtype.kind in "biu" and (new == new.round()).all():
            new = new.astype(bool if shaped.dtype.kind == "b" else int)
        if isinstance(old, list | tuple):
            return (list if isinstance(old, list) else tuple)(value.item() for value in new)
        if hasattr(old, "iloc"):
            return type(old)(new, *old.axes)
        return new if shaped.ndim else new.item()

    @property
    def _told(self) -> str:
        return f'"{self.replaced.place.text}" ({self.replaced.place.where})'

    def _unusable(self, old: object) -> SimulatorError:
        return SimulatorError(
            f"{self.replaced.selector.key}: {self._told} gave {old!r:.60}, which is not a number, "
            "an array of numbers or a sampler. Select the expression that gives the number."
        )


def is_numeric(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(isinstance(item, Real | np.bool_) for item in value)
    if hasattr(value, "__array__") and not isinstance(value, type):
        return np.asarray(value).dtype.kind in "biuf"
    return isinstance(value, Real)


class Sampler:
    """A substitute for a distribution object, a function or an iterator."""

    def __init__(self, site: Site, old: Any) -> None:
        self._site = site
        self._old = old

    @property
    def mean(self) -> Any:
        run, name = self._site.run, self._site.replaced.input
        old = self._old.mean
        run.parameters[name]  # tells the engine that the input acts other than through its draws
        mean = run.mean_of(name)
        return (lambda: mean) if callable(old) else mean

    def __getattr__(self, name: str) -> Any:
        # The old object's answer would describe a distribution that is no longer in use.
        raise AttributeError(
            f'The model asked for "{name}" of a sampler that simrisk replaced, which can only '
            "draw and give its mean. Replace the calls that draw from it, not the object."
        )

    def __deepcopy__(self, memo: object) -> "Sampler":
        return self

    def __copy__(self) -> "Sampler":
        return self

    def __repr__(self) -> str:
        return f"<input {self._site.replaced.input}>"


@cache
def _sampler_class(methods: tuple[str, ...], base: type) -> type:
    """Make a class with only the old object's methods: a model may tell samplers apart by them."""

    def method(name: str) -> Callable[..., Any]:
        def draw(self: Sampler, *args: Any, **kwargs: Any) -> Any:
            again = partial(getattr(self._old, name), *args, **kwargs)
            return self._site.draw(again(), again)

        return draw

    members = {name: method(name) for name in methods}
    if "__next__" in methods:
        members["__iter__"] = lambda self: self
    return type("Sampler", (Sampler, base), members)
