"""The coming days, in words."""

from simrisk.analysis.ahead import Ahead
from simrisk.analysis.coming_days import ordinal
from simrisk.analysis.output_result import OutputResult
from simrisk.inputs.days import day_name
from simrisk.report.text import level_name, number


def figure(ahead: Ahead, value: float) -> str:
    return number(value, (ahead.interval[1] - ahead.interval[0]) / 2)


def span(ahead: Ahead) -> str:
    return " to ".join(figure(ahead, end) for end in ahead.interval)


def period(ahead: Ahead) -> str:
    """Name the days, as in "the 20 open days from 1 March 2024 to 28 March 2024"."""
    if ahead.first == ahead.last:
        return day_name(ahead.first)
    days = f"{ahead.open_days:,} open day{'s' * (ahead.open_days > 1)}"
    if ordinal(ahead.last) - ordinal(ahead.first) + 1 == 7 * ahead.open_days > 7:
        days = f"{ahead.open_days:,} weekly cycles that begin"
    return f"the {days} from {day_name(ahead.first)} to {day_name(ahead.last)}"


def forecast(ahead: Ahead, level: float) -> str:
    return f"{figure(ahead, ahead.estimate)}, {level_name(level)} interval {span(ahead)}"


def record(ahead: Ahead) -> str:
    """Say how the same forecast fared on the log's own days."""
    if ahead.tried:
        dates = f"{ahead.tried} earlier date{'s' * (ahead.tried > 1)}"
        return f"Made from {dates} in your log, this interval held for {ahead.held}."
    return "The log is too short to test this interval on, or the output never varied in it."


def allowance(output: OutputResult) -> str:
    """Say that the advice to use recent days alone, which a trend brings, is not for a forecast."""
    if output.ahead and any(caveat.code == "trend" for caveat in output.caveats):
        return "The days ahead allow for the trend, so keep the whole log for those."
    return ""
