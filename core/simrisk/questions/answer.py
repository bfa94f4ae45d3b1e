"""From a question's evidence to its result, sorted by scenario and into outputs and curves."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from simrisk.analysis.ahead import Ahead
from simrisk.analysis.arrival_use import with_caveats
from simrisk.analysis.choice import Choice
from simrisk.analysis.cold_start import cold_start_doubts
from simrisk.analysis.columns import Column
from simrisk.analysis.comparison import ScenarioResult, compare
from simrisk.analysis.curves import curve_from
from simrisk.analysis.findings import Findings
from simrisk.analysis.outcomes import FEWEST_DEFINED, Outcomes
from simrisk.analysis.output_doubts import RELEVANT_BIAS
from simrisk.analysis.output_result import OutputResult
from simrisk.analysis.time_use import with_time_doubts
from simrisk.caveats import FORECAST_ALLOWS_FOR, Caveat
from simrisk.designs.points import Label
from simrisk.designs.scenarios import Scenarios
from simrisk.designs.table import Design
from simrisk.errors import SimulatorError, suggest
from simrisk.inputs.fitted import FittedInput
from simrisk.limits import SMALLEST_OUTPUT
from simrisk.methods.biases import biases_of
from simrisk.methods.evidence import Evidence
from simrisk.questions.log_doubts import LogDoubts
from simrisk.questions.question import Question
from simrisk.report.result import Result
from simrisk.report.verdict import input_warnings

_NEAR = 2.0  # widths of its limits, within which a target makes an option's caveats matter


@dataclass(frozen=True)
class Account:
    """What is known of a study's runs, besides their outputs."""

    designs: Mapping[str, Design]
    runs: int
    failed_runs: int
    doubts: Sequence[str]
    """The simulator's warnings, and those about failed runs."""
    notices: Sequence[str]


def answer(question: Question, evidence: Evidence, outcomes: Outcomes, account: Account) -> Result:
    """Make the result. A caveat that is not about one column is put beside every number."""
    doubts = _log_doubts(question, evidence, outcomes)
    findings, left_out = _findings(question, evidence, outcomes, doubts), [*_left_out(outcomes)]
    if not findings.outputs:
        raise SimulatorError(" ".join(["No output can be analysed.", *left_out]))
    general = [text for text in (*account.doubts, *findings.general) if isinstance(text, Caveat)]
    found = {
        column: _doubted(own, [*doubts.caveats(column.output), *own.caveats, *general])
        for column, own in findings.outputs.items()
    }
    cases, choice = _as_calibrated(question, evidence), evidence.choice
    scenarios = {name: _scenario(name, found, outcomes, cases) for name in cases.options}
    of_curves = [t for s in scenarios.values() for c in s.curves.values() for t in c.caveats]
    warnings = [*input_warnings(findings.inputs), *account.doubts, *findings.warnings, *of_curves]
    unjudged = [
        f'The logged "{name}" could not be compared, as too few runs gave a figure like it.'
        for name in question.observed
        if name not in doubts.validation
    ]
    if doubts.differing:  # advice on what to quote would be out of place
        warnings = [text for text in warnings if RELEVANT_BIAS not in text]
    of_forecasts = [t for own in findings.outputs.values() if own.ahead for t in own.ahead.caveats]
    warnings = [*doubts.warnings(), *of_forecasts, *warnings, *unjudged, *question.notices]
    return Result(
        outputs=scenarios[cases.baseline].outputs,
        curves=scenarios[cases.baseline].curves,
        scenarios=scenarios if cases.named else {},
        choice=choice and _with_caveats(choice, scenarios, [*doubts.caveats(), *general]),
        gridded=question.gridded,
        points=cases.points,
        level=evidence.plan.level,
        inputs=findings.inputs,
        designs=account.designs,
        warnings=list(dict.fromkeys([*warnings, *left_out, *account.notices])),
        runs=account.runs,
        failed_runs=account.failed_runs,
        method=evidence.plan.method,
        seed=evidence.plan.seed,
        warm_up=question.warm_up,
        ahead=question.coming.count if question.coming else None,
        validation=dict(doubts.validation),
        calibration=dict(doubts.calibration),
        remedies=question.validating.remedies if question.validating else [],
    )


def _doubted(output: OutputResult, caveats: list[Caveat]) -> OutputResult:
    """Give an output its caveats. Its forecast has some of its own, and allows for some others."""
    if (ahead := output.ahead) is None:
        return replace(output, caveats=caveats)
    standing = [*ahead.caveats, *(text for text in caveats if text.code not in FORECAST_ALLOWS_FOR)]
    return replace(
        output, caveats=[*caveats, *ahead.caveats], ahead=replace(ahead, caveats=standing)
    )


def _log_doubts(question: Question, evidence: Evidence, outcomes: Outcomes) -> LogDoubts:
    if question.validating is None:
        return LogDoubts()
    validation, fit = question.validating.judged(evidence, outcomes), evidence.fit
    return (
        LogDoubts(validation, fit.calibrations(), fit.is_settled) if fit else LogDoubts(validation)
    )


def _as_calibrated(question: Question, evidence: Evidence) -> Scenarios:
    """Return the scenarios with each calibrated option at its estimate, and their own factors."""
    cases, fit = question.scenarios, evidence.fit
    return replace(cases, options=fit.tuning.settings.at(fit.point).options) if fit else cases


def _findings(
    question: Question, evidence: Evidence, outcomes: Outcomes, doubts: LogDoubts
) -> Findings:
    plan, biases = evidence.plan, biases_of(evidence)
    inputs = with_caveats(plan.inputs, plan.space.days, outcomes, question.analysed_check)
    inputs = with_time_doubts(inputs, outcomes)
    settings = {each.source: each for each in doubts.calibration.values()}
    ranges = {each.source: each for own in outcomes.scenarios.ranges.values() for each in own}
    ahead = question.looking_ahead.forecasts(evidence, outcomes) if question.looking_ahead else {}
    findings = Findings(
        inputs, outcomes, evidence.nominal, plan.space.by_day, plan.level, settings, ranges=ranges
    )
    for column, estimate in evidence.estimates.items():
        exact = plan.goal is not None and column.output == plan.goal.objective
        findings.add(column, estimate, biases.get(column), ahead.get(column), exact=exact)
    findings.add_checks(question.analysed_check)
    findings.general += _lead_in_doubts(question, inputs, outcomes)
    findings.general += evidence.warnings
    findings.general += _ahead_doubts(question, ahead, findings.outputs)
    if isinstance(plan.thresholds, Mapping):
        known = dict.fromkeys(column.output for column in evidence.estimates)
        findings.general += [
            f'bias_threshold names "{name}", which is not an output. {suggest(name, known)}'
            for name in plan.thresholds
            if name not in known
        ]
    return findings


def _ahead_doubts(
    question: Question, ahead: Mapping[Column, Ahead], outputs: Iterable[Column]
) -> Iterator[str]:
    if question.coming and not ahead:
        text = (
            "There are no figures for the coming days, which need each run to replay one day of "
            "the log, and ten such days. Have the model take one day's arrivals, or remove ahead."
        )
        yield Caveat(text, "not_ahead") if question.plan.goal else text
    cases = question.scenarios
    daily = next(iter(cases.daily.values()), {})
    if ahead and (
        free := [n for n in daily if any(n not in own for own in cases.options.values())]
    ):
        yield (
            f"The coming days are taken to have {' and '.join(free)} much as the latest days did, "
            "with any trend going on. To ask about a planned value, set it in a scenario or a grid."
        )
    if lacking := [f'"{c}"' for c in outputs if ahead and c not in ahead and not c.is_point]:
        yield f"{', '.join(lacking)} is defined on too few days to be forecast."


def _lead_in_doubts(
    question: Question, inputs: Mapping[str, FittedInput], outcomes: Outcomes
) -> Iterator[Caveat]:
    if (found := question.warm_up) is None:
        yield from cold_start_doubts(inputs, outcomes)
    elif found.settled is False:
        yield Caveat(
            f"The system never settles: its outputs were still changing after a warm-up of "
            f"{found.tried[-1]:,.10g}. So it has no long-run figures, and these are only for a "
            f"warm-up of {found.length:,.10g}. Check whether it has the capacity for its demand.",
            "never_settles",
        )


def _scenario(
    name: str, found: Mapping[Column, OutputResult], outcomes: Outcomes, cases: Scenarios
) -> ScenarioResult:
    # A point that only another scenario gave is undefined in this one.
    columns = dict.fromkeys(replace(each, scenario=name, versus=None) for each in outcomes.met)
    own = [column for column in columns if column in found and not column.is_point]
    changes = [column.less(cases.baseline) for column in own]
    curves: dict[str, list[tuple[Label, OutputResult | None]]] = {}
    for column in columns:
        if column.point is not None:
            curves.setdefault(column.output, []).append((column.point, found.get(column)))
    return ScenarioResult(
        cases.options[name],
        {column.output: found[column] for column in own},
        {column.output: compare(found[column]) for column in changes if column in found},
        {curve: curve_from(points) for curve, points in curves.items()},
        cases.scales[name],
        cases.ranges.get(name, ()),
    )


def _left_out(outcomes: Outcomes) -> Iterator[str]:
    """Yield a warning for each output that was named but could not be analysed."""
    for column in outcomes.met:
        if column.is_difference or outcomes.is_usable(column):
            continue
        if outcomes.is_tiny(column):
            yield (
                f'The output "{column}" is below {SMALLEST_OUTPUT:g} in every run, too small to '
                "analyse, so it is left out. Return it in a smaller unit, or return its logarithm."
            )
        elif not column.is_point:
            yield (
                f'The output "{column}" was defined in fewer than {FEWEST_DEFINED} replications, '
                "so it is left out. Check that the model computes it."
            )


def _with_caveats(
    choice: Choice, scenarios: Mapping[str, ScenarioResult], general: Sequence[Caveat]
) -> Choice:
    """Add the caveats of the options that a small error could move: the best, and near a target."""
    texts = list(general)
    for name, case in scenarios.items():
        outputs = set(
            choice.goal.outputs if name in choice.possibly_best + choice.undecided else ()
        )
        for wanted in choice.goal.requirements:
            targets = [each for each in (wanted.below, wanted.above) if each is not None]
            low, high = choice.bounds.get(wanted.output, {}).get(name, (0.0, 0.0))
            reach = _NEAR * (high - low)
            if wanted.output in case.curves or any(low - reach < t < high + reach for t in targets):
                outputs.add(wanted.output)
        for output in sorted(outputs):
            found = case.outputs.get(output) or case.curves.get(output)
            texts += found.caveats if found else []
    if any(own.ahead for case in scenarios.values() for own in case.outputs.values()) or any(
        curve.ahead_low for case in scenarios.values() for curve in case.curves.values()
    ):
        # More data would not settle what the coming days' own scatter leaves open.
        texts = [text for text in texts if text.code not in FORECAST_ALLOWS_FOR]
        choice = replace(choice, shortfalls=[], ahead=True)
    return replace(choice, caveats=list(dict.fromkeys(texts)))
