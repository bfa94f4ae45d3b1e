"""Numbers and paragraphs for a terminal."""

import math
import os
import re
import shlex
import textwrap
from collections.abc import Iterable

_WIDTH = 96


def number(value: float, resolution: float) -> str:
    """Write ``value`` with enough digits to show two of ``resolution``."""
    if resolution <= 0 or not 1e-6 <= max(abs(value), resolution) < 1e12:
        return f"{value:.4g}"
    decimals = min(max(1 - math.floor(math.log10(resolution)), 0), 10)
    return f"{value:z,.{decimals}f}"


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def plain(text: str) -> str:
    """Spell out control characters, which could otherwise make a user's text drive the terminal."""
    return "".join(c if c.isprintable() or c in "\n\xa0" else ascii(c)[1:-1] for c in text)


def paragraph(lead: str, text: str) -> str:
    """Wrap ``text``, hanging it from ``lead``. Indented lines are for pasting, and stay whole."""
    prose, *verbatim = text.split("\n  ")
    indent = " " * len(lead)
    wrapped = textwrap.fill(
        prose,
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return f"\n{indent}  ".join([wrapped, *verbatim])


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1000:,.0f} ms" if seconds >= 0.01 else f"{seconds * 1000:.2g} ms"


def cell(value: object, digits: int) -> str:
    """Write any entry of a table."""
    if isinstance(value, list):
        return f"[{', '.join(cell(entry, digits) for entry in value)}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        f"{value:.{digits}g}" if isinstance(value, float) else "-" if value is None else str(value)
    )


def command_line(arguments: Iterable[object]) -> str:
    """Write a command as it would be typed on this system."""
    words = list(map(str, arguments))
    if os.name != "nt":
        return shlex.join(words)
    # cmd.exe knows only double quotes, and expands %NAME% even within them.
    quoted = (w if re.fullmatch(r"[\w./\\:-]+", w) else '"' + w.rstrip("\\") + '"' for w in words)
    return " ".join(word.replace("%", '"^%"') for word in quoted)


def level_name(level: float) -> str:
    return f"{100 * level:g}%"
