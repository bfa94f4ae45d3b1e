"""Calibration: the stages that come before a study proper, and its rounds at the point found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simrisk.analysis.calibrated_estimate import CalibratedColumn
from simrisk.analysis.calibration import Fit
from simrisk.analysis.columns import Column
from simrisk.analysis.correction import Corrector, Tuning
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.identification import identify, within_ranges
from simrisk.analysis.log_comparison import LogComparison
from simrisk.analysis.logged import FEWEST_DAYS, Observed, logged_columns, logged_days
from simrisk.analysis.matching import bounded_step
from simrisk.analysis.outcomes import FEWEST_DEFINED, Outcomes
from simrisk.analysis.slopes import Changes
from simrisk.designs.days import Rota
from simrisk.designs.logged_days import among_replayed, runs_on
from simrisk.designs.nominal import nominal_runs, renamed
from simrisk.designs.scenarios import side_by_side
from simrisk.designs.settings import Point, Settings
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import Plan
from simrisk.numerics import Floats, critical_value
from simrisk.questions.search import Search
from simrisk.questions.validate import is_paired

# These values are judgement, and stored studies know their runs by them.
_SEARCH_SHARE = 0.5  # of the budget, the most that goes on the search
_SIDES_SHARE = 0.15  # of each scenario's runs, for the slopes; and as much for any rivals
_SEEDS = (8, 35)  # the fewest and the most for a slope
_POLISH = 6  # runs at a rival, by which it is brought back to match the log


class Calibrating:
    """Finds the settings, measures how every column depends on them, and carries their error."""

    def __init__(self, plan: Plan, settings: Settings, observed: Observed, rota: Rota) -> None:
        self._plan, self.settings, self._observed = plan, settings, observed
        self.search = Search(plan, settings, observed, rota)
        sides = 2 * len(settings.ranges) * _SEEDS[0] + 3 * FEWEST_DEFINED
        self._after_search = sides * plan.scenarios
        self.least_runs = self.search.least_runs + self._after_search
        """In all scenarios together."""
        self.spare = 0
        """The runs that are left beyond those that the study proper must have."""

    def searched(self, spare: int, start: Point | None = None) -> Stages[Point]:
        """Search from the beginning, or go on from a point."""
        search, share = self.search, round(_SEARCH_SHARE * self._plan.budget * self._plan.scenarios)
        allowed = search.allowance = min(spare - self._after_search, max(share, search.least_runs))
        point = yield from search.stages() if start is None else search.refined(start)
        self.spare = spare - (allowed - search.allowance)
        return point

    def measured(self, point: Point) -> Stages[None]:
        """Make the runs on either side of the point, and those at its rivals."""
        search, ranges = self.search, self.settings.ranges
        moves = [side * move for move in np.diag(search.radii) for side in (-1, 1)]
        sides = [self.settings.moved(point, move) for move in moves]
        ends = np.array([each[ranges[i // 2]] for i, each in enumerate(sides)]).reshape(-1, 2)
        pairs = [(2 * number, 2 * number + 1) for number in range(len(ranges))]
        slopes = yield from self._changes("slope", sides, pairs, ends[:, 1] - ends[:, 0])
        trials = [
            search.target.trial(slopes.table, slopes.logged_runs, n) for n in range(len(sides))
        ]
        found = identify(
            search.target,
            list(zip(trials[::2], trials[1::2], strict=True)),
            ends,
            point[ranges],
            critical_value(self._plan.level),
            search.worth,
        )
        weights = search.target.weights(search.latest.simulated)
        self._tuning = Tuning(
            self.settings, point, search.target, weights, slopes, found, search.arrived
        )
        steps = (within_ranges(point[ranges], s * step) for step in found.loose for s in (-1, 1))
        loose = [self.settings.moved(point, step) for step in steps if abs(step).max() > 1e-3]
        loose = [*search.second_roots, *(yield from self._polished(loose))]
        most = self.spare // (FEWEST_DEFINED * self._plan.scenarios) - 1
        if rivals := [*loose, *search.rivals][:most]:
            pairs = [(0, number + 1) for number in range(len(rivals))]
            changes = yield from self._changes(
                "rival", [point, *rivals], pairs, np.ones(len(pairs))
            )
            undecided = min(len(loose), len(rivals))
            self._tuning = replace(
                self._tuning,
                rivals=rivals,
                undecided=undecided,
                remote=len(search.second_roots),
                changes=changes,
            )

    def _polished(self, rivals: list[Point]) -> Stages[list[Point]]:
        """Move points that a straight line said would match, to where they do."""
        found, point = self._tuning.found, self._tuning.point
        slopes, cost = found.slopes @ found.known @ found.known.T, (len(rivals) + 1) * _POLISH
        for _ in range(2 if rivals and found.known.size else 0):
            if self.spare - cost < cost * self._plan.scenarios:
                break
            self.spare -= cost
            best, *trials = yield from self.search.trials([point, *rivals], _POLISH)
            rivals = [
                self.settings.moved(rival, bounded_step(slopes, trial.gaps - best.gaps, start))
                for rival, trial in zip(rivals, trials, strict=True)
                for start in [rival[self.settings.ranges]]
            ]
        return rivals

    def _changes(
        self, name: str, points: Sequence[Point], pairs: list[tuple[int, int]], spans: Floats
    ) -> Stages[Changes]:
        """Run every scenario at each point, on the same seeds and days."""
        plan, rota = self._plan, self.search.rota
        if not points:
            return Changes(Outcomes(), [], [], pairs, spans)
        wanted = round(_SIDES_SHARE * plan.budget / len(points))
        reserve = 3 * FEWEST_DEFINED * plan.scenarios * (name == "slope")
        count = min(max(wanted, _SEEDS[0]), max(_SEEDS[1], self.search.size))
        count = min(count, (self.spare - reserve) // (len(points) * plan.scenarios))
        days = among_replayed(rota, logged_days(self._observed))
        apart = bool(rota.leading and 0 < len(days) < len(rota.leading.days))
        count = count // 2 if (apart := apart and count >= 2 * FEWEST_DEFINED) else count
        runs = logged = renamed(nominal_runs(plan.seed, count, rota), name)
        if apart:
            logged = renamed(runs_on(days, rota, plan.seed, count), f"{name}-logged")
        variants = [self.settings.at(point) for point in points]
        table = Outcomes(side_by_side(variants, list(self.settings.scenarios.options)))
        self.spare -= count * (1 + apart) * len(table.active)
        yield Stage({name: [*runs, *logged * apart]}, table=table)
        made = (table.succeeded(each, FEWEST_DEFINED - 1) for each in (runs, logged))
        return Changes(table, next(made), next(made), pairs, spans)

    def correct(self, plan: Plan, outcomes: Outcomes) -> None:
        """Have a table's values corrected from now on. Its first runs show how they were made."""
        days = {run.day for run in outcomes.specs.values()} & logged_days(self._observed)
        enough = len(days) >= min(FEWEST_DAYS, len(logged_days(self._observed)))
        self._paired = enough and is_paired(plan, outcomes)
        outcomes.correction = Corrector(self._tuning, paired=self._paired)

    def carried(self, evidence: Evidence, outcomes: Outcomes) -> Evidence | None:
        """Return the evidence for the calibrated settings, with their error."""
        if outcomes.correction is None:  # as in the first stage
            return None
        plan, nominal = evidence.plan, evidence.nominal
        logged = logged_columns(self._observed, outcomes, outcomes.scenarios.baseline)
        logged = {c: each for c, each in logged.items() if c in evidence.estimates}
        comparison = LogComparison(
            logged | dict(self._tuning.target.logged),
            lambda column: evidence.measure(column.uncorrected),
            [(outcomes, nominal)],
            plan.space,
            paired=self._paired,
        )
        fit = Fit(self._tuning, comparison, plan.level)

        def revised(column: Column, estimate: Estimate) -> Estimate:
            own = CalibratedColumn(fit, column, outcomes, nominal, plan.rota.leading)
            return own.revised(estimate)

        return replace(evidence.revised(revised), fit=fit)
