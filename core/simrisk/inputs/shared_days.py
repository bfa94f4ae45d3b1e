"""Which inputs were observed on the same days, and so share their error."""

from collections.abc import Mapping

from simrisk.inputs.days import in_order
from simrisk.inputs.diagnostics.cycles import FEW_CYCLES
from simrisk.inputs.fitted import FittedArrivals, FittedInput
from simrisk.inputs.uncertainty.blocks import Block
from simrisk.inputs.uncertainty.by_day import DayInfluences, day_blocks


def cycle_days(fitted: FittedArrivals, inputs: Mapping[str, FittedInput]) -> list[str]:
    """Label an input's cycles.

    Cycles with no labels take those of an input whose values come from as many days, in order, or
    from days that are numbered within 0 to their count.
    """
    if fitted.observed.days is not None:
        return list(fitted.observed.days.tolist())
    positions = list(map(str, range(fitted.cycles)))
    for _, other in sorted(inputs.items()):
        if other.kind == "distribution" and other.by_day and other.observed.days is not None:
            if len(other.by_day.days) == fitted.cycles:
                return in_order(other.observed.days.tolist())
            if set(other.by_day.days) <= set(positions):
                return positions
    return [f"cycle {number}" for number in range(1, fitted.cycles + 1)]


def shared_blocks(inputs: Mapping[str, FittedInput]) -> list[Block]:
    """Make the blocks in which error is counted by day or by row. Replayed cycles are in none."""
    influences = {
        name: own
        for name, fitted in inputs.items()
        if fitted.kind == "distribution" and (own := fitted.by_day or fitted.by_row)
    }
    dated = {day for own in influences.values() for day in own.days}
    for name, fitted in inputs.items():
        if fitted.kind == "distribution" or fitted.process == "replay":
            continue
        days = cycle_days(fitted, inputs)
        enough = len(fitted.observed.whole) == fitted.cycles >= FEW_CYCLES
        if enough and (fitted.process == "cox" or dated.intersection(days)):
            influences[name] = DayInfluences(days, fitted.error.influences(), allowed_for=True)
    return day_blocks(influences)
