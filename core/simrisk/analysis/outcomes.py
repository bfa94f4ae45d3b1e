"""The outcomes of a study so far, matched to designs by run id."""

from collections.abc import Iterable, Sequence

import numpy as np

from simrisk.designs.runs import Outcome, RunSpec
from simrisk.inputs.base import Floats


class Outcomes(dict[str, Outcome]):
    """Successful outcomes by run id. All have the same output names."""

    @property
    def names(self) -> list[str]:
        return list(next(iter(self.values())).outputs)

    def column(self, runs: Sequence[RunSpec], output: str) -> Floats:
        return np.array([self[run.id].outputs[output] for run in runs])

    def used(self, inputs: Iterable[str]) -> list[str]:
        """The inputs that any run touched, or may have touched unseen."""
        return [
            name
            for name in inputs
            if any(outcome.uses is None or name in outcome.uses for outcome in self.values())
        ]
