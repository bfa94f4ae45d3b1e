"""The outcomes of a study so far, matched to designs by run id."""

from collections.abc import Mapping, Sequence

import numpy as np

from simrisk.designs.runs import Outcome, RunSpec
from simrisk.designs.space import Space
from simrisk.inputs.base import FittedInput, Floats

_FEWEST_SCORED_RUNS = 10


class Outcomes(dict[str, Outcome]):
    """Successful outcomes by run id. All have the same output names."""

    def column(self, runs: Sequence[RunSpec], output: str) -> Floats:
        return np.array([self[run.id].outputs[output] for run in runs])

    def used(
        self, runs: Sequence[RunSpec], inputs: Mapping[str, FittedInput]
    ) -> dict[str, FittedInput]:
        """The inputs that any of the runs touched, or may have touched unseen."""
        seen = [self[run.id].uses for run in runs]
        return {
            name: fitted
            for name, fitted in inputs.items()
            if any(uses is None or name in uses for uses in seen)
        }

    def scores(self, nominal: Sequence[RunSpec], space: Space) -> Floats:
        """Each run's scores over their expected information, so that slopes are the gradient.

        An input's columns are zero if its scores cannot be trusted to show its whole effect: when
        the model read its parameters, or seldom drew from it.
        """
        table = np.zeros((len(nominal), space.dimension))
        seen = [uses for run in nominal if (uses := self[run.id].uses) is not None]
        if len(seen) < len(nominal):
            return table
        for name, block in space.blocks.items():
            drew = {j: uses[name] for j, uses in enumerate(seen) if name in uses}
            hidden = any(use.read_parameters or use.score is None for use in drew.values())
            if hidden or len(drew) < min(_FEWEST_SCORED_RUNS, len(nominal)):
                continue
            exposures = np.zeros(len(nominal))
            exposures[list(drew)] = [use.exposure for use in drew.values()]
            information = space.inputs[name].information(exposures)
            scores = np.array([use.score for use in drew.values()])
            table[list(drew), block] = scores @ np.linalg.pinv(information, 1e-10, hermitian=True)
        return table
