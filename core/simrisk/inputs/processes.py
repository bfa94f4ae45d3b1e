"""How simulated cycles are made from a fitted rate: as Poisson, as Cox, or by replay."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simrisk.caveats import Caveat
from simrisk.errors import InputError, suggest
from simrisk.inputs.diagnostics.cycles import FEW_CYCLES, poisson_doubts, trend_doubts
from simrisk.inputs.diagnostics.dispersion import coarsened, is_overdispersed
from simrisk.inputs.diagnostics.rate_fit import rate_doubts
from simrisk.inputs.estimators.arrivals.factors import estimate_variation
from simrisk.inputs.models.arrivals.growth import Growth
from simrisk.inputs.observations import Arrivals
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.inputs.uncertainty.cox import CoxError
from simrisk.inputs.uncertainty.rates import RateError, StepRateError
from simrisk.numerics import Floats

PROCESSES = ("auto", "poisson", "cox", "replay")
# With fewer, the worst observed cycle is too likely to be milder than those that make the mean.
FEWEST_TO_REPLAY = 10
# Few cycles seldom prove that they differ, so a hint is enough. Two give one degree of freedom,
# and so an interval too wide to use: they are taken to differ only on clear evidence.
_HINT, _EVIDENCE = 0.1, 0.01


@dataclass(frozen=True, eq=False)
class Process:
    """One way of making an input's simulated cycles, with what is known against it."""

    name: str
    error: EstimationError
    """That of the model which runs draw from, unless they replay."""
    doubts: tuple[str, ...]
    reason: str = ""
    """Why "auto" chose it. Empty if the user did."""
    substitute: "Process | None" = None
    """What "auto" takes in place of replay, for a simulator that reads only parameters."""


@dataclass(frozen=True, eq=False)
class Cycles:
    """The observed cycles as they were read, with their mean rate."""

    observed: Arrivals
    rate: RateError
    bunching: tuple[str, ...] = ()
    """Doubts about the gaps within cycles, which only replay reproduces."""

    @cached_property
    def misfit(self) -> tuple[str, ...]:
        """Doubts about the rate's shape, on which replay does not rest."""
        stepped = isinstance(self.rate, StepRateError)
        return tuple(rate_doubts(self.observed, self.rate.model, stepped))

    @cached_property
    def order(self) -> list[int]:
        """The cycles by label, so that inputs from the same days replay the same one together."""
        days = self.observed.days
        return list(range(self.observed.cycles)) if days is None else np.argsort(days).tolist()

    @cached_property
    def traces(self) -> list[Floats]:
        """The times of each cycle, or else its counts, in that order."""
        return [(self.observed.times or self.observed.counts)[i] for i in self.order]

    @cached_property
    def growth(self) -> Growth:
        variation = estimate_variation(self.observed)
        return Growth(self.rate.model, variation.factors(variation.indices))

    def process(self, name: str, reason: str = "") -> Process:
        """Make the process of this name, or choose one."""
        if name not in PROCESSES:
            raise InputError(f'Unknown process "{name}". {suggest(name, PROCESSES)}')
        if name == "auto":
            return self._chosen()
        cycles, whole = self.observed.cycles, len(self.observed.whole)
        trend = tuple(trend_doubts(self.rate.tested.sum(axis=1)))
        shape = (*self.bunching, *(Caveat(text, "poor_rate_fit") for text in self.misfit))
        if name == "poisson":
            doubts = tuple(poisson_doubts(self.rate.tested, cycles))
            return Process(name, self.rate, (*doubts, *trend, *shape), reason)
        if whole < max(cycles, 2):
            raise InputError(
                f'process = "{name}" needs two or more cycles, all watched throughout, and there '
                f'are {whole} such of {cycles}. Observe more, or use "poisson".'
            )
        doubts = trend
        if cycles < (FEW_CYCLES if name == "cox" else FEWEST_TO_REPLAY):
            few = f"Only {cycles} cycles were observed, too few to show how busy a cycle can be."
            doubts = (Caveat(f"{few} The interval is rough. Observe more.", "few_days"), *trend)
        if name == "replay":
            return Process(name, self.rate, (*doubts, *self.misfit), reason)
        error = CoxError(self.rate.by_cycle(), estimate_variation(self.observed))
        return Process(name, error, (*doubts, *shape), reason)

    def _chosen(self) -> Process:
        cycles, whole = self.observed.cycles, self.observed.whole
        if len(whole) < cycles:
            return self.process("poisson", "some were watched only in part")
        level = _HINT if cycles > 2 else _EVIDENCE
        if self.rate.overdispersed or is_overdispersed(coarsened(whole), level):
            name, found = "cox", "they vary more than Poisson arrivals would (are overdispersed)"
        else:
            name, found = "poisson", "they vary no more than Poisson arrivals would"
        if cycles < FEWEST_TO_REPLAY:
            return self.process(
                name, "there are too few to replay" + f", and {found}" * (cycles > 1)
            )
        substitute = self.process(name, f"the simulator reads only rates, and {found}")
        why = found if self.rate.overdispersed else "that assumes least"
        replay = self.process("replay", f"there are enough of them, and {why}")
        return replace(replay, error=substitute.error, substitute=substitute)
