"""A choice among scenarios, and a curve, in words and as tables."""

import math
from collections.abc import Iterator, Sequence

from simrisk.analysis.choice import Choice, Goal, Shortfall
from simrisk.analysis.curves import Curve
from simrisk.report.record import ResultRecord
from simrisk.report.sentences import Sources, estimate, more_data, span
from simrisk.report.text import level_name, number, percent

_MOST_NAMES = 6
_MOST_SHORTFALLS = 3
_MOST_COLUMNS = 3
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
    """Say what a choice found, the answer first."""
    choice = result.choice
    assert choice
    surely = "apparently" if choice.caveats else "surely"
    said = list(_best(choice, surely))
    if choice.goal.requirements:
        for names, one, many in (
            (choice.meets, f"{surely} meets the target", f"{surely} meet the target"),
            (choice.fails, f"{surely} does not meet it", f"{surely} do not meet it"),
            (choice.undecided, "is undecided", "are undecided"),
        ):
            verb = one if len(names) == 1 else many
            verb = verb if choice.meets else verb.replace("meet it", "meet the target")
            said += [f"{_listed(names)} {verb}."] if names else []
    ranked = sorted(choice.shortfalls, key=lambda each: each.scenario not in choice.possibly_best)
    said += [_remedy(each, result.sources) for each in ranked[:_MOST_SHORTFALLS]]
    standing = "may not hold" if choice.caveats else "hold together"
    return [*said, f"These statements {standing} at the {level_name(result.level)} level."]


def _best(choice: Choice, surely: str) -> Iterator[str]:
    best = choice.possibly_best
    if not choice.goal.objective:
        return
    if not best:
        yield "No option will do. Try others."
    elif len(best) == 1 and best[0] in choice.meets:
        yield f"{best[0]} is {surely} the best."
    else:
        safe = next((name for name in best if name in choice.meets), None)
        ending = "." if safe else ", if any meets the target."
        yield f"The best is {_listed(best, 'or')}{ending}"
        if safe and choice.goal.requirements:
            yield f"The safe choice is {safe}."


def _listed(names: Sequence[str], word: str = "and") -> str:
    shown = [f"({name})" if "," in name else name or "The model" for name in names]
    if len(shown) > _MOST_NAMES:
        shown[_MOST_NAMES - 1 :] = [f"{len(shown) - _MOST_NAMES + 1} others"]
    return f"{', '.join(shown[:-1])} {word} {shown[-1]}" if shown[1:] else shown[0]


def _remedy(shortfall: Shortfall, inputs: Sources) -> str:
    name, extra = _listed([shortfall.scenario]), shortfall.more_data
    rival = shortfall.rival and _listed([shortfall.rival])
    if any(count > _HOPELESS * inputs[each].sample_size for each, count in extra.items()):
        return f"{name} is too close to {rival or 'the target'} for any likely data to settle."
    amounts = [more_data(inputs[each], each, _rounded(count)) for each, count in extra.items()]
    needs = " and ".join(amounts + ["a larger budget"] * shortfall.more_runs)
    aim = f"tell {name} from {rival}" if rival else f"settle {name}"
    return f"{'About ' + needs if amounts else needs.capitalize()} would probably {aim}."


def _rounded(count: int) -> int:
    return int(float(f"{count:.2g}"))


def standing(choice: Choice, name: str) -> str:
    kinds = {"meets": choice.meets, "fails": choice.fails, "undecided": choice.undecided}
    if not any(name in names for names in kinds.values()):
        return "not a candidate"
    words = [word for word, names in kinds.items() if name in names and choice.goal.requirements]
    if name in choice.possibly_best:
        words.append(
            "best" if choice.possibly_best == [name] and name in choice.meets else "may be best"
        )
    return "; ".join(words) or "not best"


def compared_outputs(result: ResultRecord) -> list[str]:
    """List the outputs by which options are shown: those that decide, and then the first others."""
    known = dict.fromkeys(name for case in result.scenarios.values() for name in case.outputs)
    deciding = (
        [name for name in result.choice.goal.outputs if name in known] if result.choice else []
    )
    return list(dict.fromkeys([*deciding, *known]))[: max(_MOST_COLUMNS, len(deciding))]


def option_table(result: ResultRecord) -> list[list[str]]:
    """Return a header, and a row for each scenario."""
    names, choice = compared_outputs(result), result.choice
    rows = [["Option", *["Verdict"] * bool(choice), *names]]
    for scenario, case in result.scenarios.items():
        row = [scenario, *([standing(choice, scenario)] if choice else [])]
        for output in map(case.outputs.get, names):
            if output is None or output.interval[0] == output.interval[1]:
                row.append(f"{output.estimate:,g}" if output else "undefined")
            else:
                row.append(f"{estimate(output)} ({span(output, output.interval)})")
            row[-1] += "*" * bool(output and output.caveats)
        rows.append(row)
    return rows


def for_baseline(result: ResultRecord) -> str:
    if result.focus is None:
        return ""
    return ", for the baseline" + f", {result.focus}" * (result.focus != "baseline")


def scaling(result: ResultRecord, scenario: str) -> str:
    scale = result.scenarios[scenario].scale
    return ", ".join(f"{name} times {factor:g}" for name, factor in scale.items())


def common_scaling(result: ResultRecord) -> str:
    """Say how the inputs are scaled, if that is alike in every scenario."""
    texts = {scaling(result, name) for name in result.scenarios}
    return f"In every option: {texts.pop()}." if len(texts) == 1 and "" not in texts else ""


def curve_table(curve: Curve, level: float) -> list[list[str]]:
    partly = min(curve.defined_share) < 1
    rows = [["At", "Mean", f"{level_name(level)} interval", "A single run", *["Defined"] * partly]]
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
        rows.append(row + [percent(curve.defined_share[i])] * partly)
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
