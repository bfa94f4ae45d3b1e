"""The objects that a rewritten model calls in place of using its own draws.

The old expression is still evaluated. Its value shows what the model expects, be that a number, an
array or a sampler, and its side effects still happen.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from traceback import walk_stack
from typing import Any

import numpy as np

from simrisk.plugin import Run, SimulatorError
from simrisk_adapters.python.sources import Place
from simrisk_adapters.scripts.callers import Callers, Context
from simrisk_adapters.scripts.clock import Clock
from simrisk_adapters.scripts.program import Replaced
from simrisk_adapters.scripts.values import Replacement, is_name, is_numeric, unusable

Again = Callable[[], Any] | None
"""Evaluates the old expression once more, if that may give another value."""
_METHODS = ("sample", "rvs", "__call__", "__next__")
# These libraries recognise a sampler by its base class.
_BASES = (("salabim", "_Distribution"), ("ciw", "Distribution"))
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, type, type(random))


class Site:
    """A place all of whose draws one input replaces, in one run."""

    def __init__(self, replaced: Sequence[Replaced], run: Run, clock: Clock) -> None:
        self._replacements = [Replacement(each, run, clock) for each in replaced]
        self._samplers: dict[type, type] = {}

    def instead_of(self, old: Any, again: Again) -> Any:
        """Return what replaces the value ``old``."""
        if isinstance(old, Sampler):
            old = old._old  # noqa: SLF001
        if type(old) not in self._samplers:
            if isinstance(old, float) or is_numeric(old) or is_name(old):
                return self.draw(old, again, None)
            if (kind := _sampler_class_for(old)) is None:
                return self.unusable(old)
            self._samplers[type(old)] = kind
        return self._samplers[type(old)](self, old, self.origin())

    def draw(self, old: Any, again: Again, sampler: "Sampler | None") -> Any:
        return self._replacements[0].like(old)

    def unusable(self, old: object) -> Any:
        raise unusable(self._replacements[0].replaced, old)

    def origin(self) -> Context | None:
        """Return what a new sampler must remember of how it was made."""
        return None

    def replacement(self, sampler: "Sampler", asked: str) -> Replacement | None:
        """Return what stands behind a sampler whose attribute is asked for, if anything does."""
        return self._replacements[0]


@dataclass(frozen=True, slots=True)
class Visit:
    """One draw at one place."""

    place: Place
    replacement: Replacement | None
    old: Any
    again: Again
    sampler: "Sampler | None"
    context: Context


class Observer:
    """A watcher of the draws of one run. This one only lets them be replaced."""

    paused = False
    """Whether draws are to be left as they are, unseen."""

    def visit(self, visit: Visit) -> Any:
        """Return what the model gets."""
        return visit.replacement.like(visit.old) if visit.replacement else visit.old

    def made(self, place: Place) -> None:
        """Note that a place made a sampler."""

    def asked(self, place: Place, attribute: str) -> None:
        """Note that the model asked a sampler for something other than a draw."""


class WatchedSite(Site):
    """A place whose draws are told apart by their context, or shown to an observer."""

    def __init__(
        self,
        place: Place,
        replaced: Sequence[Replaced],
        run: Run,
        clock: Clock,
        callers: Callers,
        observer: Observer,
    ) -> None:
        super().__init__(replaced, run, clock)
        self._place, self._callers, self._observer = place, callers, observer

    def draw(self, old: Any, again: Again, sampler: "Sampler | None") -> Any:
        if self._observer.paused:
            return old
        context = self._context(sampler)
        chosen = self._chosen(context)
        return self._observer.visit(Visit(self._place, chosen, old, again, sampler, context))

    def unusable(self, old: object) -> Any:
        return super().unusable(old) if self._chosen(self._callers.context()) else old

    def origin(self) -> Context:
        self._observer.made(self._place)
        return self._callers.context().frozen()

    def replacement(self, sampler: "Sampler", asked: str) -> Replacement | None:
        self._observer.asked(self._place, asked)
        return self._chosen(self._context(sampler))

    def _context(self, sampler: "Sampler | None") -> Context:
        if sampler is None or (origin := sampler._origin) is None:  # noqa: SLF001
            return self._callers.context()
        return Context((), [], [sampler]) + origin + self._callers.context()

    def _chosen(self, context: Context) -> Replacement | None:
        """Find the most specific selector that takes a draw."""
        takers = [
            (closeness, each)
            for each in self._replacements
            if (closeness := each.replaced.condition.closeness(context))
        ]
        if len(takers) < 2:
            return takers[0][1] if takers else None
        best = max(closeness for closeness, _ in takers)
        first, *rest = (each for closeness, each in takers if closeness == best)
        for other in (other for other in rest if other.replaced.input != first.replaced.input):
            raise SimulatorError(
                f"{first.replaced.selector.key} and {other.replaced.selector.key} both take the "
                f"same draw of {first.replaced.told}. Narrow their called_from or instance."
            )
        return first


class Sampler:
    """A substitute for a distribution object, a function or an iterator."""

    def __init__(self, site: Site, old: Any, origin: Context | None) -> None:
        self._site = site
        self._old = old
        self._origin = origin

    @property
    def mean(self) -> Any:
        old = self._old.mean
        if (replacement := self._site.replacement(self, "mean")) is None:
            return old
        run, name = replacement.run, replacement.replaced.input
        run.parameters[name]  # tells the engine that the input acts other than through its draws
        mean = run.mean_of(name)
        return (lambda: mean) if callable(old) else mean

    def __getattr__(self, name: str) -> Any:
        is_state = not name.startswith("__") and hasattr(self._old, name)
        if is_state and self._site.replacement(self, name) is None:
            return getattr(self._old, name)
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
        return f"<input in place of {type(self._old).__name__}>"


def _sampler_class_for(old: Any) -> type | None:
    methods = tuple(name for name in _METHODS if hasattr(old, name))
    if not methods or isinstance(old, _GENERATORS) or hasattr(old, "shape"):
        return None
    base = next(
        (k for k in type(old).__mro__ if (k.__module__.split(".")[0], k.__name__) in _BASES), object
    )
    return _sampler_class(methods, base)


@cache
def _sampler_class(methods: tuple[str, ...], base: type) -> type:
    """Make a class with only the old object's methods: a model may tell samplers apart by them."""

    def method(name: str) -> Callable[..., Any]:
        def draw(self: Sampler, *args: Any, **kwargs: Any) -> Any:
            return _from_sampler(self, partial(getattr(self._old, name), *args, **kwargs))

        return draw

    members = {name: method(name) for name in methods}
    if "__next__" in methods:
        members["__iter__"] = lambda self: self
    return type("Sampler", (Sampler, base), members)


def _from_sampler(sampler: Sampler, again: Callable[[], Any]) -> Any:
    return sampler._site.draw(again(), again, sampler)  # noqa: SLF001


def within_a_sampler() -> bool:
    """Say whether a substitute sampler is drawing from the one that it stands for."""
    return any(frame.f_code is _from_sampler.__code__ for frame, _ in walk_stack(None))
