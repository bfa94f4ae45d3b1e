"""Doubts about observed cycles, and the patterns among their totals."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from simrisk.caveats import Caveat
from simrisk.inputs.days import as_date
from simrisk.inputs.diagnostics.dispersion import is_overdispersed, pearson, total_dispersion
from simrisk.inputs.observations import Arrivals
from simrisk.numerics import Floats

FEW_CYCLES = 5
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_LEVEL = 0.01
_LEAST_AUTOCORRELATION = 0.3


def poisson_doubts(counts: Floats, observed: int) -> Iterator[str]:
    """Yield reasons to doubt that cycles are Poisson.

    ``counts`` has those of the ``observed`` cycles that were watched throughout.
    """
    cycles = len(counts)
    if is_overdispersed(counts):
        statistic, freedom = pearson(counts)
        ratio, what = max(
            (total_dispersion(counts) or 0, "total per cycle"),
            (statistic / freedom, "count per interval"),
        )
        yield Caveat(
            f"The arrivals are overdispersed: the {what} varies {ratio:.1f} times as much as "
            "random (Poisson) arrivals would. The interval allows for the "
            f"differences between your {cycles} cycles. But simulated cycles vary less than real "
            "ones, so congestion is probably understated. If some days are predictably busier, "
            'study them separately. To simulate the differences, set process = "replay" or "cox".',
            "overdispersed",
        )
    elif cycles < FEW_CYCLES:
        few, more = f"{cycles} observed {'cycle' if cycles == 1 else 'cycles'}", "more"
        if cycles < observed:
            few = f"{cycles or 'none'} of the {observed} cycles watched throughout"
            more = "more whole cycles"
        yield Caveat(
            f"With {few}, it cannot be told whether some are busier than others. The interval "
            f"assumes that they are alike, and is too narrow if not. Observe {more}.",
            "few_days",
        )


def trend_doubts(totals: Floats) -> Iterator[str]:
    """Yield a caveat if the cycles' totals, in order, rise or fall."""
    cycles = len(totals)
    if cycles >= FEW_CYCLES and np.ptp(totals) > 0:
        r = float(np.corrcoef(np.arange(cycles) - (cycles - 1) / 2, totals)[0, 1])
        if special.betainc((cycles - 2) / 2, 0.5, max(1 - r * r, 0.0)) < _LEVEL:
            first, last = thirds(totals)
            yield Caveat(
                f"The arrivals trend {'up' if r > 0 else 'down'}: {first:,.1f} per cycle in the "
                f"first third of the data, {last:,.1f} in the last. The fit is their average. Use "
                "only recent cycles to describe the present.",
                "trend",
            )


def thirds(totals: Floats) -> tuple[float, float]:
    """Return the mean of the first third of the totals, and that of the last."""
    third = max(len(totals) // 3, 1)
    return float(totals[:third].mean()), float(totals[-third:].mean())


def in_spells(totals: Floats) -> bool:
    """Tell whether busy cycles follow one another, by the lag-1 autocorrelation of their totals."""
    centred = totals - totals.mean()
    least = max(_LEAST_AUTOCORRELATION, -special.ndtri(_LEVEL) / len(totals) ** 0.5)
    return bool(centred[1:] @ centred[:-1] > least * (centred @ centred))


def by_weekday(observed: Arrivals) -> dict[str, Floats]:
    """Group the cycles' totals by the weekday on which they began, if their dates are known."""
    dates = [] if observed.days is None else list(map(as_date, observed.days))
    weekdays = np.array([day.weekday() for day in dates if day])
    if len(weekdays) < observed.cycles:
        return {}
    totals = observed.counts.sum(axis=1)
    return {WEEKDAYS[day]: totals[weekdays == day] for day in np.unique(weekdays)}


def weekdays_differ(groups: dict[str, Floats]) -> bool:
    """Test the groups of `by_weekday` for equal means, by a one-way analysis of variance."""
    totals = np.concatenate([[], *groups.values()])
    between, within = len(groups) - 1, len(totals) - len(groups)
    if min(between, within) < 1 or not np.ptp(totals):
        return False
    unexplained = sum(len(group) * group.var() for group in groups.values())
    share = min(unexplained / (len(totals) * totals.var()), 1.0)
    return bool(special.betainc(within / 2, between / 2, share) < _LEVEL)
