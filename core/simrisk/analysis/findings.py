"""What a study concludes about each output, and the doubts that go with it."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simrisk.analysis.bias import Bias
from simrisk.analysis.checks import reaches, repeats, unreached
from simrisk.analysis.choice import Choice
from simrisk.analysis.collection import Advice, Forecast
from simrisk.analysis.days import DayContribution, day_contributions
from simrisk.analysis.estimate import Estimate
from simrisk.analysis.interval import Interval, replication_margin
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.usage import usage_doubts
from simrisk.analysis.variance import InputVariance, Stretch
from simrisk.caveats import Caveat
from simrisk.designs.check import CheckDesign
from simrisk.designs.points import is_point
from simrisk.designs.runs import RunSpec
from simrisk.inputs.fitted import FittedInput
from simrisk.numerics import LEVEL, Floats

_RARE = 10
_FEW_DEFINED = 20
_SLIGHT = 0.02  # an input with less of the variance does not pass its caveats on
_UNREACHED = Caveat(
    "does not respond to any input: on the same seed, no input affects it. So it tells nothing of "
    "your data. Check that the model computes it from the inputs, and does not overwrite it."
)


@dataclass(frozen=True)
class OutputResult:
    """The answer for one output. The fields are those of result.json."""

    estimate: float
    """The simulator's mean at the fitted inputs."""
    interval: tuple[float, float]
    """The interval for the real system's mean, with both kinds of error."""
    interval_se: tuple[float, float]
    """How much each end would vary with another seed, as a standard error."""
    replication_interval: tuple[float, float]
    """The usual interval, which counts replication noise alone."""
    simulation_variance: float
    input_variance: float
    input_variance_se: float
    mse: float
    """Input variance plus squared bias."""
    contributions: dict[str, float]
    """Each input's part of the input variance. Empty under the bootstrap method."""
    contributions_se: dict[str, float]
    interval_contributions: dict[str, list[Stretch]]
    """For each arrival input, its part by stretch of the cycle."""
    bias: Bias | None
    advice: Advice
    day_contributions: list[DayContribution]
    """The days whose data cause most of it, largest first, where error is counted by day."""
    caveats: list[str]
    """The known reasons why the interval may not hold."""
    prediction_interval: tuple[float, float]
    """Where a single run of the real system falls."""
    defined_share: float
    """The share of replications in which it is defined. All else is about those alone."""
    level: float

    @property
    def unaffected(self) -> bool:
        """Whether no input's error was found to affect it at all."""
        return self.input_variance == self.input_variance_se == 0


def forecast(
    inputs: Mapping[str, FittedInput],
    contributions: Mapping[str, float],
    estimate: float,
    interval: tuple[float, float],
    replication_interval: tuple[float, float],
) -> Forecast:
    below, above = (
        math.sqrt(max((end - estimate) ** 2 - (usual - estimate) ** 2, 0.0))
        for end, usual in zip(interval, replication_interval, strict=True)
    )
    replication = (replication_interval[1] - replication_interval[0]) / 2
    return Forecast(inputs, contributions, below, above, replication)


@dataclass
class Findings:
    """A method's conclusions, collected output by output."""

    inputs: Mapping[str, FittedInput]
    outcomes: Outcomes
    nominal: Sequence[RunSpec]
    scenarios: int
    by_day: Collection[str]
    """The inputs whose error is counted by day."""
    outputs: dict[str, OutputResult] = field(default_factory=dict)
    general: list[str] = field(default_factory=list)
    """Warnings that are not about one output."""
    choice: Choice | None = None
    _doubted: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._used = self.outcomes.used(self.inputs)
        self.general += usage_doubts(self.inputs, self.outcomes)

    def add(
        self,
        output: str,
        estimate: Estimate,
        bias: Bias | None,
        *,
        exact: bool,
        brief: bool,
    ) -> None:
        """Add an output. If ``exact`` it may well be constant; if ``brief`` only caveats count."""
        difference = output in self.outcomes.differences
        tangent, variance, interval = estimate.tangent, estimate.variance, estimate.interval
        everywhere = self.outcomes.raw(self.outcomes.specs.values(), output)
        everywhere = everywhere[~np.isnan(everywhere)]
        if not len(everywhere):  # a difference whose two sides no run defines together
            everywhere = self.outcomes.column(self.nominal, output)
        # A mean cannot be negative if the output never is, nor can a share pass 1.
        floor = 0.0 if everywhere.min() >= 0 else -math.inf
        ceiling = 1.0 if floor == 0 and everywhere.max() == 1 else math.inf
        mean, margin = min(max(tangent.mean, floor), ceiling), replication_margin(tangent)
        if interval.low == interval.high and np.ptp(everywhere) > 0:
            doubt = "it is flat near the fitted inputs and jumps further out"
            interval = Interval(float(everywhere.min()), float(everywhere.max()), (0, 0), doubt)
        ends = max(interval.low, floor), min(interval.high, ceiling)
        ends = min(ends[0], mean), max(ends[1], mean)
        usual = max(mean - margin, floor, ends[0]), min(mean + margin, ceiling, ends[1])
        used = [self.inputs[name] for name in self._used]
        replayed = any(fit.kind == "arrivals" and fit.process == "replay" for fit in used)
        if apart := unreached(output, self.outcomes, replayed):
            variance = InputVariance(0.0, 0.0, {}, {}, math.inf)
        contributions = {}
        if variance.by_input is not None:
            contributions = {name: variance.by_input.get(name, 0.0) for name in self.inputs}
        of_days = sum(share for name, share in sorted(contributions.items()) if name in self.by_day)
        doubts: list[str] = []
        if exact and np.ptp(everywhere) == 0:
            pass
        elif difference and not everywhere.any() and not brief:
            self.general.append(
                f'The difference "{output}" is 0 in every run. Check that the model reads the '
                "options in which the scenarios differ."
            )
        elif apart:
            doubts = [] if difference else [_UNREACHED]
        else:
            doubts = [
                *self._doubts(output, everywhere, variance, bias, interval, estimate.defined_share),
                *estimate.doubts,
            ]
        doubts = [text for text in doubts if isinstance(text, Caveat) or not brief]
        advice = forecast(self.inputs, contributions, mean, ends, usual).advice()
        for doubt in [] if is_point(output) else doubts:
            self._doubted.setdefault(doubt, []).append(f'"{output}"')
        self.outputs[output] = OutputResult(
            estimate=mean,
            interval=ends,
            interval_se=interval.errors,
            replication_interval=usual,
            simulation_variance=tangent.mean_variance,
            input_variance=variance.total,
            input_variance_se=variance.standard_error,
            mse=variance.total + (bias.estimate**2 if bias else 0.0),
            contributions=contributions,
            contributions_se={name: variance.errors.get(name, 0.0) for name in contributions},
            interval_contributions=variance.by_interval,
            bias=bias,
            advice=replace(advice, more_runs_help=False) if apart else advice,
            day_contributions=day_contributions(
                estimate.day_influences, of_days, mean, (floor, ceiling)
            ),
            caveats=[f'The output "{output}" {text}' for text in doubts if isinstance(text, Caveat)]
            + list(self._input_caveats(variance)),
            prediction_interval=(
                max(estimate.prediction[0], floor),
                min(estimate.prediction[1], ceiling),
            ),
            defined_share=estimate.defined_share,
            level=LEVEL.get(),
        )

    def _input_caveats(self, variance: InputVariance) -> Iterator[str]:
        """Yield the caveats of the inputs that bear on an output, or that may do so unmeasured."""
        for name in self._used:
            fitted, share = self.inputs[name], (variance.by_input or {}).get(name)
            if share is None or share + 2 * variance.errors.get(name, 0) > _SLIGHT * variance.total:
                for text in fitted.warnings:
                    if isinstance(text, Caveat):
                        yield f'Input "{name}": {text}'

    @property
    def warnings(self) -> list[str]:
        """A doubt that several outputs share is given once."""
        return self.general + [
            f"The output {first} {doubt}"
            + (f" The same goes for {', '.join(rest)}." if rest else "")
            for doubt, (first, *rest) in self._doubted.items()
        ]

    def add_checks(self, design: CheckDesign) -> None:
        """Warn of the failed checks that the whole study does not overrule, or report already."""
        if any(run.id not in self.outcomes for run in design.runs):
            return
        checks = [repeats(design, self.outcomes)]
        for name in self.outcomes.used(design.probes):
            if not any(_matters(name, output) for output in self.outputs.values()):
                drawn = self.outcomes.draws(name)
                checks += [] if drawn else [reaches(name, design, self.outcomes)]
        self.general += [Caveat(check.text) for check in checks if not check.passed]

    def _doubts(
        self,
        output: str,
        everywhere: Floats,
        variance: InputVariance,
        bias: Bias | None,
        interval: Interval,
        defined_share: float,
    ) -> Iterator[str]:
        runs = len(everywhere) * self.scenarios
        if np.ptp(everywhere) == 0:
            yield Caveat(
                f"is constant: {everywhere[0]:g} in all {runs:,} runs, whatever the inputs. Its "
                "interval has no width, which is wrong if it counts an event too rare to have "
                "occurred. Check that the model computes it."
            )
            return
        nominal = self.outcomes.raw(self.nominal, output)
        nominal = nominal[~np.isnan(nominal)]
        others = len(nominal) - int(np.unique(nominal, return_counts=True)[1].max(initial=0))
        if len(nominal) < _FEW_DEFINED and defined_share < 1:
            yield Caveat(
                f"is defined in only {len(nominal)} replications, too few for a sound interval. "
                "Raise the budget or the run length."
            )
        elif others == 0:
            yield Caveat(
                "is the same in every replication at the fitted inputs. If the model is random, it "
                "is ignoring run.seed or the event is very rare, and the interval is too narrow."
            )
        elif others < min(_RARE, len(nominal) / 4):
            yield Caveat(
                f"differs from its usual value in only {others} of {len(nominal):,} "
                "replications, too few for a sound interval. Raise the budget or the run length."
            )
        if variance.lost_in_noise:
            factor = (
                4 * variance.standard_error / max(variance.total, variance.standard_error)
            ) ** 2
            yield (
                "has an input variance that is lost in simulation noise (it is probably below "
                f"{variance.total + 2 * variance.standard_error:.2g}), so the shares are rough "
                f"and the interval is cautious. A budget of about {_round_up(factor * runs):,} "
                "should measure it, if it is not nil."
            )
        elif (
            self.inputs and variance.total == 0 and not (interval.doubt or (bias and bias.estimate))
        ):
            yield "does not respond to any input, so its interval counts replication noise alone."
        if interval.doubt:
            yield f"has a cautious, approximate interval, because {interval.doubt}."
        if bias and bias.verdict == "relevant":
            yield (
                f"has a relevant bias: with this little data, the estimate tends to be too "
                f"{'high' if bias.estimate > 0 else 'low'} by about {abs(bias.estimate):.2g}. "
                "Quote the interval, not the estimate, and collect more data."
            )


def _matters(name: str, output: OutputResult) -> bool:
    return output.contributions.get(name, 0) > max(
        2 * output.input_variance_se, 1e-9 * output.input_variance
    )


def _round_up(number: float) -> int:
    """To two significant digits."""
    unit = 10 ** max(int(math.log10(number)) - 1, 0)
    return int(math.ceil(number / unit) * unit)
