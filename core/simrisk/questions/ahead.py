"""Looking ahead: what ``ahead`` needs of a log, and the runs that a forecast wants.

A forecast uses the study's own replications. Part of the budget is set aside only if those would
miss recent days of a long log, or if the load is changing.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from simrisk import limits
from simrisk.analysis.ahead import FEWEST_DAYS, Ahead, Outlook, is_poor
from simrisk.analysis.columns import Column
from simrisk.analysis.coming_days import RECENT, ComingDays
from simrisk.analysis.daily_series import values_have_drifted
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.log_comparison import Table
from simrisk.analysis.outcomes import FEWEST_DEFINED, Outcomes
from simrisk.analysis.slopes import Changes
from simrisk.analysis.sources import SLIGHT, Interval
from simrisk.analysis.variance import Variance
from simrisk.caveats import Caveat
from simrisk.designs.days import Log
from simrisk.designs.logged_days import runs_on
from simrisk.designs.nominal import renamed
from simrisk.designs.scenarios import side_by_side
from simrisk.errors import InputError
from simrisk.inputs.days import as_date
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.scaling import arrival_inputs
from simrisk.inputs.shared_days import arrivals_by_day
from simrisk.methods.evidence import Evidence, Stage, Stages
from simrisk.methods.plan import Plan
from simrisk.numerics import critical_value
from simrisk.questions.validate import is_paired

# These values are judgement, and stored studies know their runs by them.
_RECENT_SHARE, _GROWTH_SHARE = 0.25, 0.2  # of the budget
_MOST_RECENT, _MOST_IN_ROUNDS = 364, 91  # days
_SURELY_RUN = 0.36  # of a budget, the days that its replications reach
_FIRST_ROUND = 100  # the fewest runs with which a study in rounds begins
_MOST_SEEDS = 2 * RECENT
_FURTHEST = 2  # times the length of the log


def coming_days(count: int, inputs: Mapping[str, FittedInput], log: Log | None) -> ComingDays:
    """Return the days to forecast, or refuse if the log cannot say anything of them."""
    if log is None or log.mixed or not all(map(as_date, log.days)):
        raise InputError(
            "ahead needs arrivals whose days have dates, all the same ones, and are replayed. Read "
            "them from a log with dates, or give fit_arrivals the date of each cycle as day."
        )
    limits.check_limit("ahead", count, limits.AHEAD, "Ask about a year at most.")
    coming = ComingDays(count, arrivals_by_day(inputs, log.inputs, log.days))
    if len(coming.past) < FEWEST_DAYS:
        raise InputError(
            f"ahead needs a log of {FEWEST_DAYS} days or more, and there are {len(coming.past)}. "
            "Observe more, or remove ahead."
        )
    if count > (most := _FURTHEST * int(coming.past[-1] - coming.past[0] + 1)):
        raise InputError(
            f"ahead = {count} is far longer than the log, which runs from {coming.labels[0]} to "
            f"{coming.labels[-1]}. Ask about {most} days at most, or give a longer log."
        )
    if not len(coming.open):
        raise InputError(
            f"ahead = {count} reaches no day of the week that the log has. Ask about more days."
        )
    return coming


class LookingAhead:
    """The further runs for a forecast, and the forecasts from a study's evidence."""

    def __init__(self, coming: ComingDays, plan: Plan, spare: int) -> None:
        """``spare`` is the most runs of each scenario that may be set aside."""
        self.coming, days = coming, len(plan.rota.leading.days) if plan.rota.leading else 0
        variants = len(coming.factors) + 1
        seeds = min(int(min(_GROWTH_SHARE * plan.budget, spare / 2)) // variants, _MOST_SEEDS)
        self._seeds = seeds if coming.factors and seeds >= FEWEST_DEFINED else 0
        spare -= (growth := self._seeds * variants)
        in_rounds = plan.goal or plan.precision
        reached = _SURELY_RUN * (
            min(plan.budget, _FIRST_ROUND) if in_rounds else plan.budget - growth
        )
        wanted = min(
            int(_RECENT_SHARE * plan.budget), _MOST_IN_ROUNDS if in_rounds else _MOST_RECENT
        )
        self._recent = min(wanted, days, spare) if days > reached else 0
        self.runs = growth + self._recent
        self._tables: list[Table] | None = None
        self._growth: Changes | None = None

    def stages(self, plan: Plan, outcomes: Outcomes) -> Stages[None]:
        """Make the further runs, once the first have shown that each replays a day."""
        if not is_paired(plan, outcomes):
            return
        tables, cases, labels = [], outcomes.scenarios, self.coming.labels
        if self._recent:
            # Their seeds are those of another study, so that no replication is made twice.
            runs = runs_on(labels[-self._recent :], plan.rota, plan.seed + 1, self._recent)
            table, runs = Outcomes(cases), renamed(runs, "recent")
            yield Stage({"recent": runs}, table=table)
            table.correction = outcomes.correction
            tables.append((table, table.succeeded(runs, 0)))
        if self._seeds and plan.rota.leading:
            names, factors = plan.rota.leading.inputs, [1.0, *self.coming.factors]
            variants = [cases.scaled(dict.fromkeys(names, factor)) for factor in factors]
            table = Outcomes(side_by_side(variants, list(cases.options)))
            runs = renamed(runs_on(labels[-RECENT:], plan.rota, plan.seed, self._seeds), "growth")
            yield Stage({"growth": runs}, table=table)
            made, pairs = table.succeeded(runs, 2), [(0, n) for n in range(1, len(factors))]
            self._growth = Changes(table, made, made, pairs, np.ones(len(pairs)))
        self._tables = [*tables]

    def _outlook(self, evidence: Evidence, outcomes: Outcomes) -> Outlook | None:
        effects = (
            next(iter(evidence.estimates.values())).replay.effects if evidence.estimates else ()
        )
        own = (replayed for replayed, _ in effects if replayed.log is evidence.plan.rota.leading)
        if self._tables is None or (replayed := next(own, None)) is None:
            return None
        tables = [(outcomes, evidence.nominal), *self._tables]
        return Outlook(self.coming, tables, self._growth, replayed.source, evidence.plan.level)

    def forecasts(self, evidence: Evidence, outcomes: Outcomes) -> dict[Column, Ahead]:
        """Return each column's forecast, with its test and the doubts that it alone has."""
        outlook, estimates = self._outlook(evidence, outcomes), evidence.estimates
        found = outlook.forecasts(estimates, tested=True) if outlook else {}
        return {
            c: replace(each, caveats=[*self._doubts(c, each, estimates[c], evidence.plan)])
            for c, each in found.items()
        }

    def _doubts(
        self, column: Column, ahead: Ahead, estimate: Estimate, plan: Plan
    ) -> Iterator[Caveat]:
        if is_poor(ahead, self.coming, plan.level):
            yield Caveat(
                f'The interval for "{column}" over the coming days has a poor record on your log: '
                f"made from earlier dates, it held {ahead.held} times in {ahead.tried}. The system "
                "changes in ways that its past did not show, so allow for more.",
                "poor_back_test",
            )
        if self.coming.factors and self._growth is None:
            yield Caveat(
                "The arrivals are rising or falling, and the budget is too small to try the model "
                "at the load of the coming days. Raise it.",
                "growth_not_run",
            )
        shares, forecast = estimate.variance.by_input or {}, plan.rota.leading
        for name in sorted(arrival_inputs(plan.inputs) - {*(forecast.inputs if forecast else ())}):
            if shares.get(name, 0.0) > SLIGHT * estimate.variance.total:
                yield Caveat(
                    f'The arrivals of "{name}" are not forecast, but taken to be as in their log. '
                    'Give them the same dates as the first arrivals, with process = "replay".',
                    "not_ahead",
                )
        if values_have_drifted(estimate):
            yield Caveat(
                f'The latest values of an input differ much from its fit, and "{column}" follows '
                "that only roughly. Have the model draw them by time, so that each day gets its "
                "own, or fit them to the latest days alone.",
                "values_drift",
            )

    def view(self, evidence: Evidence, outcomes: Outcomes) -> Evidence:
        """Return the evidence with the coming days' estimates, on which a choice is judged."""
        if (outlook := self._outlook(evidence, outcomes)) is None:
            return evidence
        goal, z = evidence.plan.goal, critical_value(evidence.plan.level)

        def forecast(estimates: Mapping[Column, Estimate], brief: bool) -> dict[Column, Estimate]:
            found = outlook.forecasts(estimates, brief=brief)
            return {c: _as_estimate(each, found.get(c), z) for c, each in estimates.items()}

        def measure(column: Column, *, corrected: bool = True) -> Estimate:
            return forecast({column: evidence.measure(column, corrected=corrected)}, True)[column]

        outputs = goal.outputs if goal else ()
        deciding = {c: each for c, each in evidence.estimates.items() if c.output in outputs}
        deciding = {c: each for c, each in deciding.items() if not c.is_difference}
        return replace(evidence, estimates=forecast(deciding, False), measure=measure)


def _as_estimate(estimate: Estimate, ahead: Ahead | None, z: float) -> Estimate:
    if ahead is None:
        return estimate
    low, high = ahead.interval
    return replace(
        estimate,
        tangent=replace(estimate.tangent, mean=ahead.estimate),
        interval=Interval(low, high, estimate.interval.errors),
        variance=Variance(((high - low) / 2 / z) ** 2, 0.0, {}, {}, np.inf),
    )
