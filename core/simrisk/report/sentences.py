"""Findings as sentences that an analyst can act on."""

import math
import re
from collections.abc import Mapping

from simrisk.analysis.bias import Bias
from simrisk.analysis.calibration import Calibration
from simrisk.analysis.collection import CollectionPlan
from simrisk.analysis.comparison import Difference
from simrisk.analysis.output_result import OutputResult
from simrisk.analysis.settling import WarmUp
from simrisk.designs.scenarios import FactorRange
from simrisk.inputs.days import as_date, day_name
from simrisk.inputs.fitted import FittedInput
from simrisk.report import ahead_sentences
from simrisk.report.input_sentences import cycle_name, stretch_name
from simrisk.report.text import level_name, number, percent

Sources = Mapping[str, FittedInput | Calibration | FactorRange]
_MOST_SOURCES = 5
_NOTABLE_DAY = 0.1  # the share of the error from which a day is named


def _width(ends: tuple[float, float]) -> float:
    return ends[1] - ends[0]


def _resolution(output: OutputResult) -> float:
    usual, width = _width(output.replication_interval), _width(output.interval)
    return max(usual, width / 10) if usual else width / 2


def estimate(output: OutputResult) -> str:
    return number(output.estimate, _resolution(output))


def span(output: OutputResult, ends: tuple[float, float]) -> str:
    return " to ".join(number(end, _resolution(output)) for end in ends)


def understatement(output: OutputResult) -> str:
    """Say how much too narrow the usual interval is, if that is worth saying."""
    usual, width = _width(output.replication_interval), _width(output.interval)
    if not 0 < 1.5 * usual <= width <= 1e4 * usual:
        return ""
    return f"{number(width / usual, width / usual)} times too narrow"


def statements(output: OutputResult, inputs: Sources, *, differs: bool = False) -> dict[str, str]:
    """Return what there is to say of one output, by subject.

    ``differs`` says that the model differs from the log, in this output or in another.
    """
    comparison = "; ".join(filter(None, ["replication noise alone", understatement(output)]))
    standing = "it agrees with the log, but another output does not" if differs else "quote this"
    coming = {}
    if ahead := output.ahead:
        own, mean = "but may not hold" if ahead.caveats else standing, ahead_sentences.period(ahead)
        coming["Days ahead"] = (
            f"{ahead_sentences.forecast(ahead, output.level)} (for {mean}; {own})"
        )
        coming["Back-test"] = ahead_sentences.record(ahead)
        coming["Trend"] = ahead_sentences.allowance(output)
        standing = "for the long run"
    standing = "but may not hold" if output.caveats else standing
    honest = span(output, output.interval)
    counted = "no input adds to it" if output.unaffected else "counts the error in the inputs too"
    interval = f"{level_name(output.level)} interval"
    if not inputs:
        return {
            interval: f"{honest} (replication noise alone; no input error is counted)",
            "Defined": _defined(output),
            "A single run": single_run(output),
            "To narrow it": "Raise the budget. Four times as many runs would halve the interval.",
        }
    return {
        **coming,
        interval: f"{honest} ({counted}; {standing})",
        "Usual interval": f"{span(output, output.replication_interval)} ({comparison})",
        "Defined": _defined(output),
        "A single run": single_run(output),
        "Error from": _sources(output),
        "By day": _largest_day(output, inputs),
        "To narrow it": _advice(output, inputs),
        "Bias": _bias(output.bias, _resolution(output)),
    }


def _defined(output: OutputResult) -> str:
    if output.defined_share == 1:
        return ""
    share = percent(output.defined_share).replace("100%", "over 99%")
    return f"In {share} of runs, and these figures are for those runs alone."


def single_run(output: OutputResult) -> str:
    low, high = output.prediction_interval
    ends = " to ".join(number(end, (high - low) / 3) for end in (low, high))
    return f"{ends} (where {level_name(output.level)} of single runs fall; not about the mean)"


def describe_difference(difference: Difference) -> str:
    ends = f"{level_name(difference.level)} interval {span(difference, difference.interval)}"
    size = f"{estimate(difference)}, {ends}"
    verb, ahead = "seems" if difference.caveats else "is", difference.ahead
    text = f"It {verb} {difference.verdict} than the baseline (difference {size})."
    if difference.verdict == "indistinguishable":
        text = f"The data cannot tell it from the baseline (difference {size})."
    if ahead is None:
        return text
    coming = ahead_sentences.forecast(ahead, difference.level)
    return f"{text} In the days ahead, the difference is {coming}."


def brief(caveat: str) -> str:
    """Return a caveat's first sentence, which gives the reason without the remedy."""
    return re.split(r"(?<=\.) (?=[A-Z])", caveat, maxsplit=1)[0]


def _largest_day(output: OutputResult, inputs: Sources) -> str:
    total = output.input_variance + output.simulation_variance
    top = next(iter(output.day_contributions), None)
    if top is None or top.variance < _NOTABLE_DAY * total:
        return ""
    name = day_name(top.day)
    fits = (each for each in inputs.values() if not isinstance(each, Calibration | FactorRange))
    if as_date(top.day) and any(cycle_name(fitted) == "week" for fitted in fits):
        name = f"the week of {name}"
    return (
        f"{name[:1].upper()}{name[1:]} is {percent(top.variance / total)} of the error. Without "
        f"it the estimate would be {number(top.estimate_without, _resolution(output))}."
    )


def more_data(fitted: FittedInput | Calibration | FactorRange, name: str, extra: int) -> str:
    if isinstance(fitted, FactorRange):
        return f"a narrower range for {name}"
    if isinstance(fitted, Calibration):
        unit = "days" if fitted.days else "times as much"
        return f"{extra:,} more {unit} of logged {' and '.join(fitted.match)}"
    if fitted.kind == "arrivals":
        return f"{extra:,} more {cycle_name(fitted)}s of {name}"
    if not fitted.by_day:
        return f"{extra:,} more values of {name}"
    days = math.ceil(extra * len(fitted.by_day.days) / fitted.observations)
    return f"{days:,} more {cycle_name(fitted)}{'s' * (days != 1)} of {name} ({extra:,} values)"


def describe_plan(output: str, plan: CollectionPlan, inputs: Sources) -> str:
    goal = f"An interval of width {plan.target:g} for {output}"
    if not plan.reachable:
        return (
            f"{goal} is out of reach: however much is collected of the inputs that have a cost, "
            f"the others leave a width of {plan.width:.3g}."
        )
    amounts = [more_data(inputs[name], name, n) for name, n in plan.extra.items() if n]
    data = f"{' and '.join(amounts)}, at a cost of {plan.cost:,.10g}" if amounts else "no more data"
    return f"{goal} takes {data}, and a budget of {plan.budget:,} runs."


def describe_warm_up(warm_up: WarmUp) -> str:
    text = f"Each run measures after a warm-up of {warm_up.length:,.10g}."
    if not warm_up.settled:
        return text
    return f"{text} The outputs had settled by then, in trials of up to {warm_up.tried[-1]:,.10g}."


def error_shares(output: OutputResult) -> dict[str, float]:
    """Return the largest sources of variance in order, and replication noise last."""
    total = output.input_variance + output.simulation_variance
    variances = output.contributions or {"the inputs": output.input_variance}
    ranked = sorted(variances.items(), key=lambda item: -item[1])
    if len(ranked) > _MOST_SOURCES:
        ranked[_MOST_SOURCES:] = [("other inputs", sum(v for _, v in ranked[_MOST_SOURCES:]))]
    ranked.append(("replication noise", output.simulation_variance))
    return {name: variance / total for name, variance in ranked} if total else {}


def _sources(output: OutputResult) -> str:
    shares = (f"{name} {percent(share)}" for name, share in error_shares(output).items())
    return ", ".join(shares) or "nothing that could be measured"


def _near_ties(output: OutputResult, name: str) -> str:
    """Name the inputs that, for all simulation noise shows, may contribute more than ``name``."""
    shares, errors = output.contributions, output.contributions_se
    close = [
        other
        for other in sorted(shares, key=lambda other: -shares[other])
        if other != name
        and shares[name] - shares[other] < 1.65 * math.hypot(errors[name], errors[other])
    ]
    if not close:
        return ""
    return f" It could as well be {' or '.join(close[:3])}; a larger budget would tell."


def plain_answer(output: OutputResult, *, confirmed: bool = False) -> list[str]:
    """Word the answer for someone who will read no further. The log may have ``confirmed`` it."""
    if not _width(output.interval):
        return ["It was the same in every run."]
    level = level_name(output.level)
    ends = span(output, output.interval).replace(" to ", " and ")
    subject = "The true value is" if confirmed else "If the model is right, the mean is"
    said = [f"{subject} very likely ({level}) between {ends}."]
    if output.caveats:
        said = [f"The {level} interval is {span(output, output.interval)}, but it may not hold."]
    if output.ahead:
        said = [f"In the long run it is {estimate(output)}. {said[0]}"]
    if text := _defined(output):
        said.append(f"It is defined {text[0].lower()}{text[1:]}")
    if _is_unlike_the_log(output):
        return said
    if output.input_variance > max(output.simulation_variance, 2 * output.input_variance_se):
        name, share = next(iter(error_shares(output).items()))
        cause = "the range of" if name.startswith("scale.") else "limited data on"
        said.append(
            f"The main reason is {cause} {name} ({percent(share)} of the uncertainty)."
            + _near_ties(output, name)
        )
    elif not output.unaffected:
        said.append("More simulation runs would narrow that.")
    if (bias := output.bias) and bias.verdict == "relevant":
        said.append(
            f"The estimate itself is probably too {'high' if bias.estimate > 0 else 'low'}."
        )
    return said


def _is_unlike_the_log(output: OutputResult) -> bool:
    return any(caveat.code == "model_differs" for caveat in output.caveats)


def _advice(output: OutputResult, inputs: Sources) -> str:
    if _is_unlike_the_log(output):
        return "First close the gap between model and log. More data or runs will not do that."
    if output.unaffected:
        return "No fitted input affects it, so there are no data to collect."
    if output.input_variance <= max(output.simulation_variance, 2 * output.input_variance_se):
        return "Raise the budget: simulation noise is the limit, not the data."
    advice, width = output.advice, _width(output.interval)
    text, forecast, ties = "Collect more data", advice.width_with_more_of_all["4"], ""
    more = "much"
    if output.contributions:
        name = max(output.contributions, key=output.contributions.__getitem__)
        forecast, ties = advice.width_with_more[name]["4"], _near_ties(output, name)
        if isinstance(fitted := inputs[name], FactorRange):
            return f"Narrow the range of {name}, which causes most error."
        if isinstance(fitted, Calibration):
            if not fitted.determined:
                return f"Measure {name}, or match a further output, since the log leaves it open."
            text = f"Log more outcomes, to pin down {name}, which causes most error"
            more = "many days" if fitted.days else more
        else:
            text += f" on {name}, the input that causes most error"
            if fitted.by_day if fitted.kind == "distribution" else fitted.process != "poisson":
                more = f"many {cycle_name(fitted)}s"
            text += _worst_stretch(output, name, fitted)
    saving = percent(1 - forecast / width)
    text += f".{ties} Four times as {more} would narrow the interval by {saving}."
    if not advice.more_runs_help:
        return f"{text} More runs will not help."
    gain = percent(1 - advice.width_with_unlimited_runs / width)
    return f"{text} More runs would narrow it by at most {gain}."


def _worst_stretch(output: OutputResult, name: str, fitted: FittedInput) -> str:
    if len(stretches := output.interval_contributions.get(name, [])) < 2:
        return ""
    top = max(stretches, key=lambda stretch: stretch.variance)
    share = percent(top.variance / output.contributions[name])
    return f" ({share} of its part is from {stretch_name(fitted, top.start, top.end)})"


def _bias(bias: Bias | None, resolution: float) -> str:
    if bias is None:
        return "Not estimated."
    size, error, threshold = (
        number(value, resolution) for value in (bias.estimate, bias.standard_error, bias.threshold)
    )
    side = "high" if bias.estimate > 0 else "low"
    meaning = {
        "negligible": "Negligible",
        "relevant": f"Relevant: the estimate tends to be too {side}",
        "undecided": "Undecided; a larger budget may settle it",
    }[bias.verdict]
    text = f"{meaning} ({size}, standard error {error}; it matters from {threshold})."
    if test := bias.ccd:
        text += (
            f" The central composite test {'detects' if test.detected else 'does not detect'} a "
            f"bias (p = {bias.p_value:.2g}, power {test.power:.2f}); curvature alone gives "
            f"{number(bias.second_order, resolution)}."
        )
    return text
