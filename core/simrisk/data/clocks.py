"""Times of day, and the offsets from UTC that may follow them."""

import re
from collections.abc import Sequence

import numpy as np

from simrisk.data.digit_patterns import PatternGroup, group_by_pattern
from simrisk.data.table import Floats

DAY = 86_400.0

ZONE = r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>00?)(?::?(?P<zm>00))?)?"
CLOCK = (
    r"(?P<h>00?)(?:[:h](?P<m>00)(?::(?P<s>00)(?:[.,](?P<f>0+))?)?|(?= *[ap]))"
    rf" *(?:(?P<half>[ap])\.? ?m\.?)?{ZONE}"
)
COMPACT_CLOCK = rf"(?P<h>00)(?P<m>00)(?:(?P<s>00)(?:[.,](?P<f>0+))?)?(?P<half>){ZONE}"
_CLOCK = re.compile(CLOCK, re.IGNORECASE)


def seconds_of(group: PatternGroup) -> Floats:
    """Return the seconds after midnight in cells that match `CLOCK`; NaN if impossible."""
    hour, minute, second = (group.number(part) for part in "hms")
    valid = (minute < 60) & (second <= 60)
    if half := group.match["half"]:
        valid &= hour <= 12
        hour = hour % 12 + (12 if half in "pP" else 0)
    total = 3600 * hour + 60 * minute + second + group.fraction("f")
    return np.where(valid & (total <= DAY), total, np.nan)


def offsets_of(group: PatternGroup) -> Floats | float:
    """Return the seconds ahead of UTC, or NaN if the cells do not say."""
    if sign := group.match["sign"]:
        return (3600 * group.number("zh") + 60 * group.number("zm")) * (-1 if sign == "-" else 1)
    return 0.0 if group.match["utc"] else np.nan


def read_clocks(cells: Sequence[str], pattern: re.Pattern[str] = _CLOCK) -> tuple[Floats, Floats]:
    """Read each cell's seconds after midnight and its offset, with NaN for what it lacks."""
    seconds, offsets = np.full((2, len(cells)), np.nan)
    for group in group_by_pattern(cells, pattern):
        seconds[group.rows], offsets[group.rows] = seconds_of(group), offsets_of(group)
    return seconds, offsets


def clock_seconds(text: str) -> float:
    """Return the seconds after midnight for "9:30", "09:30:15" or "9:30 pm"; else NaN."""
    return float(read_clocks([text.replace("\0", "?")])[0][0])
