"""The check against the log, and the calibrated settings, in words and as a table."""

from collections.abc import Iterator, Mapping, Sequence

from simrisk.analysis.calibration import Calibration
from simrisk.analysis.validation import Comparison, Validation
from simrisk.report.record import ResultRecord
from simrisk.report.text import level_name, number, percent

UNCHECKED = (
    "The model was not checked against real outcomes, so these figures hold only if it is right. "
    "If your log has waits or other outcomes, give them as observed."
)
_CLOSELY, _LOOSELY = 0.7, 0.3  # correlations, by the usual convention
_MOST_REMEDIES = 4


def _figure(found: Comparison, value: float) -> str:
    """Write a figure as closely as the gap is known, and to at least three digits of its size."""
    size = max(abs(found.logged), abs(found.simulated))
    width = found.interval[1] - found.interval[0]
    return number(value, max(min(width / 2, size / 10), size / 1000))


def title(name: str, found: Comparison) -> str:
    return name if found.point is None else f"{name}[{found.point}]"


def side_by_side(name: str, found: Comparison) -> str:
    """Give the two figures, as in "wait was 45.8, and the model gives 13.2"."""
    logged, simulated = (_figure(found, each) for each in (found.logged, found.simulated))
    return f"{title(name, found)} was {logged}, and the model gives {simulated}"


def headline(result: ResultRecord) -> str:
    model = "The calibrated model" if result.calibration else "The model"
    if not result.differing:
        drifts = any(found.drifts for found in result.validation.values())
        verb = "matches" if _nothing_tests(result) else "is consistent with"
        return f"{model} {verb} the log{' as a whole, but drifts within it' * drifts}."
    name = result.differing[0]
    still = " still" * bool(result.calibration)
    return f"{model}{still} differs from the log: {side_by_side(name, result.validation[name])}."


def table(result: ResultRecord) -> list[list[str]]:
    """Return a header, and a row for each logged output."""
    rows = [["Output", "Log", "Model", "Gap", "Verdict"]]
    for name, found in result.validation.items():
        figures = found.logged, found.simulated, found.simulated - found.logged, *found.interval
        logged, simulated, gap, low, high = (_figure(found, each) for each in figures)
        gap = f"{gap} ({low} to {high})"
        is_matched = name in result.matched and found.verdict == "consistent"
        verdict = "matched" if is_matched else found.verdict
        rows.append([title(name, found), logged, simulated, gap, verdict])
    return rows


def method(result: ResultRecord) -> str:
    """Say what the table's figures are for."""
    level = level_name(result.level)
    text = f"A gap is the model's figure minus the log's, with its {level} interval."
    if any(each.points for each in result.validation.values()):
        text += " Of a curve, this is the point that is furthest out."
    first = next(iter(result.scenarios), None)
    return text if first is None else f'{text} The model is that of the scenario "{first}".'


def findings(result: ResultRecord) -> dict[str, str]:
    """Say of each logged output how it was compared, and what that shows."""
    return {
        name: " ".join(_findings(found, name in result.matched, bool(result.calibration)))
        for name, found in result.validation.items()
    }


def _findings(found: Validation, matched: bool, calibrated: bool) -> Iterator[str]:
    if found.points:
        out = [str(each.point) for each in found.points if each.verdict == "differs"]
        count = len(found.points)
        if out:
            yield f"It differs at {len(out)} of its {count} points: {', '.join(out)}."
        else:
            yield f"None of its {count} points differs."
    if calibrated and not matched and found.verdict == "consistent":
        yield "It agrees, although it was not used to calibrate."
    if found.verdict == "consistent":
        yield _hidden(found)
    if found.averages_percentiles:
        yield "Both figures are means of each day's own percentile."
    yield _tracking(found)


def _hidden(found: Validation) -> str:
    low, high = map(abs, found.interval)
    sizes = [_figure(found, each) for each in (low, high)]
    if found.logged > 0 and max(low, high) < 10 * found.logged:
        sizes = [percent(each / found.logged) for each in (low, high)]
    return f"The model could still be up to {sizes[0]} too low, or {sizes[1]} too high."


def _tracking(found: Validation) -> str:
    if not found.days:
        return (
            "It is compared with one figure and not day by day, so only a large gap would show. "
            "That figure is taken to rest on as much data as the inputs do."
        )
    if found.by_day is None:
        return (
            f"The runs do not each replay one of its {found.days:,} days, so only the means are "
            "compared, and only a large gap would show."
        )
    if (r := found.correlation) is None:
        return f"It is compared day by day, over {found.days:,} day{'s' * (found.days > 1)}."
    how = "closely" if r >= _CLOSELY else "loosely" if r >= _LOOSELY else "hardly at all"
    text = f"Over the {found.days:,} days, the model rises and falls with the log {how}"
    text += f" (correlation {r:z.2f})."
    if r < _LOOSELY:
        text += (
            " Either chance decides a day, or the model lacks what differed, such as the roster."
        )
    return text


def remedies(result: ResultRecord) -> list[str]:
    """Name the changes that would close the gap."""
    if not result.differing or result.calibration:
        return []
    said, count = [], len(result.validation)
    for each in [each for each in result.remedies if each.factor][:_MOST_REMEDIES]:
        matches = f"only {_listed(each.matches)}"
        if len(each.matches) == count:
            matches = ("it", "both outputs", f"all {count} outputs")[min(count, 3) - 1]
        fits = (fit for name, fit in result.inputs.items() if name.partition("[")[0] == each.input)
        more = "many" if next(fits).kind == "arrivals" else "large"
        digits = 3 if abs((each.factor or 0) - 1) < 0.2 else 2
        said.append(f"{each.input} {each.factor:.{digits}g} times as {more} would match {matches}")
    idle = [each.input for each in result.remedies if not each.factor]
    said = [f"To close the gap: {'; '.join(said)}."] if said else []
    if said and len(result.remedies[0].matches) < count:
        said.append(
            "No one input explains them all. A draw that is still a guess may be wrong too."
        )
    said += [f"No factor on {_listed(idle, 'or')} was found to close it."] if idle else []
    return [
        *said,
        "Look for what the log does not show, such as breaks or work after each customer. Add it "
        "to the model as an option, or as a factor on an input, and estimate it with calibrate.",
    ]


def settings(result: ResultRecord) -> list[str]:
    """Give each calibrated setting with its interval, and then the test on the days left out."""
    said = [_setting(name, found, result.level) for name, found in result.calibration.items()]
    for name, later in ((name, found.left_out) for name, found in result.validation.items()):
        if later:
            chance = "more than chance explains" if later.verdict == "differs" else "within chance"
            said.append(
                f"As a test, the model was calibrated without the last {later.days} days. "
                f"On those, {side_by_side(name, later)}. That gap is {chance}."
            )
    if _nothing_tests(result):
        said.append(
            "Every logged output was used to calibrate, so none is left to test the model. The "
            "intervals assume that the rest of it is right, such as the shape of any guessed "
            "distribution. To test that, log a further output, such as a percentile."
        )
    return said


def _nothing_tests(result: ResultRecord) -> bool:
    """Tell whether there are settings enough to match every logged figure, whatever the model."""
    figures = sum(len(found.points) or 1 for found in result.validation.values())
    return 0 < figures <= len(result.calibration)


def value(found: Calibration, at: object) -> str:
    if found.plausible or not isinstance(at, float):
        return f'"{at}"' if isinstance(at, str) else str(at)
    low, high = found.interval
    return number(at, max((high - low) / 2, abs(at) / 1000))


def _setting(name: str, found: Calibration, level: float) -> str:
    best, ends = value(found, found.estimate), [value(found, end) for end in found.interval]
    text = f"{name} times {best}" if found.is_factor else f"{name} = {best}"
    if others := [value(found, each) for each in found.plausible if each != found.estimate]:
        text += f" (or else {_listed(others, 'or')})"
    elif found.plausible:
        text += " (the log rules out the others)"
    elif ends[0] != ends[1]:
        text += f" ({level_name(level)} interval {ends[0]} to {ends[1]})"
    days = f" over {found.days:,} days" if found.days > 1 else ""
    text += f", chosen to match {_listed(found.match)}{days}."
    if not found.determined:
        text += " The log does not determine it."
    if found.at_bound:
        text += " That is at a bound of its range, and a value beyond may match better."
    return text


def undetermined(calibration: Mapping[str, Calibration]) -> str:
    """Say which settings the log leaves open, or nothing if it leaves none."""
    names = [f'"{name}"' for name, found in calibration.items() if not found.determined]
    if not names:
        return ""
    if len(names) == 1:
        fault = f"The log does not determine {names[0]}: values far apart match it as well."
    else:
        fault = f"The log cannot tell {_listed(names)} apart: a change in one makes up for another."
    return (
        f"{fault} The interval spans those that were tried. Match a further output that responds "
        "otherwise, or give a setting a fixed value."
    )


def _listed(names: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if names[1:] else "".join(names)
