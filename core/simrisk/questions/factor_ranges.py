"""Runs at the ends of the factors that are known only as ranges, and the error that they show."""

from simrisk.analysis.columns import Column
from simrisk.analysis.estimate import Estimate, with_parts
from simrisk.analysis.factor_ranges import RangeEnds
from simrisk.analysis.outcomes import FEWEST_DEFINED, Outcomes
from simrisk.designs.nominal import renamed
from simrisk.designs.scenarios import FactorRange, Scenarios, side_by_side
from simrisk.inputs.scaling import scale_by_input
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import Plan

# These values are judgement, and stored studies know their runs by them.
_SHARE, _MOST_SEEDS = 0.2, 60


def least_runs(cases: Scenarios) -> int:
    """Return the fewest that a scenario's ranges take."""
    return 2 * FEWEST_DEFINED * max(map(len, cases.ranges.values()), default=0)


class Ranging:
    """Measures each range's effect on every column, and adds that to its error."""

    def __init__(self, cases: Scenarios, budget: int, spare: int) -> None:
        """``spare`` is the most runs of each scenario that may be set aside."""
        ends = least_runs(cases) // FEWEST_DEFINED
        wanted = min(int(min(_SHARE * budget, spare)) // ends, _MOST_SEEDS)
        self._seeds = max(wanted, FEWEST_DEFINED)
        self.runs = self._seeds * ends
        self._ends: list[RangeEnds] | None = None

    def stages(self, plan: Plan, outcomes: Outcomes) -> Stages[None]:
        cases = outcomes.scenarios
        found: list[RangeEnds] = []
        twins = [run for run in plan.nominal(self._seeds) if run.id in outcomes]
        factors: dict[FactorRange, list[str]] = {}
        for scenario, own in cases.ranges.items():
            for factor in own:
                factors.setdefault(factor, []).append(scenario)
        for factor, names in factors.items():
            ends = ({factor.input: end / factor.middle} for end in (factor.low, factor.high))
            variants = [cases.scaled(scale_by_input(end, plan.inputs)) for end in ends]
            table, runs = (
                Outcomes(side_by_side(variants, names)),
                renamed(twins, f"range-{len(found) + 1}"),
            )
            yield Stage({"range": runs}, table=table)
            kept = table.intact(runs, fewest=2)
            found.append(
                RangeEnds(factor, names, table, *([x[j] for j in kept] for x in (runs, twins)))
            )
        self._ends = found

    def added(self, evidence: Evidence, outcomes: Outcomes) -> Evidence | None:
        """Return the evidence with the ranges' error, or None before that is known."""
        if (measured := self._ends) is None:
            return None
        level = evidence.plan.level

        def widened(column: Column, estimate: Estimate) -> Estimate:
            parts = [part for each in measured if (part := each.part(column, outcomes, level))]
            return with_parts(estimate, parts, level) if parts else estimate

        return evidence.revised(widened)
