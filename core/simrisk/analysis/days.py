"""An output's input variance by day, and whether a few days make its mean."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from simrisk.analysis.replay import Replay
from simrisk.analysis.sources import SLIGHT
from simrisk.caveats import Caveat
from simrisk.inputs.diagnostics.cycles import by_weekday, in_spells, weekdays_differ

_MOST_DAYS = 30  # that are listed, which changes no figure
# The rest are judgement. docs/measurements/real-days.md counts the misses without a caveat.
# Beyond this standard error, as a share of the mean, the worst days are too rare for the sample.
_MOST_RELATIVE_ERROR = 0.25
# A short sample of days that are known to differ often lacks the worst, and so looks too mild.
_SHORT, _MOST_IF_SHORT = 20, 0.1
_FEW_SPELLS = 6  # degrees of freedom
_MOST_SKEWNESS = 0.85  # of the estimate. It is 1 if a single day differs from all the others.


@dataclass(frozen=True)
class DayContribution:
    """The input variance that comes from one day's data."""

    day: str
    variance: float
    estimate_without: float
    """The estimate if that day were left out: exact for a mean of replayed days, else nearly."""


def day_contributions(
    influences: Mapping[str, float], variance: float, mean: float, bounds: tuple[float, float]
) -> list[DayContribution]:
    """Divide ``variance`` among the days by their squared influence, and list the largest."""
    squares, count = sum(value**2 for value in influences.values()), len(influences)
    if not (squares and variance):
        return []
    return [
        DayContribution(
            day,
            variance * influences[day] ** 2 / squares,
            float(np.clip(mean - influences[day] * count / (count - 1), *bounds)),
        )
        for day in sorted(influences, key=lambda day: -abs(influences[day]))[:_MOST_DAYS]
    ]


def replay_doubts(replay: Replay, total: float) -> Iterator[Caveat]:
    """Yield what is known against replay for an output whose input variance is ``total``."""
    for replayed, effects in replay.effects:
        if effects.variance <= max(SLIGHT * total, 2 * effects.standard_error):
            continue
        count = len(replayed.log.days)
        relative = abs(replay.relative_error(effects.variance))
        short = count < _SHORT and any(each.overdispersed for each in replayed.inputs.values())
        most = _MOST_IF_SHORT if short else _MOST_RELATIVE_ERROR
        if relative > most or abs(effects.skewness) > _MOST_SKEWNESS:
            which = ""
            if relative and effects.influences is not None:
                top = math.ceil(count / 10)
                share = np.sort(effects.influences / effects.mean)[-top:].sum() + top / count
                some = f"{top} of the {count} make" if top > 1 else f"of the {count} makes"
                which = f": the largest {some} {min(share, 1):.0%} of its mean"
            yield Caveat(
                f"rests on a few cycles{which}. Worse ones may be too rare to have been observed, "
                "and the interval can then fall short. Observe more.",
                "few_days_decide",
            )
        for name, fitted in replayed.inputs.items():
            several = replayed.sequences.shape[1] > 1
            totals = fitted.observed.counts.sum(axis=1)
            if several and weekdays_differ(by_weekday(fitted.observed)):
                yield Caveat(
                    f'comes from runs of many cycles, and "{name}" cannot replay so many in order, '
                    'although its weekdays differ. Use a longer cycle, such as "week".'
                    if replayed.log.succession
                    else f'comes from runs of several cycles, and "{name}" replays those in random '
                    'order although its weekdays differ. Use a longer cycle, such as "week".',
                    "weekdays_shuffled",
                )
            elif in_spells(totals) and (count < _SHORT or effects.degrees_of_freedom < _FEW_SPELLS):
                yield Caveat(
                    f'depends on "{name}", whose busy cycles come in spells. The log has too few '
                    "of those to show the long run, so the interval is rough. Use a longer log, or "
                    "ask about the coming days with ahead.",
                    "days_in_spells",
                )
