"""How each run's draws happened to differ from what its inputs would give on average."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.runs import RunSpec, Use
from simrisk.designs.space import Space
from simrisk.numerics import Floats

_FEWEST_SCORED_RUNS = 10  # that drew from an input. Judgement, after the rule for a count.
# Replications, besides two for each coordinate. Judgement: a variance is then known to a quarter.
_FEWEST_PROVISIONAL = 40
_UNTOUCHED = Use(0.0, None, read_parameters=False)


class Scores:
    """The scores over their expected information. An output's slopes on them are its gradient.

    An input's columns are zero if its scores cannot be trusted to show its whole effect: when the
    model read its parameters, or seldom drew from it.
    """

    def __init__(self, outcomes: Outcomes, nominal: Sequence[RunSpec], space: Space) -> None:
        self._outcomes = outcomes
        self._space = space
        self._scales: dict[str, Floats] = {}
        self._tables: dict[tuple[str, ...], Floats] = {}
        used = outcomes.used(space.inputs)
        blocks = [block.inputs for block in space.blocks if set(block.inputs) & set(used)]
        self.active = space.mask({name for names in blocks for name in names})
        """1 for each coordinate that can affect an output."""
        if all(uses is not None for uses in outcomes.uses.values()):
            for name in used:
                self._admit(name, nominal)
        self.unscored = [name for name in used if name not in self._scales]

    def _use(self, run: str, name: str) -> Use:
        return (self._outcomes.uses[run] or {}).get(name, _UNTOUCHED)

    def _parameters_were_read(self, name: str) -> bool:
        """Tell whether an input can act other than through its draws, unseen by the scores."""
        return any(self._use(run, name).read_parameters for run in self._outcomes.specs)

    def _admit(self, name: str, nominal: Sequence[RunSpec]) -> None:
        if self._parameters_were_read(name):
            return
        uses = [self._use(run.id, name) for run in nominal]
        if sum(use.score is not None for use in uses) >= min(_FEWEST_SCORED_RUNS, len(nominal)):
            exposures = np.array([use.exposure for use in uses], dtype=float)
            information = self._space.errors[name].information(exposures)
            self._scales[name] = np.linalg.pinv(information, 1e-10, hermitian=True).astype(float)

    def of(self, runs: Sequence[RunSpec]) -> Floats:
        """Return a row for each run, with mean zero whether the run is shifted or not."""
        key = tuple(run.id for run in runs)
        if key not in self._tables:
            table = np.zeros((len(runs), self._space.dimension))
            for name, scale in self._scales.items() if runs else ():
                alike = groupby(runs, lambda run: id(run.shifts) if run.shifts else 0)
                centred = np.vstack([self._centred(name, list(group)) for _, group in alike])
                table[:, self._space.slices[name]] = centred @ scale
            self._tables[key] = self._space.standardized(table)
        return self._tables[key]

    def _centred(self, name: str, runs: Sequence[RunSpec]) -> Floats:
        """Return the scores of runs that share a shift, less their mean."""
        error, shifts = self._space.errors[name], runs[0].shifts
        uses = [self._use(run.id, name) for run in runs]
        nothing = np.zeros(error.dimension)
        scores = np.array([nothing if use.score is None else use.score for use in uses])
        if shifts:
            scores -= error.mean_score(shifts[name], np.array([float(u.exposure) for u in uses]))
        return scores


def scores_will_do(outcomes: Outcomes, nominal: Sequence[RunSpec], space: Space) -> bool:
    """Tell whether a provisional answer can take its gradient from the replications alone."""
    made = outcomes.succeeded(nominal, 0)
    enough = len(made) >= _FEWEST_PROVISIONAL + 2 * space.dimension
    return enough and not Scores(outcomes, made, space).unscored
