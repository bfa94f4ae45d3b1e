"""What leaving out failed runs may have done to the answer."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from simrisk.caveats import Caveat
from simrisk.designs.runs import RunSpec
from simrisk.designs.space import Space

_LEVEL = 0.01


def failure_doubts(runs: Sequence[RunSpec], failed: Sequence[bool], space: Space) -> list[Caveat]:
    """Warn if failures go with being shifted at all, or with the direction of any shift."""
    lost = np.array(failed)
    shifts = np.zeros((len(runs), space.dimension))
    for row, run in zip(shifts, runs, strict=True):
        for name, where in space.slices.items() if run.shifts else ():
            row[where] = run.shifts[name]
    features = np.column_stack(([not run.nominal for run in runs], shifts))
    spread = features.std(axis=0)
    excess = (features[lost] - features.mean(axis=0)).sum(axis=0)
    z = (
        np.abs(excess)
        / np.where(spread > 0, spread, np.inf)
        / np.sqrt(lost.sum() * (1 - lost.mean()))
    )
    if 2 * special.ndtr(-z.max()) * len(z) >= _LEVEL:
        return []
    worst = int(z[1:].argmax()) if space.dimension and z[1:].max() > 3 else -1
    blamed = (
        f'"{name}"' for name, block in space.slices.items() if block.start <= worst < block.stop
    )
    return [
        Caveat(
            f"The failures depend on the shift of {next(blamed, 'the inputs')}, so leaving them "
            "out biases the answer, and the interval is probably too narrow. Make the model cope "
            "with those inputs.",
            "failures_depend_on_inputs",
        )
    ]
