"""Sorting a method's findings by scenario, and into outputs and curves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from simrisk.analysis.choice import Choice
from simrisk.analysis.comparison import ScenarioResult, compare
from simrisk.analysis.curves import curve_from
from simrisk.analysis.findings import OutputResult
from simrisk.analysis.outcomes import FEWEST_DEFINED, Outcomes
from simrisk.designs.points import curve_of, is_point, readable
from simrisk.errors import SimulatorError
from simrisk.methods.scenarios import Scenarios

_NEAR = 2.0  # widths of its limits, within which a target makes an option's caveats matter


def by_scenario(
    found: Mapping[str, OutputResult], outcomes: Outcomes, cases: Scenarios
) -> dict[str, ScenarioResult]:
    if not found:
        raise SimulatorError("No output was defined in enough runs to say anything of it.")
    names = list(dict.fromkeys(map(cases.output_of, outcomes.met)))
    curves: dict[str, list[str]] = {}
    for name in filter(is_point, names):
        curves.setdefault(curve_of(name), []).append(name)
    results = {}
    for case, options in cases.options.items():
        own = {
            n: found[c] for n in names if not is_point(n) and (c := cases.column(n, case)) in found
        }
        changes = {} if case == cases.baseline else {n: cases.difference(n, case) for n in own}
        results[case] = ScenarioResult(
            options,
            own,
            {name: compare(found[column]) for name, column in changes.items() if column in found},
            {
                curve: curve_from({name: found.get(cases.column(name, case)) for name in points})
                for curve, points in curves.items()
            },
            cases.scales[case],
        )
    return results


def left_out(found: Mapping[str, OutputResult], outcomes: Outcomes) -> Iterator[str]:
    """Yield a warning for each output that was named but could not be analysed."""
    for name in outcomes.met:
        if not (name in found or is_point(name) or name in outcomes.differences):
            yield (
                f'The output "{name}" was defined in fewer than {FEWEST_DEFINED} replications, so '
                "it is left out. Check that the model computes it."
            )


def with_caveats(
    choice: Choice, scenarios: Mapping[str, ScenarioResult], general: Sequence[str]
) -> Choice:
    """Add the caveats of the options that a small error could move: the best, and near a target."""
    texts = list(general)
    for name, case in scenarios.items():
        outputs = set(
            choice.goal.outputs if name in choice.possibly_best + choice.undecided else ()
        )
        for wanted in choice.goal.requirements:
            targets = [each for each in (wanted.below, wanted.above) if each is not None]
            low, high = choice.bounds.get(readable(wanted.output), {}).get(name, (0.0, 0.0))
            reach = _NEAR * (high - low)
            if wanted.output in case.curves or any(low - reach < t < high + reach for t in targets):
                outputs.add(wanted.output)
        for output in sorted(outputs):
            answer = case.outputs.get(output) or case.curves.get(output)
            texts += answer.caveats if answer else []
    return replace(choice, caveats=list(dict.fromkeys(texts)))
