"""A whole study: the variance method, the bias method, and the rounds that precision takes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from simrisk.analysis.bias import Bias, default_threshold, judge_bias
from simrisk.analysis.findings import Findings
from simrisk.analysis.interval import NO_PATH
from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.ccd import CCD
from simrisk.designs.check import CheckDesign
from simrisk.designs.points import curve_of, is_point
from simrisk.errors import InputError, SimulatorError, suggest
from simrisk.methods.auto import auto
from simrisk.methods.choosing import choosing
from simrisk.methods.composite import Composite
from simrisk.methods.plan import Evidence, Plan, Stages
from simrisk.methods.processes import for_rates, settled, with_caveats
from simrisk.methods.published import bootstrap, mean_variance, taylor
from simrisk.methods.scenarios import Scenarios
from simrisk.numerics import critical_value

METHODS = {"auto": auto, "taylor": taylor, "mean-variance": mean_variance, "bootstrap": bootstrap}
_FIRST_ROUND = 200


def stages(
    plan: Plan, outcomes: Outcomes, scenarios: Scenarios
) -> tuple[CheckDesign, Stages[Findings]]:
    """Return a study's check, and all its stages. Whatever can be refused is refused at once."""
    _check_budget(plan)
    composite = Composite(plan, plan.bias) if isinstance(plan.bias, CCD) else None
    # Until the simulator has shown that it takes replayed cycles, leave room to shift their rates.
    opening = replace(plan, inputs=for_rates(plan.inputs), budget=_share(plan, composite))
    if opening.budget < opening.least_budget:
        opening = replace(opening, inputs=plan.inputs)
    check = opening.check
    return check, _stages(plan, opening, check, composite, outcomes, scenarios)


def _share(plan: Plan, composite: Composite | None) -> int:
    return plan.budget - (composite.runs if composite else 0)


def _stages(
    plan: Plan,
    opening: Plan,
    check: CheckDesign,
    composite: Composite | None,
    outcomes: Outcomes,
    scenarios: Scenarios,
) -> Stages[Findings]:
    def begin(share: Plan) -> Stages[Evidence]:
        if plan.goal:
            return choosing(share, outcomes, scenarios, partial(_is_precise, share, scenarios))
        if plan.precision:
            return _rounds(share, outcomes, scenarios)
        return METHODS[plan.method](share, outcomes)

    first = next(method := begin(opening))
    unsettled = any(f.kind == "arrivals" and f.method.substitute for f in plan.inputs.values())
    if unsettled and (plan.precision or plan.goal):
        # Replay has fewer parameters and so a smaller first round, which must not be overspent.
        first = min(first, next(begin(plan)), key=lambda stage: len(stage["nominal"]))
    # The check rides on the first stage, which spares a round trip when runs are made by hand.
    yield {"check": check.extra, **first}
    if unsettled:
        inputs = settled(plan.inputs, outcomes, first["nominal"])
        _check_budget(plan := replace(plan, inputs=inputs, replications=len(first["nominal"])))
        method = begin(plan)
    evidence = yield from method

    thresholds = _thresholds(plan, evidence, scenarios)
    biases = _mirrored_biases(plan, evidence, thresholds)
    if composite:
        try:
            biases = yield from composite.biases(outcomes, evidence, thresholds)
        except SimulatorError:
            if not outcomes.cut_short:
                raise
    inputs = with_caveats(plan.inputs, outcomes, check)
    findings = Findings(inputs, outcomes, evidence.nominal, plan.scenarios, plan.space.by_day)
    for name, estimate in evidence.estimates.items():
        # A cost that an option sets has no error, and an option that is out needs no advice.
        exact = plan.goal is not None and scenarios.output_of(name) == plan.goal.objective
        brief = is_point(name) or name in outcomes.retired
        findings.add(name, estimate, biases.get(name), exact=exact, brief=brief)
    findings.choice = evidence.choice
    findings.add_checks(check)
    findings.general += evidence.warnings
    if isinstance(plan.thresholds, Mapping):
        known = dict.fromkeys(curve_of(scenarios.output_of(name)) for name in thresholds)
        findings.general += [
            f'bias_threshold names "{name}", which is not an output. {suggest(name, known)}'
            for name in plan.thresholds
            if name not in known
        ]
    return findings


def _check_budget(plan: Plan) -> None:
    if plan.budget >= plan.least_budget:
        return
    space, each = plan.space, plan.scenarios
    sizes = ", ".join(f"{name} {fitted.dimension}" for name, fitted in space.inputs.items())
    raise InputError(
        f"The budget is too small for {space.dimension} uncertain parameters ({sizes})"
        f"{f' in {each} scenarios' if each > 1 else ''}. Set budget to at least "
        f"{plan.least_budget * each}; about {max(20 * plan.fewest_pairs, 1000) * each} gives a "
        "sound answer. Fewer arrival intervals need fewer runs."
    )


def _thresholds(plan: Plan, evidence: Evidence, scenarios: Scenarios) -> dict[str, float]:
    thresholds = {}
    for name, estimate in evidence.estimates.items():
        given = plan.thresholds
        if isinstance(given, Mapping):
            given = given.get(curve_of(scenarios.output_of(name)))
        thresholds[name] = given or default_threshold(estimate.variance.total)
    return thresholds


def _mirrored_biases(
    plan: Plan, evidence: Evidence, thresholds: Mapping[str, float]
) -> dict[str, Bias]:
    if plan.bias != "mirrored":
        return {}
    estimator_bias = plan.space.estimator_bias()
    return {
        name: judge_bias(estimate.curvature, estimator_bias, thresholds[name])
        for name, estimate in evidence.estimates.items()
        if estimate.curvature
    }


def _rounds(plan: Plan, outcomes: Outcomes, scenarios: Scenarios) -> Stages[Evidence]:
    """Double the runs until nothing falls short, ending on the whole budget if need be."""
    first = max(_FIRST_ROUND, 4 * plan.least_budget)
    evidence, shortfalls = None, []
    for halvings in range(max(int(math.log2(plan.budget / first)), 0), -1, -1):
        later = yield from auto(replace(plan, budget=plan.budget >> halvings), outcomes, evidence)
        if outcomes.cut_short:  # a finished round has measured its ends
            return evidence or later
        evidence = later
        if not (shortfalls := list(_shortfalls(plan, evidence, scenarios))):
            break
    assert evidence is not None
    evidence.warnings.extend(f"The budget ended before {text}." for text in shortfalls)
    return evidence


def _is_precise(plan: Plan, scenarios: Scenarios, evidence: Evidence) -> bool:
    return bool(plan.precision) and not any(_shortfalls(plan, evidence, scenarios))


def _shortfalls(plan: Plan, evidence: Evidence, scenarios: Scenarios) -> Iterator[str]:
    assert plan.precision is not None
    biases = _mirrored_biases(plan, evidence, _thresholds(plan, evidence, scenarios))
    for name, estimate in evidence.estimates.items():
        interval, tangent = estimate.interval, estimate.tangent
        scale = interval.high - interval.low
        # Where replication noise dominates, the width shrinks as fast as the ends' error.
        if estimate.variance.total <= tangent.mean_variance:
            scale = max(scale, abs(tangent.mean))
        margin = critical_value() * max(interval.errors)
        if margin > plan.precision * scale:
            needed = plan.budget * plan.scenarios * (margin / (plan.precision * scale)) ** 2
            yield (
                f'the ends of the interval for "{name}" were known to a precision of '
                f"{plan.precision:g}. They are known to {margin / scale:.2g}; it would take a "
                f"budget of about {float(f'{needed:.2g}'):,.0f}"
            )
        elif interval.doubt == NO_PATH and not (is_point(name) or plan.first_stop_rule):
            yield f'the ends of the interval for "{name}" were measured'
        if name in biases and _wants_runs(plan, biases[name]):
            yield f'the bias of "{name}" was decided'


def _wants_runs(plan: Plan, bias: Bias) -> bool:
    """Tell whether an undecided bias is worth more runs.

    One that lies at the default threshold would take any number, so it is enough to know it to the
    precision's share of the range that counts as negligible.
    """
    assert plan.precision is not None
    vague = critical_value() * bias.standard_error > plan.precision * 2 * bias.threshold
    insisted = plan.first_stop_rule or plan.thresholds is not None
    return bias.verdict == "undecided" and (vague or insisted)
