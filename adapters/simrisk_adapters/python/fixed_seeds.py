"""Finding the generators that a function of a Run seeds alike in every run."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from numbers import Integral
from typing import Any

import numpy as np

from simrisk.plugin import Run
from simrisk_adapters.python import generators

_NEAR = 10**5  # a seed this close to the run's was made from it, as by adding a stream's number


def watching_seeds(model: Callable[[Run], Any], run: Run) -> Any:
    """Make a run. In the checking one, warn if the model draws from a generator with a fixed seed.

    A seed that may be fixed is confirmed by one more call of the model, on another run's seed.
    """
    if not run.checking:
        return model(run)
    outputs, seeds = _seeds_used(model, run)
    if seeds:
        with suppress(Exception):
            _, others = _seeds_used(model, run.variant(seed=(run.seed + 7919 * _NEAR) % 2**31))
            for seed in (seed for seed in seeds if seed in others):
                run.remark(
                    f"The model makes a generator from the same constant seed, {seed}, in every "
                    "run, so all runs share its draws and their randomness is not counted. Seed it "
                    "from run.seed, or draw from run.rng. If the draws are meant to be fixed, as "
                    "for a layout, make them once, outside the function.",
                    warning=True,
                )
    return outputs


def _seeds_used(model: Callable[[Run], Any], run: Run) -> tuple[Any, list[str]]:
    """Return a run's outputs, and the seeds of generators that it drew from, bar the run's own."""
    with ExitStack() as undo:
        made = generators.listed(undo)
        outputs = model(run)
    seeds: dict[str, None] = {}
    for generator, seed in made:
        entropy = getattr(seed, "entropy", seed)  # of a SeedSequence
        if _may_be_fixed(entropy, run.seed) and _drawn_from(generator, seed):
            seeds[f"{entropy!r:.40}" if isinstance(entropy, str) else f"{entropy!s:.40}"] = None
    return outputs, list(seeds)


def _may_be_fixed(seed: Any, run_seed: int) -> bool:
    parts = list(seed) if isinstance(seed, list | tuple | np.ndarray) else [seed]
    return all(
        str(run_seed) not in str(part)
        if isinstance(part, str | bytes | float)
        else isinstance(part, Integral) and abs(int(part) - run_seed) > _NEAR
        for part in parts
    )


def _drawn_from(generator: Any, seed: Any) -> bool:
    with suppress(Exception):
        unused = generators.state_of(type(generator)(seed))
        return repr(generators.state_of(generator)) != repr(unused)
    return True
