"""What a study concludes about each column, and the doubts that go with it."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simrisk.analysis import output_doubts
from simrisk.analysis.ahead import Ahead
from simrisk.analysis.bias import Bias
from simrisk.analysis.checks import reaches, repeats, unreached
from simrisk.analysis.collection import Sampled
from simrisk.analysis.columns import Column
from simrisk.analysis.days import day_contributions
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.output_result import OutputResult, forecast
from simrisk.analysis.ranges import bounds
from simrisk.analysis.sources import Interval
from simrisk.analysis.usage import usage_doubts
from simrisk.analysis.variance import NO_VARIANCE, Variance
from simrisk.caveats import Caveat, worded
from simrisk.designs.check import CheckDesign
from simrisk.designs.runs import RunSpec
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.shared_days import replayed
from simrisk.numerics import Floats

_SLIGHT = 0.02  # an input with less of the variance moves an end by 1%, and passes no caveat on
_PAST_THE_CEILING = 1.1  # judgement: a largest value that ties may be no limit at a higher load


class OwnCaveat(Caveat):
    """A caveat about one column alone, which its text names."""


@dataclass
class Findings:
    """A method's conclusions, collected column by column."""

    inputs: Mapping[str, FittedInput]
    outcomes: Outcomes
    nominal: Sequence[RunSpec]
    by_day: Collection[str]
    """The inputs whose error is counted by day."""
    level: float
    settings: Mapping[str, Sampled] = field(default_factory=dict)
    """Those that were calibrated, by their names as sources of error."""
    outputs: dict[Column, OutputResult] = field(default_factory=dict)
    general: list[str] = field(default_factory=list)
    """Warnings that are not about one column."""
    ranges: Mapping[str, Sampled] = field(default_factory=dict)
    """Likewise the factors that are ranges, which only some columns have."""
    _doubted: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._used = self.outcomes.used(self.inputs)
        self._replays = any(name in self._used for name in replayed(self.inputs))
        self._is_shifted = np.array([not run.nominal for run in self.outcomes.specs.values()])
        self.general += usage_doubts(self.inputs, self.outcomes)

    def add(
        self,
        column: Column,
        estimate: Estimate,
        bias: Bias | None,
        ahead: Ahead | None,
        *,
        exact: bool,
    ) -> None:
        """Add a column. One that is ``exact``, such as an option's cost, may well be constant."""
        given = self.outcomes.raw(self.outcomes.specs.values(), column)
        everywhere = given[defined := ~np.isnan(given)]
        if not len(everywhere):  # a difference whose two sides no run defines together
            everywhere = self.outcomes.values(self.nominal, column)
        floor, ceiling = bounds(
            everywhere, given[defined & self._is_shifted], estimate.replications
        )
        shares = estimate.variance.by_input or {}
        ranges = {name: each for name, each in self.ranges.items() if name in shares}
        tuned = any(shares.get(name) for name in (*self.settings, *ranges))
        if tuned and np.allclose(everywhere, ceiling, rtol=1e-9, atol=0):
            ceiling = math.inf  # it is constant only because every run had the same settings
        if (figure := self.outcomes.figure(column)) and not column.is_difference:
            ceiling = 1.0 if figure.statistic == "share" else ceiling
        interval, margin = estimate.interval, estimate.replication_margin
        if interval.low == interval.high and np.ptp(everywhere) > 0:
            interval = _across_a_jump(everywhere)
        mean = min(max(estimate.tangent.mean, floor), ceiling)
        ends = min(max(interval.low, floor), mean), max(min(interval.high, ceiling), mean)
        usual = max(mean - margin, ends[0]), min(mean + margin, ends[1])

        apart = not tuned and unreached(column, self.outcomes, self._replays)
        variance = NO_VARIANCE if apart else estimate.variance
        contributions, sources = {}, {**self.inputs, **self.settings, **ranges}
        if variance.by_input is not None:
            contributions = {name: variance.by_input.get(name, 0.0) for name in sources}
        by_day = {*self.by_day, *self.settings}
        of_days = sum(share for name, share in sorted(contributions.items()) if name in by_day)
        influences = estimate.day_influences if estimate.days_are_named else {}
        advice = forecast(sources, contributions, mean, ends, usual, self.level).advice()
        caveats: list[Caveat] = []
        if not ((exact or tuned) and np.ptp(everywhere) == 0):
            shown = replace(estimate, interval=interval)
            caveats = self._note_doubts(column, everywhere, shown, bias, apart)
        low, high = estimate.prediction
        self.outputs[column] = OutputResult(
            estimate=mean,
            interval=ends,
            interval_se=interval.errors,
            replication_interval=usual,
            simulation_variance=estimate.tangent.mean_variance,
            input_variance=variance.total,
            input_variance_se=variance.standard_error,
            mse=variance.total + (bias.estimate**2 if bias else 0.0),
            contributions=contributions,
            contributions_se={name: variance.errors.get(name, 0.0) for name in contributions},
            interval_contributions=variance.by_interval,
            bias=bias,
            advice=replace(advice, more_runs_help=False) if apart else advice,
            day_contributions=day_contributions(influences, of_days, mean, (floor, ceiling)),
            caveats=[*caveats, *self._input_caveats(variance)],
            prediction_interval=(max(low, floor), min(high, ceiling)),
            defined_share=estimate.defined_share,
            level=self.level,
            ahead=ahead and _within(ahead, floor, ceiling),
        )

    def _note_doubts(
        self, column: Column, everywhere: Floats, estimate: Estimate, bias: Bias | None, apart: bool
    ) -> list[Caveat]:
        """Keep a column's doubts for the warnings, and return those that are caveats."""
        # A point, or an option that is out, needs no advice.
        brief = column.is_point or not self.outcomes.is_active(column)
        doubts: list[str] = []
        if column.is_difference and not everywhere.any() and not brief:
            self.general.append(
                f'The difference "{column}" is 0 in every run. Check that the model reads the '
                "options in which the scenarios differ."
            )
        elif apart:
            doubts = [] if column.is_difference else [output_doubts.UNREACHED]
        else:
            doubts = [*self._doubts(column, everywhere, estimate, bias), *estimate.doubts]
        caveats = [text for text in doubts if isinstance(text, Caveat)]
        for doubt in [] if column.is_point else caveats if brief else doubts:
            self._doubted.setdefault(doubt, []).append(f'"{column}"')
        return [OwnCaveat(f'The output "{column}" {text}', text.code) for text in caveats]

    def _doubts(
        self, column: Column, everywhere: Floats, estimate: Estimate, bias: Bias | None
    ) -> Iterator[str]:
        runs = len(everywhere) * len(self.outcomes.scenarios)
        if np.ptp(everywhere) == 0:
            yield output_doubts.constant(everywhere[0], runs)
            return
        nominal = self.outcomes.raw(self.nominal, column)
        partly = estimate.defined_share < 1
        yield from output_doubts.replication_doubts(nominal, partly=partly, alone=not self.inputs)
        if self.inputs:
            doubt = estimate.interval.doubt
            yield from output_doubts.error_warnings(estimate.variance, bias, doubt, runs)

    def _input_caveats(self, variance: Variance) -> Iterator[Caveat]:
        """Yield the caveats of the inputs that bear on a column, or that may do so unmeasured."""
        for name in self._used:
            fitted, share = self.inputs[name], (variance.by_input or {}).get(name)
            margin = 2 * variance.errors.get(name, 0)
            weighs = share is None or share + margin > _SLIGHT * variance.total
            # An input that is drawn wrongly does harm however ample its data are.
            is_felt = share is not None and share > margin
            for text in fitted.warnings:
                if isinstance(text, Caveat) and (
                    weighs or (is_felt and text.code == "time_of_day_ignored")
                ):
                    yield Caveat(f'Input "{name}": {text}', text.code)

    @property
    def warnings(self) -> list[str]:
        """A doubt that several columns share is given once."""
        return self.general + [
            worded(
                doubt,
                f"The output {first} {doubt}"
                + (f" The same goes for {', '.join(rest)}." if rest else ""),
            )
            for doubt, (first, *rest) in self._doubted.items()
        ]

    def add_checks(self, design: CheckDesign) -> None:
        """Warn of the failed checks that the whole study does not overrule, or report already."""
        if any(run.id not in self.outcomes for run in design.runs):
            return
        if not (check := repeats(design, self.outcomes)).passed:
            self.general.append(Caveat(check.text, "not_repeatable"))
        for name in self.outcomes.used(design.probes):
            seen = any(_matters(name, output) for output in self.outputs.values())
            if seen or self.outcomes.draws(name):
                continue
            if not (check := reaches(name, design, self.outcomes)).passed:
                self.general.append(Caveat(check.text, "input_has_no_effect"))


def _within(ahead: Ahead, floor: float, ceiling: float) -> Ahead:
    """Keep a forecast within the output's bounds, unless growth has taken it past them."""
    low, estimate, high = ahead.interval[0], ahead.estimate, ahead.interval[1]
    ceiling = ceiling if ceiling > floor and estimate <= _PAST_THE_CEILING * ceiling else math.inf
    low, estimate, high = (min(max(each, floor), ceiling) for each in (low, estimate, high))
    return replace(ahead, estimate=estimate, interval=(low, high))


def _across_a_jump(everywhere: Floats) -> Interval:
    doubt = "it is flat near the fitted inputs and jumps further out"
    return Interval(float(everywhere.min()), float(everywhere.max()), (0, 0), doubt)


def _matters(name: str, output: OutputResult) -> bool:
    return output.contributions.get(name, 0) > max(
        2 * output.input_variance_se, 1e-9 * output.input_variance
    )
