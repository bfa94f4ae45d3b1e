"""Finding the draws that a run uses, each at the one place where it is best replaced."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack

from simrisk_adapters.python.sources import Place
from simrisk_adapters.scripts import sites
from simrisk_adapters.scripts.checks.old_draws import Measuring, mean_of
from simrisk_adapters.scripts.checks.quantities import Quantity, quantities
from simrisk_adapters.scripts.program import Program

_SEED_SIZE = 1e7


class UsedDraws(Measuring):
    """A trial that measures every draw, and notes which of them are made within others."""

    def begin(self, program: Program, undo: ExitStack) -> None:
        super().begin(program, undo)
        self._places = program.sites.keys()
        self._inner: Counter[Place] = Counter()
        self._through: Counter[tuple[Place, Place]] = Counter()
        """How often each place drew from the samplers that another made."""
        self._inspected: set[Place] = set()

    def key(self, visit: sites.Visit) -> Place:
        others = [c for c in visit.context.calls if c in self._places and c is not visit.place]
        if visit.sampler is not None:
            self._through.update((visit.place, other) for other in others)
        elif others or sites.within_a_sampler():
            self._inner[visit.place] += 1
        return visit.place

    def asked(self, place: Place, attribute: str) -> None:
        if attribute != "mean" and not self.paused:
            self._inspected.add(place)

    def found(self) -> Iterator[tuple[Place, Quantity]]:
        """Yield each quantity that an input could replace, in the order of the source."""
        covered = Counter(self._inner)
        for (sampler, place), count in self._through.items():
            covered[place] += count * (sampler not in self._inspected)
        for place in self._places:
            draws = self.draws.get(place)
            if draws is None or place in self._inspected or covered[place] >= draws.visits:
                continue
            is_once = len(draws.values) == 1 and not place.scope
            if draws.is_random and not is_once:
                yield from ((place, each) for each in quantities(draws) if _is_observable(each))


def _is_observable(quantity: Quantity) -> bool:
    """Say whether there could be data for it: not for seeds, constants or raw uniforms."""
    values = quantity.values
    mean = mean_of(values)[0]
    if len(set(values)) < 2:
        return False
    if not all(isinstance(value, float) for value in values):
        return not mean > _SEED_SIZE
    return not (0 <= min(values) < 0.01 and 0.99 < max(values) <= 1 and abs(mean - 0.5) < 0.05)
