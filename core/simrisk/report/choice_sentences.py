"""A choice among scenarios, and a curve, in words and as tables."""

import math
from collections.abc import Iterator, Mapping, Sequence

from simrisk.analysis.choice import Choice, Goal, Shortfall
from simrisk.analysis.curves import Curve
from simrisk.designs.scenarios import GridPoint
from simrisk.report.option_figures import compared_outputs, figure_of, in_grid_order, worst_check
from simrisk.report.option_names import listed
from simrisk.report.record import ResultRecord
from simrisk.report.sentences import Sources, more_data
from simrisk.report.text import level_name, number, percent
from simrisk.report.widening import past_the_best, towards_the_target

_MOST_SHORTFALLS = 3
_HOPELESS = 50  # times the data that there are


def question(goal: Goal) -> str:
    """Word what was asked, as in "the least cost, with wait below 0.5"."""
    limits = [
        f"{each.output} {' and '.join(f'{k} {v:g}' for k, v in _limits(each.above, each.below))}"
        for each in goal.requirements
    ]
    best = goal.objective and f"the {'most' if goal.maximize else 'least'} {goal.objective}"
    return ", with ".join(filter(None, [best, " and ".join(limits)]))


def _limits(above: float | None, below: float | None) -> list[tuple[str, float]]:
    return [(key, at) for key, at in (("above", above), ("below", below)) if at is not None]


def conclusions(result: ResultRecord) -> list[str]:
    """Say what a choice found, the answer first. Each level of demand has an answer."""
    choice = result.choice
    assert choice
    levels = choice.candidates_by_scale
    if levels:
        found = {name: _among(result, rivals) for name, rivals in levels.items()}
        scaled = {name: _shared_scaling(result, rivals) for name, rivals in levels.items()}
        said = [f"{n}{scaled[n] and f' ({scaled[n]})'}: {own[0]}" for n, own in found.items()]
        said += [f"{name}: {text}" for name, own in found.items() for text in own[1:]]
    else:
        said = _among(result, sorted(result.points, key=lambda name: result.points[name].number))
    standing = "may not hold" if choice.caveats else "hold together"
    which = f" are for the next {result.ahead} days, and" * choice.ahead
    return [*said, f"These statements{which} {standing} at the {level_name(result.level)} level."]


def _among(result: ResultRecord, rivals: Sequence[str]) -> list[str]:
    """Say what was found of scenarios that compete with one another."""
    choice, points = result.choice, {name: result.points[name] for name in rivals}
    assert choice
    surely = "apparently" if choice.caveats else "surely"
    best = [name for name in choice.possibly_best if name in points]
    meets, fails, undecided = (
        [name for name in rivals if name in names]
        for names in (choice.meets, choice.fails, choice.undecided)
    )
    said = list(_best(choice, best, points, surely)) if choice.goal.objective else []
    if choice.goal.requirements:
        it = "it" if meets else "the target"
        for names, one, many in (
            (meets, f"{surely} meets the target", f"{surely} meet the target"),
            (fails, f"{surely} does not meet {it}", f"{surely} do not meet {it}"),
            (undecided, "is undecided", "are undecided"),
        ):
            said += [f"{listed(names, points)} {many if names[1:] else one}."] if names else []
        said += filter(None, [_widening(result, points, best, meets)])
    ranked = [each for each in choice.shortfalls if each.scenario in points]
    ranked.sort(key=lambda each: each.scenario not in best)
    most = 1 if choice.by_scale else _MOST_SHORTFALLS
    return said + [_remedy(each, result.sources, points) for each in ranked[:most]]


def _best(
    choice: Choice, best: Sequence[str], points: Mapping[str, GridPoint], surely: str
) -> Iterator[str]:
    if not best:
        yield "No option will do. Try others."
    elif choice.by_scale and len(points) == 1:
        yield f"{listed(best, points)} is the only option."
    elif len(best) == 1 and best[0] in choice.meets:
        yield f"{listed(best, points)} is {surely} the best."
    else:
        safe = next((name for name in best if name in choice.meets), None)
        ending = "." if safe else ", if any meets the target."
        yield f"The best is {listed(best, points, 'or')}{ending}"
        if safe and choice.goal.requirements:
            yield f"The safe choice is {listed([safe], points)}."


def _widening(
    result: ResultRecord, points: Mapping[str, GridPoint], best: Sequence[str], meets: Sequence[str]
) -> str:
    if not meets:
        return towards_the_target(result, points) if result.gridded else ""
    safe = next((name for name in best if name in meets), None)
    return past_the_best(result, points, safe) if safe else ""


def _remedy(shortfall: Shortfall, inputs: Sources, points: Mapping[str, GridPoint]) -> str:
    name, extra = listed([shortfall.scenario], points), shortfall.more_data
    rival = shortfall.rival and listed([shortfall.rival], points)
    if any(count > _HOPELESS * inputs[each].sample_size for each, count in extra.items()):
        return f"{name} is too close to {rival or 'the target'} for any likely data to settle."
    amounts = [more_data(inputs[each], each, _rounded(count)) for each, count in extra.items()]
    needs = " and ".join(amounts + ["a larger budget"] * shortfall.more_runs)
    aim = f"tell {name} from {rival}" if rival else f"settle {name}"
    needs = f"About {needs}" if needs[0].isdigit() else needs[0].upper() + needs[1:]
    return f"{needs} would probably {aim}."


def _rounded(count: int) -> int:
    return int(float(f"{count:.2g}"))


def standing(choice: Choice, name: str) -> str:
    kinds = {"meets": choice.meets, "fails": choice.fails, "undecided": choice.undecided}
    if not any(name in names for names in kinds.values()):
        return "not a candidate"
    words = [word for word, names in kinds.items() if name in names and choice.goal.requirements]
    if name in choice.possibly_best:
        best = next((own for own in choice.by_scale.values() if name in own), choice.possibly_best)
        words.append("best" if best == [name] and name in choice.meets else "may be best")
    return "; ".join(words) or "not best"


def option_table(result: ResultRecord) -> list[list[str]]:
    """Return a header, and a row for each scenario."""
    names, choice = compared_outputs(result), result.choice
    rows = [["Option", *["Verdict"] * bool(choice), *names]]
    for scenario in in_grid_order(result):
        verdict = [standing(choice, scenario)] if choice else []
        rows.append([scenario, *verdict, *(_cell(result, scenario, name) for name in names)])
    return rows


def _cell(result: ResultRecord, scenario: str, name: str) -> str:
    check = worst_check(result, scenario, name)
    figure = check.figure if check else figure_of(result.scenarios[scenario], name)
    if figure is None:
        return "undefined"
    text = f"{figure.estimate:,g}" if figure.interval[0] == figure.interval[1] else figure.text
    at = f" at {check.point}" if check and check.point is not None else ""
    return text + at + "*" * figure.has_caveat


def table_notes(result: ResultRecord) -> list[str]:
    """Say which point of a curve is shown, and how the inputs are scaled if all are alike."""
    notes = [
        f"For {name}, each option has the point that fails, or is nearest to failing."
        for name in compared_outputs(result)
        if name in result.curves
    ]
    scaled = _shared_scaling(result, list(result.points))
    but = " but the first" * (len(result.points) < len(result.scenarios))
    cases = result.scenarios.values()
    if any(each.ahead for case in cases for each in case.outputs.values()):
        notes.insert(0, f"The figures are for the next {result.ahead} days.")
    return notes + [f"In every option{but}: {scaled}."] * bool(scaled)


def for_baseline(result: ResultRecord) -> str:
    if result.focus is None:
        return ""
    return ", for the baseline" + f", {result.focus}" * (result.focus != "baseline")


def scaling(result: ResultRecord, scenario: str) -> str:
    case = result.scenarios[scenario]
    ranges = {each.input: f"{each.low:g} to {each.high:g}" for each in case.ranges}
    factors = {n: f"{by:g}" for n, by in case.scale.items() if n.partition("[")[0] not in ranges}
    return ", ".join(f"{name} times {factor}" for name, factor in (factors | ranges).items())


def _shared_scaling(result: ResultRecord, scenarios: Sequence[str]) -> str:
    texts = {scaling(result, name) for name in scenarios}
    return texts.pop() if len(texts) == 1 else ""


def curve_table(curve: Curve, level: float) -> list[list[str]]:
    partly = min(curve.defined_share) < 1
    rows = [["At", "Mean", f"{level_name(level)} interval", "A single run", *["Defined"] * partly]]
    rows[0] += ["Days ahead"] * bool(curve.ahead_estimate)
    for i, label in enumerate(curve.index):
        row = [str(label), "undefined", "", ""]
        if not math.isnan(curve.estimate[i]):
            step = (curve.high[i] - curve.low[i]) / 2
            single = curve.prediction_low[i], curve.prediction_high[i]
            row[1:] = (
                number(curve.estimate[i], step),
                " to ".join(number(end, step) for end in (curve.low[i], curve.high[i])),
                " to ".join(number(end, (single[1] - single[0]) / 3) for end in single),
            )
        row += [percent(curve.defined_share[i])] * partly
        if curve.ahead_estimate:
            ends = curve.ahead_low[i], curve.ahead_high[i]
            shown = (number(end, (ends[1] - ends[0]) / 2) for end in ends)
            row.append("" if math.isnan(ends[0]) else " to ".join(shown))
        rows.append(row)
    return rows


def curve_summary(curve: Curve, level: float) -> str:
    """Give a curve's highest and lowest points."""
    defined = [i for i, value in enumerate(curve.estimate) if not math.isnan(value)]
    if not defined:
        return "No point is defined in enough runs."
    rows, said = curve_table(curve, level)[1:], []
    for word, pick in (("Highest", max), ("Lowest", min)):
        label, mean, ends, *_ = rows[pick(defined, key=curve.estimate.__getitem__)]
        said.append(f"{word} at {label}: {mean} ({level_name(level)} interval {ends}).")
    if partly := sum(share < 1 for share in curve.defined_share):
        said.append(
            f"{partly} of the points are undefined in some runs, and are for the others alone."
        )
    return " ".join(said)
