"""Comparing what a replaced expression used to give with what the input gives."""

import math

_UNITS = {
    7: "days and weeks",
    24: "hours and days",
    60: "seconds and minutes, or minutes and hours",
    100: "a share and a percentage",
    1000: "milliseconds and seconds",
    1440: "minutes and days",
    3600: "seconds and hours",
    86400: "seconds and days",
}


def mix_up(old: float, error: float, new: float) -> str | None:
    """Say why the change from the old mean to the new looks like a mistake, if it does."""
    # A mean that may well be 0, as of noise, has no ratio to speak of.
    if not math.isfinite(old) or old == 0 or abs(new - old) <= 3 * error or new == 0:
        return None
    if old * new < 0:
        return "They have opposite signs. Check that it is the right column."
    factor = max(new / old, old / new)
    if factor > 2 and 0.75 < old * new < 1 / 0.75:
        return "One is about the reciprocal of the other: check for a rate taken as a mean."
    if factor <= 3:
        return None
    size, units = min(_UNITS.items(), key=lambda unit: abs(math.log(factor / unit[0])))
    guess = f", as between {units}" if 1 / 1.5 < factor / size < 1.5 else ""
    return (
        f"That is a factor of {factor:.3g}{guess}. Check that the data are in the units of that "
        "expression: see time_unit, and the input's unit."
    )
