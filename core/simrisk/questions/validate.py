"""Checking the model against the log, and finding what would close a gap.

The study's own replications are enough for the check. At most a tenth as many runs again go on
logged days that those missed, and on trying other amounts of the inputs.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.log_comparison import LogComparison, Table
from simrisk.analysis.logged import (
    Logged,
    Observed,
    beside_the_log,
    logged_columns,
    logged_days,
    measures_one_day,
)
from simrisk.analysis.matching import in_variant
from simrisk.analysis.outcomes import FEWEST_DEFINED, Outcomes
from simrisk.analysis.remedies import Probe, Remedy
from simrisk.analysis.validation import Validation, validations
from simrisk.designs.logged_days import among_replayed, runs_on
from simrisk.designs.nominal import renamed
from simrisk.designs.runs import RunSpec
from simrisk.designs.scenarios import side_by_side
from simrisk.inputs.scaling import scalable
from simrisk.inputs.shared_days import arrivals_by_day
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import Plan
from simrisk.numerics import Floats

_MORE_RUNS = 0.1
# These values are judgement, and stored studies know their runs by them.
_ENOUGH_DAYS = 30  # compared, beyond which no run is made for the rest
_FIRST_FACTOR = 1.3
_MOST_SEEDS = 30


def is_paired(plan: Plan, outcomes: Outcomes) -> bool:
    """Tell whether each run measured one day of the log, with which it can be compared."""
    log = plan.rota.leading
    return bool(log and not log.mixed and measures_one_day(plan.space, log.inputs, outcomes))


class Validating:
    """Compares a study's evidence with what was observed."""

    def __init__(self, observed: Observed) -> None:
        self._observed = observed
        self._further: list[Table] = []
        self.remedies: list[Remedy] = []

    def judged(self, evidence: Evidence, outcomes: Outcomes) -> dict[str, Validation]:
        plan, fit = evidence.plan, evidence.fit
        comparison = fit.comparison if fit else self._comparison(evidence, outcomes)
        gaps, left_out = (fit.gaps_left(), fit.gaps_left_out()) if fit else (comparison.gaps, {})
        log = plan.rota.leading
        loads = arrivals_by_day(plan.inputs, log.inputs, log.days) if log else {}
        return validations(comparison, gaps, left_out, loads, plan.level)

    def _comparison(self, evidence: Evidence, outcomes: Outcomes) -> LogComparison:
        logged = logged_columns(self._observed, outcomes, outcomes.scenarios.baseline)
        return LogComparison(
            {column: each for column, each in logged.items() if column in evidence.estimates},
            evidence.estimates.__getitem__,
            [(outcomes, _of_baseline(evidence, outcomes)), *self._further],
            evidence.plan.space,
            paired=is_paired(evidence.plan, outcomes),
        )

    def stages(self, evidence: Evidence, outcomes: Outcomes) -> Stages[None]:
        """Make the further runs, once those of the study itself are in."""
        allowance = int(_MORE_RUNS * outcomes.successes)
        if runs := self._of_missed_days(evidence, outcomes)[:allowance]:
            table = Outcomes(side_by_side([outcomes.scenarios], [outcomes.scenarios.baseline]))
            yield Stage({"logged days": runs}, lambda _: evidence, table, optional=True)
            self._further = [(table, table.succeeded(runs, 0))]
        validation = self.judged(evidence, outcomes)
        if any(each.verdict == "differs" for each in validation.values()):
            yield from self._remedied(evidence, outcomes, validation, allowance - len(runs))

    def _of_missed_days(self, evidence: Evidence, outcomes: Outcomes) -> list[RunSpec]:
        plan, seen = evidence.plan, {run.day for run in _of_baseline(evidence, outcomes)}
        days = among_replayed(plan.rota, logged_days(self._observed))
        missed = [day for day in days if day not in seen]
        count = min(len(missed), _ENOUGH_DAYS - len(days) + len(missed))
        if count <= 0 or not is_paired(plan, outcomes):
            return []
        used = max(evidence.replications, len(evidence.nominal))  # whose seeds are taken
        return renamed(runs_on(missed, plan.rota, plan.seed, used + count)[used:], "logged")

    def _remedied(
        self,
        evidence: Evidence,
        outcomes: Outcomes,
        validation: Mapping[str, Validation],
        allowance: int,
    ) -> Stages[None]:
        """Try each input at a first factor, and then at the one that this makes likeliest."""
        cases, comparison = outcomes.scenarios, self._comparison(evidence, outcomes)
        compared = {
            column: each
            for column in comparison.logged
            for each in validation[column.output].points or [validation[column.output]]
            if each.point == column.point
        }
        columns = comparison.logged
        groups = dict(_by_blame(evidence, outcomes, columns, allowance // (2 * FEWEST_DEFINED)))
        probes, factors = (
            {n: Probe(compared) for n in groups},
            dict.fromkeys(groups, _FIRST_FACTOR),
        )
        for number in (1, 2):
            if not factors:
                break
            count = min(allowance // (len(factors) * (3 - number)), _MOST_SEEDS)
            twins = _of_baseline(evidence, outcomes)[:count]
            runs = renamed(twins, f"remedy-{number}")
            variants = [cases.scaled(dict.fromkeys(groups[n], f)) for n, f in factors.items()]
            table = Outcomes(side_by_side(variants, [cases.baseline]))
            allowance -= len(runs) * len(variants)
            yield Stage({"remedy": runs}, lambda _: evidence, table, optional=True)
            if len(kept := table.intact(runs)) < FEWEST_DEFINED:
                return
            before = _figures(outcomes, [twins[j] for j in kept], columns)
            for variant, (name, factor) in enumerate(factors.items()):
                own = {in_variant(column, variant): each for column, each in columns.items()}
                probes[name].add(factor, before, _figures(table, [runs[j] for j in kept], own))
            likeliest = {n: each.best()[0] for n, each in probes.items() if each.responds}
            factors = {n: f for n, f in likeliest.items() if f not in probes[n].factors}
        remedies = [probe.remedy(name) for name, probe in probes.items()]
        # Of two that match alike, arrivals are the less likely to have been logged wrongly.
        counted = {name.partition("[")[0] for name in evidence.plan.space.replayed}
        self.remedies = sorted(remedies, key=lambda own: (-len(own.matches), own.input in counted))


def _of_baseline(evidence: Evidence, outcomes: Outcomes) -> Sequence[RunSpec]:
    """Return the baseline's replications, which are fewer if a choice ruled it out early."""
    return [run for run in evidence.nominal if outcomes.has(run, outcomes.scenarios.baseline)]


def _by_blame(
    evidence: Evidence, outcomes: Outcomes, columns: Mapping[Column, Logged], most: int
) -> Iterator[tuple[str, list[str]]]:
    """Yield the sections of inputs that can be multiplied, those that cause most error first."""
    inputs = evidence.plan.inputs
    groups = scalable({name: inputs[name] for name in outcomes.used(inputs)})
    variances = [evidence.estimates[column].variance for column in columns]

    def blame(section: str) -> float:
        shares = (
            (v.by_input or {}).get(n, 0) / (v.total or 1)
            for v in variances
            for n in groups[section]
        )
        return -round(sum(shares), 2)

    yield from ((name, groups[name]) for name in sorted(groups, key=blame)[:most])


def _figures(table: Outcomes, runs: Sequence[RunSpec], columns: Mapping[Column, Logged]) -> Floats:
    """Return a row for each run, whose mean is the model's side of each gap."""
    besides = (beside_the_log(table, runs, *pair, paired=False) for pair in columns.items())
    return np.column_stack([beside.linearised()[0] for beside in besides])
